//! The ranking and the team totals. A row enters and leaves both in one step, so they always agree.

use std::cmp::{Ordering, Reverse};
use std::hint::black_box;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use scorewire_protocol::{BoardEntry, Order, Page, PlayerId, Team, TeamTotal, Teams};
use slab::Slab;

use super::ranks::Ranks;
use super::rows::{CACHED_ROWS, NO_TOTAL, Row, Rows};
use crate::room::AHEAD;

/// Where a row ranks. Lower is better.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(C, packed(4))]
struct Place {
    /// The score above the stamp, so that one comparison orders both.
    key: u128,
    number: u32,
}

impl Ord for Place {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.key, self.number).cmp(&(other.key, other.number))
    }
}

/// The tree's two tests take no branch, since the processor could not predict one.
impl PartialOrd for Place {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline]
    fn lt(&self, other: &Self) -> bool {
        let (ours, theirs) = (self.key, other.key);
        (ours < theirs) | ((ours == theirs) & (self.number < other.number))
    }

    #[inline]
    fn le(&self, other: &Self) -> bool {
        !other.lt(self)
    }
}

#[derive(Clone, Copy)]
enum Move {
    In,
    Out,
}

#[derive(Default)]
struct Total {
    /// Wide enough for any sum, so that a total comes back exactly from beyond the 64-bit bounds.
    score: i128,
    players: u64,
}

pub(super) struct Board {
    pub(super) order: Order,
    ranks: Ranks<Place>,
    /// What `ranks` has not been told yet. Empty whenever the board is read.
    moves: Vec<(Place, Move)>,
    /// Each team's place in `totals`. A ranked row has it too, so a new score needs no look at the profile.
    teams: HashMap<Team, u32, RandomState>,
    totals: Slab<Total>,
}

impl Board {
    pub(super) fn new(order: Order) -> Self {
        Self {
            order,
            ranks: Ranks::default(),
            moves: Vec::new(),
            teams: HashMap::default(),
            totals: Slab::new(),
        }
    }

    pub(super) fn enter(&mut self, number: u32, row: &mut Row) {
        (row.ranked, row.total) = (true, NO_TOTAL);
        self.moves.push((self.place(number, row), Move::In));
        if let Some(team) = row.profile.team() {
            row.total = *self
                .teams
                .entry(team.clone())
                .or_insert_with(|| self.totals.insert(Total::default()) as u32);
            let total = &mut self.totals[row.total as usize];
            total.score += i128::from(row.score);
            total.players += 1;
        }
    }

    pub(super) fn leave(&mut self, number: u32, row: &mut Row) {
        if !std::mem::take(&mut row.ranked) {
            return;
        }
        self.moves.push((self.place(number, row), Move::Out));
        if let Some(team) = row.profile.team() {
            let total = &mut self.totals[row.total as usize];
            total.score -= i128::from(row.score);
            total.players -= 1;
            if total.players == 0 {
                self.totals.remove(row.total as usize);
                self.teams.remove(team);
            }
        }
    }

    /// Gives a ranked row a new score and stamp.
    pub(super) fn shift(&mut self, number: u32, row: &mut Row, score: i64, stamp: u64) {
        self.moves.push((self.place(number, row), Move::Out));
        if let Some(total) = self.totals.get_mut(row.total as usize) {
            total.score += i128::from(score) - i128::from(row.score);
        }
        (row.score, row.stamp) = (score, stamp);
        self.moves.push((self.place(number, row), Move::In));
    }

    /// Ranks all that has entered, left or shifted. In order, each branch of the tree is loaded only once.
    pub(super) fn settle(&mut self) {
        // The sort is stable, since one place may be left and entered again.
        self.moves.sort_by_key(|(place, _)| place.key);
        for moves in self.moves.chunks(AHEAD) {
            if self.ranks.len() >= CACHED_ROWS {
                self.ranks.prefetch(moves.iter().map(|(place, _)| *place));
            }
            for (place, how) in moves {
                match how {
                    Move::In => self.ranks.insert(*place),
                    Move::Out => self.ranks.remove(*place),
                }
            }
        }
        self.moves.clear();
        self.moves.shrink_to(AHEAD);
    }

    /// Prepares for `around` of each of these players.
    pub(super) fn prefetch<'a>(&self, rows: &Rows, players: impl Iterator<Item = &'a PlayerId>) {
        let numbers = rows.prefetch(players);
        numbers.iter().for_each(|number| _ = black_box(rows[*number].profile.team().is_some()));
        self.ranks.prefetch(numbers.iter().map(|number| self.place(*number, &rows[*number])));
    }

    pub(super) fn top(&self, rows: &Rows, offset: u64, limit: usize) -> Page {
        let start = usize::try_from(offset).unwrap_or(usize::MAX);
        let mut entries = Vec::with_capacity(limit.min(self.ranks.len().saturating_sub(start)));
        self.ranks.visit(start, limit, |place| {
            let Row { player, profile, score, .. } = &rows[place.number];
            let rank = offset + entries.len() as u64 + 1;
            let (nickname, team) = (profile.nickname(player), profile.team().cloned());
            entries.push(BoardEntry::new(rank, player.clone(), nickname, team, *score));
        });
        Page::new(self.ranks.len() as u64, entries)
    }

    /// `None` where the player is not on the board.
    pub(super) fn around(&self, rows: &Rows, player: &PlayerId, radius: usize) -> Option<Page> {
        let number = rows.find(player).filter(|number| rows[*number].ranked)?;
        let position = self.ranks.position(self.place(number, &rows[number]));
        let above = position.min(radius);
        Some(self.top(rows, (position - above) as u64, above + 1 + radius))
    }

    pub(super) fn team_count(&self) -> usize {
        self.teams.len()
    }

    pub(super) fn teams(&self) -> Teams {
        let row = |(team, total): (&Team, &u32)| {
            let total = &self.totals[*total as usize];
            let score = total.score.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
            TeamTotal::new(team.clone(), score, total.players)
        };
        let mut teams: Vec<_> = self.teams.iter().map(row).collect();
        teams.sort_unstable_by(|a, b| match self.order {
            Order::Desc => (Reverse(a.score), &a.team).cmp(&(Reverse(b.score), &b.team)),
            Order::Asc => (a.score, &a.team).cmp(&(b.score, &b.team)),
        });
        Teams::new(teams)
    }

    fn place(&self, number: u32, row: &Row) -> Place {
        // `!` reverses the order of every i64, where negation would overflow at the minimum.
        let score = if self.order == Order::Desc { !row.score } else { row.score };
        Place { key: u128::from(score.abs_diff(i64::MIN)) << 64 | u128::from(row.stamp), number }
    }
}

//! The ranking and the team totals. A row enters and leaves both in one step, so they always agree.

use std::cmp::Reverse;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use scorewire_protocol::{BoardEntry, Order, Page, PlayerId, Team, TeamTotal, Teams};

use super::ranks::Ranks;
use super::rows::{Row, Rows};

/// Where a row ranks. Lower is better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    score: i64,
    stamp: u64,
    number: u32,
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
    teams: HashMap<Team, Total, RandomState>,
}

impl Board {
    pub(super) fn new(order: Order) -> Self {
        Self { order, ranks: Ranks::default(), teams: HashMap::default() }
    }

    pub(super) fn enter(&mut self, number: u32, row: &mut Row) {
        row.ranked = true;
        self.ranks.insert(self.place(number, row));
        if let Some(team) = row.profile.team() {
            let total = self.teams.entry(team.clone()).or_default();
            total.score += i128::from(row.score);
            total.players += 1;
        }
    }

    pub(super) fn leave(&mut self, number: u32, row: &mut Row) {
        if !std::mem::take(&mut row.ranked) {
            return;
        }
        self.ranks.remove(self.place(number, row));
        if let Some(team) = row.profile.team()
            && let Some(total) = self.teams.get_mut(team)
        {
            total.score -= i128::from(row.score);
            total.players -= 1;
            if total.players == 0 {
                self.teams.remove(team);
            }
        }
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
        let row = |(team, total): (&Team, &Total)| {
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
        Place { score, stamp: row.stamp, number }
    }
}

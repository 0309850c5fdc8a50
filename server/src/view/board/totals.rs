//! Each team's total, under a small number that the ranking holds in place of the team's name.

use std::cmp::Reverse;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use scorewire_protocol::{Order, Team, TeamTotal, Teams};
use slab::Slab;

/// The number that stands for no team. A team's is one more than its key in the slab.
const NO_TEAM: u32 = 0;

struct Total {
    team: Team,
    /// Wide enough for any sum, so that a total comes back exactly from beyond the 64-bit bounds.
    score: i128,
    players: u64,
}

#[derive(Default)]
pub(super) struct Totals {
    numbers: HashMap<Box<str>, u32, RandomState>,
    totals: Slab<Total>,
}

impl Totals {
    pub(super) fn len(&self) -> usize {
        self.totals.len()
    }

    #[inline]
    pub(super) fn team(&self, number: u32) -> Option<&Team> {
        Some(&self.totals[number.checked_sub(1)? as usize].team)
    }

    /// Counts a player in, and returns the team's number.
    #[inline]
    pub(super) fn enter(&mut self, team: Option<&str>, score: i64) -> u32 {
        let Some(name) = team else { return NO_TEAM };
        let number = match self.numbers.get(name) {
            Some(number) => *number,
            None => {
                let key = self.totals.insert(Total { team: Team::from_checked(name), score: 0, players: 0 });
                *self.numbers.entry(name.into()).or_insert(key as u32 + 1)
            }
        };
        let total = &mut self.totals[number as usize - 1];
        (total.score, total.players) = (total.score + i128::from(score), total.players + 1);
        number
    }

    #[inline]
    pub(super) fn leave(&mut self, number: u32, score: i64) {
        let Some(key) = number.checked_sub(1) else { return };
        let total = &mut self.totals[key as usize];
        (total.score, total.players) = (total.score - i128::from(score), total.players - 1);
        if total.players == 0 {
            self.numbers.remove(self.totals.remove(key as usize).team.as_str());
        }
    }

    pub(super) fn ranked(&self, order: Order) -> Teams {
        let row = |(_, total): (_, &Total)| {
            let score = total.score.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
            TeamTotal::new(total.team.clone(), score, total.players)
        };
        let mut teams: Vec<_> = self.totals.iter().map(row).collect();
        teams.sort_unstable_by(|a, b| match order {
            Order::Desc => (Reverse(a.score), &a.team).cmp(&(Reverse(b.score), &b.team)),
            Order::Asc => (a.score, &a.team).cmp(&(b.score, &b.team)),
        });
        Teams::new(teams)
    }
}

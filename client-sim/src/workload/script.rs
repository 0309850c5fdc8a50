//! One player's steps, in order.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Zipf};

use super::{Kind, Seating, Step, Workload, bank, rules};
use crate::workload::plan::Plan;

/// The steps that a `churn` player takes on one connection.
const VISIT: u64 = 4;
/// What a `bank` player does in turn.
const BANK: [Kind; 8] = {
    use Kind::{Add, Audit, Overdraft, Transfer};
    [Transfer, Add, Transfer, Audit, Transfer, Add, Transfer, Overdraft]
};
/// What a `rules` player does in turn.
const RULES: [Kind; 5] = [Kind::Call, Kind::Call, Kind::Call, Kind::Call, Kind::Rejected];
/// The side of the square in which players move.
const FIELD: u32 = 1000;

#[derive(Debug)]
pub(crate) struct Script<'a> {
    workload: Workload,
    cycle: &'a [Kind],
    seating: Seating,
    player: usize,
    room: usize,
    records_in_room: usize,
    zipf: Option<Zipf<f64>>,
    rng: Xoshiro256PlusPlus,
    taken: u64,
    /// The place in the mix's cycle, or in a round of `tug-of-war`.
    place: usize,
    x: u32,
}

impl<'a> Script<'a> {
    pub(crate) fn new(plan: &'a Plan, player: usize) -> Self {
        let settings = &plan.settings;
        let seating = Seating::new(settings);
        let room = seating.room_of(player);
        let records_in_room = seating.records_in(room).len();
        Self {
            workload: plan.workload,
            cycle: match plan.workload {
                Workload::Bank => &BANK,
                Workload::Rules => &RULES,
                _ => settings.mix.cycle(),
            },
            seating,
            player,
            room,
            records_in_room,
            zipf: Zipf::new(records_in_room as f64, settings.skew).ok().filter(|_| settings.skew > 0.0),
            rng: rng(plan, player, 0),
            taken: 0,
            place: 0,
            x: 0,
        }
    }

    /// What the player does before the clock starts.
    pub(crate) fn set_up(plan: &Plan, player: usize) -> impl Iterator<Item = Step> {
        let mut rng = rng(plan, player, 1);
        let join = (plan.workload != Workload::Churn).then_some(Step::Join(player));
        let load = Seating::new(&plan.settings).loaded_by(player).flat_map(move |record| {
            [Step::Create(record, rng.random_range(0..1_000_000)), Step::Name(record)]
        });
        join.into_iter().chain(load).chain(Self::watch(plan, player))
    }

    pub(crate) fn watch(plan: &Plan, player: usize) -> Option<Step> {
        let what = if matches!(plan.workload, Workload::Match | Workload::Bank) {
            Step::WatchPlayers
        } else {
            Step::WatchTop
        };
        (player < plan.settings.watchers).then_some(what)
    }

    /// The points of each `add` of a `match` player, from 1 to 23. No two of a default room have the same.
    pub(crate) fn skill(player: usize) -> i64 {
        1 + (player * 8 % 23) as i64
    }

    pub(crate) fn taken(&self) -> u64 {
        self.taken
    }

    /// How many steps a connection lasts.
    pub(crate) fn visit(&self) -> u64 {
        if self.workload == Workload::Churn { VISIT } else { u64::MAX }
    }

    #[inline]
    pub(crate) fn step(&mut self) -> Step {
        let number = self.taken;
        self.taken += 1;
        match self.workload {
            Workload::TugOfWar => {
                let place = self.advance(self.records_in_room);
                Step::Add(self.record_at(place), if self.player.is_multiple_of(2) { 1 } else { -1 })
            }
            Workload::Churn => match (number % VISIT, number / VISIT % 2) {
                (0, _) => Step::Join(self.player),
                (1 | 2, _) => Step::Add(self.player, 1),
                (_, 0) => Step::Leave(self.player),
                _ => Step::Remove(self.player),
            },
            _ => {
                let place = self.advance(self.cycle.len());
                self.step_of(self.cycle[place])
            }
        }
    }

    #[inline]
    fn step_of(&mut self, kind: Kind) -> Step {
        match kind {
            Kind::Get => Step::Get(self.pick()),
            Kind::Add if self.workload == Workload::Leaderboard => {
                Step::Add(self.pick(), self.rng.random_range(1..=100))
            }
            Kind::Add if self.workload == Workload::Match => Step::Add(self.player, Self::skill(self.player)),
            Kind::Add if self.workload == Workload::Bank => Step::Add(self.pick(), bank::DEPOSIT),
            Kind::Add => Step::Add(self.pick(), 1),
            Kind::Transfer | Kind::Overdraft => {
                let step = if kind == Kind::Transfer { Step::Transfer } else { Step::Overdraft };
                step(self.pick(), self.pick(), self.rng.random_range(1..=bank::LARGEST_TRANSFER))
            }
            Kind::Audit => {
                [Step::AuditTop, Step::AuditTeams, Step::AuditRecords(self.room)][self.rng.random_range(0..3)]
            }
            Kind::Call => Step::Collect(self.player, self.rng.random_range(1..=rules::MOST_POINTS)),
            Kind::Rejected => Step::CollectTooMany(self.player),
            Kind::Move => {
                // Only its own record, and never to the same place: each move must raise the version.
                self.x = (self.x + 1) % FIELD;
                Step::Move(self.player, self.x, self.rng.random_range(0..FIELD))
            }
            Kind::Rank => Step::Rank(self.pick()),
            _ => Step::Top,
        }
    }

    #[inline]
    fn pick(&mut self) -> usize {
        let place = match (self.workload, &self.zipf) {
            (Workload::Match, _) => return self.player,
            (_, Some(zipf)) => (zipf.sample(&mut self.rng) as usize).clamp(1, self.records_in_room) - 1,
            (_, None) => self.rng.random_range(0..self.records_in_room),
        };
        self.record_at(place)
    }

    #[inline]
    fn record_at(&self, place: usize) -> usize {
        self.room + place * self.seating.rooms
    }

    #[inline]
    fn advance(&mut self, length: usize) -> usize {
        let place = self.place;
        self.place = if place + 1 == length { 0 } else { place + 1 };
        place
    }
}

fn rng(plan: &Plan, player: usize, purpose: u64) -> Xoshiro256PlusPlus {
    let stream = 2 * player as u64 + purpose;
    Xoshiro256PlusPlus::seed_from_u64(plan.settings.seed.rotate_left(32) ^ stream)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workload::plan::Settings;

    fn picks(skew: f64, seed: u64) -> Vec<usize> {
        let mix = "get".parse().unwrap();
        let settings =
            Settings { players: 2, records: 2000, rooms: 2, mix, skew, seed, ..Settings::default() };
        let plan = Plan {
            workload: Workload::Leaderboard,
            backend: None,
            copy: 0,
            repeat: 1,
            settings,
            is_quiet: false,
        };
        let mut script = Script::new(&plan, 1);
        let record = |step| if let Step::Get(record) = step { record } else { panic!("{step:?}") };
        (0..20_000).map(|_| record(script.step())).collect()
    }

    #[test]
    fn keys_follow_the_seed_and_the_skew_and_stay_in_the_room() {
        assert_eq!(picks(1.0, 7), picks(1.0, 7));
        assert_ne!(picks(1.0, 7), picks(1.0, 8));
        // The first of 1,000 keys has 1 / H(1000) = 13.4% of the picks at skew 1, and 0.1% at skew 0.
        for (skew, expected) in [(1.0, 2400..2950), (0.0, 5..45)] {
            let picks = picks(skew, 7);
            assert!(picks.iter().all(|record| record % 2 == 1 && *record < 2000));
            assert!(expected.contains(&picks.iter().filter(|record| **record == 1).count()));
        }
    }
}

//! What every record must be after a run, given the steps that the server acknowledged.

use super::{Script, Seating, Step, rules};
use crate::workload::plan::Plan;

/// How far a player got.
#[derive(Clone, Debug, Default)]
pub(crate) struct Progress {
    pub(crate) player: usize,
    pub(crate) steps: u64,
    /// The numbers of the writes that were refused, in order.
    pub(crate) refused: Vec<u64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Expected {
    pub(crate) score: i64,
    pub(crate) version: u64,
    pub(crate) online: bool,
}

#[derive(Debug)]
pub(crate) struct Model {
    pub(crate) seating: Seating,
    /// Version 0 stands for no record.
    records: Vec<Expected>,
    /// For each room, its best scores, best first.
    leaders: Vec<Vec<i64>>,
}

impl Model {
    /// How many of the best scores are kept.
    pub(crate) const LEADERS: usize = 100;

    /// Players' order does not matter: only `add`s, which commute, touch another player's record.
    pub(crate) fn replay(plan: &Plan, players: &[Progress]) -> Self {
        let seating = Seating::new(&plan.settings);
        let mut model =
            Self { seating, records: vec![Expected::default(); seating.records], leaders: Vec::new() };
        for progress in players {
            Script::set_up(plan, progress.player).for_each(|step| model.apply(step));
        }
        for progress in players {
            let mut script = Script::new(plan, progress.player);
            let mut refused = progress.refused.iter().peekable();
            for number in 0..progress.steps {
                let step = script.step();
                if refused.next_if_eq(&&number).is_none() {
                    model.apply(step);
                }
            }
        }
        model.leaders = (0..seating.rooms).map(|room| model.best_scores(room)).collect();
        model
    }

    #[inline]
    fn apply(&mut self, step: Step) {
        match step {
            Step::Add(record, by) | Step::Collect(record, by) => {
                self.records[record].score += by;
                self.records[record].version += 1;
            }
            Step::Transfer(from, to, points) => {
                self.apply(Step::Add(from, -points));
                self.apply(Step::Add(to, points));
            }
            Step::Move(record, ..) | Step::Name(record) => self.records[record].version += 1,
            Step::Join(record) => {
                let record = &mut self.records[record];
                (record.version, record.online) = (record.version.max(1), true);
            }
            Step::Leave(record) => self.records[record].online = false,
            Step::Remove(record) => self.records[record] = Expected::default(),
            Step::Create(record, score) => {
                self.records[record] = Expected { score, version: 1, online: false }
            }
            Step::Get(_) | Step::Rank(_) | Step::Top | Step::WatchPlayers | Step::WatchTop => {}
            Step::Overdraft(..) | Step::CollectTooMany(_) => {}
            Step::AuditTop | Step::AuditTeams | Step::AuditRecords(_) => {}
        }
    }

    fn best_scores(&self, room: usize) -> Vec<i64> {
        let mut scores: Vec<_> = self.scores_in(room).map(|(_, score)| score).collect();
        scores.sort_unstable_by(|a, b| b.cmp(a));
        scores[..scores.len().min(Self::LEADERS)].to_vec()
    }

    pub(crate) fn get(&self, record: usize) -> Option<Expected> {
        self.records.get(record).copied().filter(|expected| expected.version > 0)
    }

    pub(crate) fn scores_in(&self, room: usize) -> impl Iterator<Item = (usize, i64)> {
        self.seating.records_in(room).filter_map(|record| Some((record, self.get(record)?.score)))
    }

    /// The world of a `rules` room, in which each version of a record after its first is one call.
    pub(crate) fn world(&self, room: usize) -> String {
        let records = || self.seating.records_in(room).filter_map(|record| self.get(record));
        rules::world(records().map(|it| it.version - 1).sum(), records().map(|it| it.score).sum())
    }

    /// Whether `page` can be the room's best `limit`. The order of ties depends on timing, so any will do.
    pub(crate) fn is_top(&self, room: usize, limit: usize, page: &scorewire_protocol::Page) -> bool {
        let mut records: Vec<_> = page.entries.iter().map(|entry| &entry.player).collect();
        records.sort_unstable();
        records.dedup();
        records.len() == page.entries.len()
            && page.entries.iter().map(|entry| &entry.score).eq(self.leaders[room].iter().take(limit))
            && page.entries.iter().zip(1..).all(|(entry, rank)| {
                let expected = super::Names::number(&entry.player).and_then(|record| self.get(record));
                entry.rank == rank && expected.is_some_and(|expected| expected.score == entry.score)
            })
    }
}

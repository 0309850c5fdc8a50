//! What a watching player has been told, and how long the news took.

use std::collections::HashMap;
use std::time::Instant;

use scorewire_protocol::{Page, PlayersPush, Push};

use super::meter::Meter;
use super::schedule::Schedule;
use crate::workload::plan::Plan;
use crate::workload::{Kind, Model, Names, Script, Step, TOP, Workload, bank};

pub(super) enum View {
    Nothing,
    Top(Page),
    Players(Scores),
}

/// In a `match` a player adds its skill to its own score a fixed number of times in each frame. So a score says
/// in which frame it was written, and the schedule says when that frame was due.
pub(super) struct Scores {
    scores: HashMap<usize, i64>,
    /// The scores from before a `reset`: the writes since then still have to be timed.
    before_reset: HashMap<usize, i64>,
    adds_in_a_frame: u64,
    /// In a `bank`, the scores are checked for their total instead.
    is_bank: bool,
}

impl View {
    pub(super) fn new(plan: &Plan, player: usize) -> Self {
        match Script::watch(plan, player) {
            None => Self::Nothing,
            Some(Step::WatchTop) => Self::Top(Page::default()),
            Some(_) => Self::Players(Scores {
                scores: HashMap::new(),
                before_reset: HashMap::new(),
                adds_in_a_frame: plan.settings.mix.weight(Kind::Add).max(1).into(),
                is_bank: plan.workload == Workload::Bank,
            }),
        }
    }

    pub(super) fn take(&mut self, push: Push, schedule: Option<&Schedule>, meter: &mut Meter) {
        match (self, push) {
            (Self::Top(known), Push::Top(page)) => *known = page,
            (Self::Players(scores), Push::Players(push)) => scores.take(push, schedule, meter),
            _ => {}
        }
    }

    pub(super) fn agrees_with(&self, model: &Model, room: usize) -> bool {
        match self {
            Self::Nothing => true,
            Self::Top(page) => model.is_top(room, TOP as usize, page),
            Self::Players(Scores { scores, .. }) => {
                model.scores_in(room).count() == scores.len()
                    && model.scores_in(room).all(|(record, score)| scores.get(&record) == Some(&score))
            }
        }
    }
}

impl Scores {
    fn take(&mut self, push: PlayersPush, schedule: Option<&Schedule>, meter: &mut Meter) {
        let now = Instant::now();
        if push.reset {
            self.before_reset.extend(self.scores.drain());
        }
        for record in push.removed.iter().filter_map(|removal| Names::number(&removal.player)) {
            self.scores.remove(&record);
        }
        for change in push.changed {
            let (Some(record), Some(score)) = (Names::number(&change.player), change.score) else { continue };
            let known = self.scores.insert(record, score).or_else(|| self.before_reset.remove(&record));
            let Some(schedule) = schedule.filter(|_| !self.is_bank) else { continue };
            // One push may stand for several writes, and each has waited its own time.
            let [first, end] =
                [known.unwrap_or(0), score].map(|score| (score.max(0) / Script::skill(record)) as u64);
            let dues = (first..end).map(|write| schedule.due(record, write / self.adds_in_a_frame));
            for due in dues.take_while(|due| *due <= now).filter(|due| *due >= schedule.measured) {
                meter.push_delay.record(now - due, 1);
            }
        }
        if self.is_bank && !push.more && !bank::is_balanced(self.scores.values().copied()) {
            meter.wrong_total("a push");
        }
    }
}

//! The players that one connection holds online.

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use scorewire_protocol::PlayerId;

use crate::room::pass::Pass;
use crate::room::rules::{Hold, Rule};

/// The fewest holds at which stale ones are looked for.
const FIRST_SWEEP: usize = 64;

/// Each hold names its record by birth stamp, so one on a removed record cannot touch a later record.
#[derive(Default)]
pub(super) struct Holds {
    born: HashMap<PlayerId, u64, RandomState>,
    kept_by_last_sweep: usize,
}

impl Holds {
    /// What a join of `player` by this connection should do.
    pub(super) fn wanted(&self, player: &PlayerId) -> Hold {
        Hold::Unless(self.born.get(player).copied())
    }

    pub(super) fn taken(&mut self, pass: &Pass<'_>, player: &PlayerId, born: u64) {
        self.born.insert(player.clone(), born);
        // Holds on removed records would pile up on a long-lived connection.
        if self.born.len() >= FIRST_SWEEP.max(2 * self.kept_by_last_sweep) {
            self.born.retain(|player, born| pass.standing(player).is_some_and(|now| now.born == *born));
            self.kept_by_last_sweep = self.born.len();
        }
    }

    pub(super) fn release(&mut self, pass: &mut Pass<'_>, player: &PlayerId) {
        if let Some(born) = self.born.remove(player) {
            release(pass, player, born);
        }
    }

    pub(super) fn take_all(&mut self) -> Vec<(PlayerId, u64)> {
        std::mem::take(&mut self.born).into_iter().collect()
    }
}

pub(super) fn release(pass: &mut Pass<'_>, player: &PlayerId, born: u64) {
    // It is refused only where the record was removed, which ended the hold already.
    pass.write(player, Rule::Release { born }).ok();
}

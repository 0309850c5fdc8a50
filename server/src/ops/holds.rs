//! The players that one connection holds online.

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use scorewire_protocol::PlayerId;

use crate::record::change::{Hold, Mutation};
use crate::room::access::RoomAccess;

/// The fewest holds at which stale ones are looked for.
const FIRST_SWEEP: usize = 64;

/// Each hold names its record by its creation stamp, so one on a removed record cannot touch a later record.
#[derive(Clone, Default)]
pub(crate) struct Holds {
    created: HashMap<PlayerId, u64, RandomState>,
    kept_by_last_sweep: usize,
}

impl Holds {
    /// What a join of `player` by this connection should do.
    pub(super) fn wanted(&self, player: &PlayerId) -> Hold {
        Hold::Unless(self.created.get(player).copied())
    }

    pub(super) fn taken(&mut self, guard: &impl RoomAccess, player: &PlayerId, created: u64) {
        self.created.insert(player.clone(), created);
        // Holds on removed records would pile up on a long-lived connection.
        if self.created.len() >= FIRST_SWEEP.max(2 * self.kept_by_last_sweep) {
            self.created
                .retain(|player, created| guard.header(player).is_some_and(|now| now.created == *created));
            self.kept_by_last_sweep = self.created.len();
        }
    }

    pub(super) fn release(&mut self, guard: &mut impl RoomAccess, player: &PlayerId) {
        if let Some(created) = self.created.remove(player) {
            release(guard, player, created);
        }
    }

    /// Whether this connection holds the record that was created at this stamp, or did until it was removed.
    pub(crate) fn has(&self, player: &PlayerId, created: u64) -> bool {
        self.created.get(player) == Some(&created)
    }

    /// The holds on these players, for requests that run elsewhere. The copy is never swept.
    pub(crate) fn of(&self, players: &[PlayerId]) -> Self {
        let held = players.iter().filter_map(|player| Some((player.clone(), *self.created.get(player)?)));
        Self { created: held.collect(), kept_by_last_sweep: usize::MAX / 2 }
    }

    /// Takes what those requests made of that copy.
    pub(crate) fn take_over(&mut self, guard: &impl RoomAccess, players: &[PlayerId], copy: &Self) {
        for player in players {
            match copy.created.get(player) {
                Some(created) => self.taken(guard, player, *created),
                None => drop(self.created.remove(player)),
            }
        }
    }

    pub(super) fn take_all(&mut self) -> Vec<(PlayerId, u64)> {
        std::mem::take(&mut self.created).into_iter().collect()
    }
}

pub(super) fn release(guard: &mut impl RoomAccess, player: &PlayerId, created: u64) {
    // It is refused only where the record was removed, which ended the hold already.
    guard.write(player, Mutation::Release { created }).ok();
}

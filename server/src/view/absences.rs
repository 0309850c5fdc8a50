//! Who is offline and since when, for rooms that drop such players.

use std::collections::BTreeSet;
use std::time::Duration;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use scorewire_protocol::PlayerId;
use tokio::time::Instant;

use crate::room::record::Standing;
use crate::room::rules::Rule;

struct Absence {
    since: Instant,
    born: u64,
    visits: u32,
}

#[derive(Default)]
pub(super) struct Absences {
    by_player: HashMap<PlayerId, Absence, RandomState>,
    by_age: BTreeSet<(Instant, PlayerId)>,
}

impl Absences {
    /// Takes note of a player's record as it is now.
    pub(super) fn observe(&mut self, player: &PlayerId, standing: Option<Standing>) {
        let away =
            standing.filter(|standing| !standing.online()).map(|standing| (standing.born, standing.visits));
        if self.by_player.get(player).map(|known| (known.born, known.visits)) == away {
            return;
        }
        if let Some(over) = self.by_player.remove(player) {
            self.by_age.remove(&(over.since, player.clone()));
        }
        if let Some((born, visits)) = away {
            let since = Instant::now();
            self.by_player.insert(player.clone(), Absence { since, born, visits });
            self.by_age.insert((since, player.clone()));
        }
    }

    /// When the longest absence will have lasted `patience`.
    pub(super) fn next_due(&self, patience: Duration) -> Option<Instant> {
        self.by_age.first()?.0.checked_add(patience)
    }

    /// Takes an absence that had lasted `patience` by `now`, as a rule that removes the record if it still lasts.
    pub(super) fn pop_due(&mut self, patience: Duration, now: Instant) -> Option<(PlayerId, Rule)> {
        self.next_due(patience).filter(|due| *due <= now)?;
        let (_, player) = self.by_age.pop_first()?;
        let Absence { born, visits, .. } = self.by_player.remove(&player)?;
        Some((player, Rule::DropAbsent { born, visits }))
    }
}

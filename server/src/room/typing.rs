//! A room's type, which gives it each setting that it does not override.

use std::sync::atomic::Ordering::Relaxed;

use scorewire_protocol::Settings;

use super::gate::Alone;
use super::{Gated, Room};
use crate::connection::{CloseReason, ConnectionSet};
use crate::game::room_type::{Overrides, RoomAccess};

impl Room {
    /// Takes the type that the game now has for this room, and says whether that is another.
    pub(crate) fn follow_type(&self) -> bool {
        if self.env.game.type_of(&self.name) == self.gate.shared().kind {
            return false;
        }
        self.take_type(&mut self.gate.alone());
        true
    }

    pub(super) fn take_type(&self, gate: &mut Alone<'_, Gated>) {
        let kind = self.env.game.type_of(&self.name);
        let [before, now] =
            [&gate.kind, &kind].map(|kind| kind.as_ref().map(|kind| (kind.access, &kind.ids)));
        if before != now {
            let admits = now.is_some_and(|(access, _)| access.admits_logins());
            // They reconnect, and are judged afresh.
            let earlier = std::mem::replace(&mut gate.visitors, admits.then(ConnectionSet::default));
            earlier.inspect(|visitors| visitors.close(CloseReason::ACCESS_CHANGED));
        }
        gate.kind.clone_from(&kind);
        let has_program = gate.program().is_some();
        gate.has_rules |= has_program;
        self.has_rules.store(gate.has_rules, Relaxed);
        let mut agenda = self.agenda.lock();
        (agenda.has_failed_to_create, agenda.has_program) = (false, has_program);
        // A room that is older than its rules gets no `onCreate`, which could overwrite its world.
        if !self.exists() {
            agenda.await_creation(has_program);
        }
        drop(agenda);
        let Gated { settings: own, overrides, .. } = &mut **gate;
        let settings = match kind {
            Some(kind) if self.exists() => {
                let overrides = overrides.get_or_insert_with(|| Overrides::of_older_room(own));
                kind.settings_for(overrides, own).with("durable", own)
            }
            Some(kind) => {
                let expires_by_default = kind.access == RoomAccess::Match;
                kind.settings_for(
                    overrides.insert(Overrides { expires_by_default, ..Overrides::default() }),
                    own,
                )
            }
            None if self.exists() => overrides.as_ref().map_or(own.clone(), |it| it.without_type(own)),
            None => {
                *overrides = None;
                Settings::default()
            }
        };
        self.set_settings(gate, settings);
    }

    /// The settings that do not follow the room's type, if it has one.
    pub(crate) fn overridden(&self) -> Option<Vec<String>> {
        let gate = self.gate.shared();
        gate.kind.as_ref().and(gate.overrides.as_ref()).map(|it| it.settings.iter().cloned().collect())
    }
}

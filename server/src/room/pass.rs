//! One batch's way to a room's records. A write is one store call and a note of its key.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::sync::ShardedLockReadGuard;
use scorewire_protocol::{Error, PlayerId, RecordRef, Settings};

use super::ledger::{Introduction, Voice};
use super::progress::Ticket;
use super::record::Standing;
use super::rules::{Applied, Effect, Outcome, Refusal, Rule};
use super::{Gated, Room};
use crate::RecordChange;

pub(crate) struct Pass<'a> {
    room: &'a Arc<Room>,
    gate: ShardedLockReadGuard<'a, Gated>,
}

impl<'a> Pass<'a> {
    #[inline]
    pub(super) fn new(room: &'a Arc<Room>, gate: ShardedLockReadGuard<'a, Gated>) -> Self {
        Self { room, gate }
    }

    #[inline]
    pub(crate) fn settings(&self) -> &Settings {
        &self.gate.settings
    }

    /// What the replies to this batch's writes must wait for.
    #[inline]
    pub(crate) fn ticket(&self) -> Option<Ticket> {
        self.room.ticket(&self.gate)
    }

    /// Lets a session speak as a client. A client that lasts makes the room exist.
    pub(crate) fn introduce(&self, who: Introduction) -> Result<Voice, Error> {
        let lasting = who.lasting;
        let voice = self.room.ledger.introduce(who)?;
        self.room.exists.fetch_or(lasting, Relaxed);
        Ok(voice)
    }

    /// Shows `reader` the record where it lies, since copying it out would cost more than finding it.
    #[inline]
    pub(crate) fn get(&self, player: &PlayerId, mut reader: impl FnMut(RecordRef<'_>)) -> Result<(), Error> {
        let mut found = false;
        self.room.store.read(player, &mut |view| {
            found = true;
            reader(view.shared.record(player, view.words.into(), self.gate.settings.order));
        });
        if found { Ok(()) } else { Err(Refusal::Missing.error(&self.room.name, player)) }
    }

    pub(crate) fn standing(&self, player: &PlayerId) -> Option<Standing> {
        self.room.read(player, |standing, _| standing)
    }

    #[inline(always)]
    pub(crate) fn write(&mut self, player: &PlayerId, rule: Rule) -> Result<Applied, Error> {
        // Relaxed is enough: a write that follows another in any way also follows it in this counter's order.
        let stamp = self.room.stamps.fetch_add(1, Relaxed);
        let mut change = RecordChange { rule, stamp, order: self.gate.settings.order, seat: false };
        let outcome = match self.gate.settings.max_players {
            Some(seats) => self.apply_within(seats, player, change),
            None => {
                change.seat = self.room.players() < self.room.surroundings.max_records;
                self.apply(player, &change)
            }
        };
        // Even a write that changed nothing is noted: it may have seen a change that is not noted yet, and
        // the caller's next ranking read must see that too.
        if let Some(notes) = &self.gate.view_notes
            && outcome.is_ok()
        {
            notes.add(player);
        }
        if let Some(notes) = &self.gate.commit_notes
            && outcome.as_ref().is_ok_and(|applied| applied.effect != Effect::Kept)
        {
            notes.add(player);
        }
        outcome.map_err(|refusal| refusal.error(&self.room.name, player))
    }

    /// Writes to a record that stays take no lock here either. Only creations and removals take turns.
    fn apply_within(
        &self,
        seats: u64,
        player: &PlayerId,
        mut change: RecordChange,
    ) -> Result<Applied, Refusal> {
        if !change.rule.may_remove() {
            match self.apply(player, &change) {
                Err(Refusal::NoSeat) => {}
                outcome => return outcome,
            }
        }
        let _turn = self.room.seating.lock();
        change.seat = self.room.players() < seats.min(self.room.surroundings.max_records);
        self.apply(player, &change)
    }

    #[inline(always)]
    fn apply(&self, player: &PlayerId, change: &RecordChange) -> Result<Applied, Refusal> {
        let Outcome(outcome) = self.room.store.apply(player, change);
        if let Ok(applied) = &outcome {
            self.count(applied);
        }
        outcome
    }

    #[inline]
    fn count(&self, applied: &Applied) {
        // Not left to the write that made the record, which may be slower than this one to get here.
        if !self.room.exists() {
            self.room.exists.store(true, Relaxed);
        }
        match applied.effect {
            Effect::Created => drop(self.room.players.fetch_add(1, Relaxed)),
            Effect::Removed => drop(self.room.players.fetch_sub(1, Relaxed)),
            Effect::Kept | Effect::Changed => {}
        }
        if applied.standing.online() != applied.was_online {
            self.room.online.fetch_add(if applied.was_online { -1 } else { 1 }, Relaxed);
            if self.room.tenure.get().is_some() {
                // Other nodes list this count from storage.
                self.room.progress.wake.notify_one();
            }
        }
    }
}

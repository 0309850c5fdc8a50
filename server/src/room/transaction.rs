//! Writes that take effect together or not at all, with the gate held alone.
//!
//! A transaction reads through an *overlay* of what it has written so far, and so changes nothing until every one of
//! its steps has passed. Applying the overlay then cannot fail. Plain writes hold the gate shared, as they must for a
//! commit's cut anyway, so transactions add nothing to their cost.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};

use scorewire_protocol::{Error, PlayerId, RoomName, Settings};
use scorewire_store::{Change, Decision, Entry, Pinned, View};

use super::access::RoomAccess;
use super::gate::Alone;
use super::messages::Addressed;
use super::progress::PendingCommit;
use super::seats::Seats;
use super::{Gated, Room};
use crate::RecordChange;
use crate::record::change::{Applied, Effect, Mutation, Outcome};
use crate::record::world::{World, WorldChange};
use crate::record::{Profile, RecordHeader};

/// A room to oneself, for a run of transactions.
pub(crate) struct ExclusiveGuard<'a> {
    room: &'a Arc<Room>,
    pub(super) gate: Alone<'a, Gated>,
    /// Kept from one transaction to the next for its memory.
    records: Vec<Written>,
    _pinned: Pinned,
}

pub(crate) struct Transaction<'a> {
    room: &'a Room,
    gate: &'a Gated,
    records: &'a mut Vec<Written>,
    /// How many more records the room would have.
    added: i64,
    most_records: u64,
    needs_reservation: bool,
    world: Option<World>,
    messages: Vec<Addressed>,
}

/// A record that a transaction has changed.
struct Written {
    player: PlayerId,
    /// `None` where it is removed.
    record: Option<(RecordHeader, Profile)>,
}

impl<'a> ExclusiveGuard<'a> {
    pub(super) fn new(room: &'a Arc<Room>, gate: Alone<'a, Gated>) -> Self {
        Self { room, gate, records: Vec::new(), _pinned: room.store.pin() }
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.gate.settings
    }

    /// What the replies to these transactions must wait for.
    pub(crate) fn pending_commit(&self) -> Option<PendingCommit> {
        self.room.pending_commit(&self.gate)
    }

    /// Starts a transaction. One that is dropped before [`Transaction::apply`] leaves no trace.
    pub(crate) fn begin(&mut self) -> Transaction<'_> {
        let Self { room, gate, records, .. } = self;
        records.clear();
        let most_records = gate.capacity.unwrap_or(u64::MAX).min(room.env.max_records);
        Transaction {
            room,
            gate,
            records,
            added: 0,
            most_records,
            needs_reservation: false,
            world: None,
            messages: Vec::new(),
        }
    }
}

impl Transaction<'_> {
    pub(crate) fn apply(self) {
        let Self { room, gate, records, added, world, messages, .. } = self;
        let (mut put, mut online) = (None::<RecordChange>, 0);
        let change = |mutation| RecordChange { mutation, stamp: 0, order: gate.settings.order, seat: true };
        let mut seats = None;
        for Written { player, record } in records.drain(..) {
            let Outcome { applied, refusal } = match record {
                None => room.store.apply(&player, &change(Mutation::Remove)),
                Some(record) => room.store.apply(&player, RecordChange::put_in(&mut put, record)),
            };
            // The record was made and removed within this transaction.
            if refusal.is_some() {
                continue;
            }
            room.come_into_being();
            if matches!(applied.effect, Effect::Created | Effect::Removed)
                && let Some(seats) = &mut **seats.get_or_insert_with(|| room.seating.lock())
            {
                seats.follow(&player, applied.effect, true);
            }
            online += i64::from(applied.header.online()) - i64::from(applied.was_online);
            if applied.renamed {
                // Pairs with the load in `Room::renames`.
                room.renames.fetch_add(1, Release);
            }
            gate.view_dirty.iter().for_each(|dirty| dirty.transacted.add(&player));
            gate.commit_dirty.iter().for_each(|dirty| dirty.add(&player, &applied));
        }
        // Each count moves once, since a listing reads them without the gate.
        if added != 0 {
            room.players.fetch_add(added, Relaxed);
        }
        if let Some(Some(seats)) = seats.as_deref_mut() {
            seats.publish(room, gate);
        }
        if online != 0 {
            room.count_online(gate, online);
        }
        if let Some(world) = world {
            room.set_world(&mut room.world.lock(), world);
        }
        // Last, so that a tick which finds a message also finds what was written before it.
        if !messages.is_empty() {
            room.enqueue(messages);
        }
    }

    /// Whether a record could be made for `player`, who has none.
    fn has_place_for(&self, player: &PlayerId) -> bool {
        let players = self.room.players().saturating_add_signed(self.added);
        let is_free = |seats: &Seats| {
            let is_taken_up = |it: &&Written| it.record.is_some() && seats.is_reserved_for(&it.player);
            let reserved = seats.reserved() - self.records.iter().filter(is_taken_up).count() as u64;
            seats.is_reserved_for(player)
                || (!self.needs_reservation && Some(players + reserved) < self.gate.capacity)
        };
        players < self.most_records && self.room.seating.lock().as_deref().is_none_or(is_free)
    }

    fn place_of(&self, player: &PlayerId) -> Option<usize> {
        self.records.iter().position(|written| written.player == *player)
    }
}

impl RoomAccess for Transaction<'_> {
    fn name(&self) -> &RoomName {
        &self.room.name
    }

    fn settings(&self) -> &Settings {
        &self.gate.settings
    }

    fn read<T>(&self, player: &PlayerId, reader: impl FnOnce(RecordHeader, &Profile) -> T) -> Option<T> {
        match self.place_of(player) {
            Some(place) => {
                self.records[place].record.as_ref().map(|(header, profile)| reader(*header, profile))
            }
            None => self.room.read(player, reader),
        }
    }

    fn write(&mut self, player: &PlayerId, mutation: Mutation) -> Result<Applied, Error> {
        let place = self.place_of(player);
        let before =
            place.map_or_else(|| self.room.copy_of(player), |place| self.records[place].record.clone());
        let seat = before.is_none() && self.has_place_for(player);
        let stamp = self.room.stamps.fetch_add(1, Relaxed);
        let change = RecordChange { mutation, stamp, order: self.gate.settings.order, seat };
        let view = before.as_ref().map(|(header, shared)| View { words: (*header).into(), shared });
        let (decision, Outcome { applied, refusal }) = change.decide(view);
        if let Some(refusal) = refusal {
            return Err(refusal.error(&self.room.name, player));
        }
        let record = match decision {
            Decision::Keep => return Ok(applied),
            Decision::Edit(words) => before.map(|(_, profile)| (words.into(), profile)),
            Decision::Put(Entry { words, shared }) => Some((words.into(), shared)),
            Decision::Remove => None,
        };
        self.added +=
            i64::from(applied.effect == Effect::Created) - i64::from(applied.effect == Effect::Removed);
        match place {
            Some(place) => self.records[place].record = record,
            None => self.records.push(Written { player: player.clone(), record }),
        }
        Ok(applied)
    }

    fn forbid_new_records(&mut self) {
        self.most_records = 0;
    }

    fn require_reservation(&mut self) {
        self.needs_reservation = true;
    }

    fn world(&self) -> World {
        self.world.clone().unwrap_or_else(|| self.room.world())
    }

    fn change_world(&mut self, change: WorldChange<'_>) -> Result<u64, Error> {
        let before = self.world();
        Ok(before.changed_by(change)?.map_or(before.version, |after| self.world.insert(after).version))
    }

    fn enqueue(&mut self, message: Addressed) {
        self.messages.push(message);
    }
}

//! The rooms in memory, by name. With storage, a room loads on its first use and leaves when it is idle.

use std::collections::BTreeMap;
use std::ops::{Bound, Deref};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use scorewire_protocol::{Error, ErrorCode, RoomName};
use tokio::time::Instant;

use super::keeper;
use super::progress::Stage;
use super::{Room, Surroundings};
use crate::bell::Ending;
use crate::storage::Listing;

pub(crate) struct Registry {
    rooms: Mutex<Rooms>,
    surroundings: Arc<Surroundings>,
    max_rooms: usize,
}

#[derive(Default)]
struct Rooms {
    /// A closed room stays until its keeper is done, so that a room never has two.
    slots: BTreeMap<RoomName, Slot>,
    stopping: bool,
}

struct Slot {
    room: Arc<Room>,
    visitors: usize,
    last_visit: Instant,
}

/// Keeps a room in memory until dropped.
pub(crate) struct Visit {
    room: Arc<Room>,
    registry: Arc<Registry>,
}

impl Registry {
    pub(crate) fn new(surroundings: Surroundings, max_rooms: usize) -> Arc<Self> {
        Arc::new(Self { rooms: Mutex::default(), surroundings: Arc::new(surroundings), max_rooms })
    }

    /// Finds a room, or makes an empty one that lasts only if it is written to.
    pub(crate) async fn visit(self: &Arc<Self>, name: &RoomName) -> Result<Visit, Error> {
        loop {
            let visit = self.find_or_start(name)?;
            if !visit.is_closed() {
                visit.progress.loaded().await?;
                return if visit.is_lapsed() { Err(Ending::NO_ROOM.error()) } else { Ok(visit) };
            }
            // However this one ends, the next is loaded afresh.
            visit.progress.gone().await.ok();
        }
    }

    fn find_or_start(self: &Arc<Self>, name: &RoomName) -> Result<Visit, Error> {
        let Rooms { slots, stopping } = &mut *self.rooms.lock();
        if *stopping {
            return Err(Ending::SHUTDOWN.error());
        }
        if slots.len() >= self.max_rooms && !slots.contains_key(name) {
            let message = format!("the server is at its limit of {} rooms (--max-rooms)", self.max_rooms);
            return Err(ErrorCode::Unavailable.because(message));
        }
        let slot = slots.entry(name.clone()).or_insert_with(|| {
            let room = Arc::new(Room::new(name.clone(), self.surroundings.clone()));
            if let Some(storage) = self.surroundings.storage.clone() {
                let (registry, room) = (self.clone(), room.clone());
                tokio::spawn(async move { registry.remove(&room, keeper::keep(&room, &*storage).await) });
            }
            Slot { room, visitors: 0, last_visit: Instant::now() }
        });
        slot.visitors += 1;
        Ok(Visit { room: slot.room.clone(), registry: self.clone() })
    }

    /// Closes a room. Its keeper then takes it out of the registry; in memory there is none to wait for.
    fn end(&self, room: &Arc<Room>, ending: Ending) -> Ending {
        let ending = room.close(ending);
        if self.surroundings.storage.is_none() {
            self.remove(room, Stage::Gone);
        }
        ending
    }

    fn remove(&self, room: &Arc<Room>, stage: Stage) {
        let mut rooms = self.rooms.lock();
        if rooms.slot_of(room).is_some() {
            rooms.slots.remove(&room.name);
        }
        room.progress.reach(stage);
    }

    pub(crate) async fn delete(self: &Arc<Self>, name: &RoomName) -> Result<(), Error> {
        let room = self.visit(name).await?;
        match self.end(&room, Ending::DELETED) {
            Ending::DELETED => room.progress.gone().await,
            earlier => Err(earlier.error()),
        }
    }

    /// Up to `limit` rooms that exist, by name, from `start` on.
    pub(crate) async fn list(&self, start: Bound<&RoomName>, limit: usize) -> Result<Vec<Listing>, Error> {
        let Some(storage) = &self.surroundings.storage else {
            let rooms = self.rooms.lock();
            let existing =
                rooms.slots.range((start, Bound::Unbounded)).filter(|(_, slot)| slot.room.exists());
            return Ok(existing.take(limit).map(|(_, slot)| slot.room.listing()).collect());
        };
        let stored = storage.list(start, limit).await.map_err(|error| error.error())?;
        let rooms = self.rooms.lock();
        let open =
            |name: &RoomName| rooms.slots.get(name).filter(|slot| slot.room.progress.stage() == Stage::Open);
        Ok(stored
            .into_iter()
            .map(|listed| open(&listed.room).map_or(listed, |slot| slot.room.listing()))
            .collect())
    }

    /// Whether a room is open here, so that nobody need ask which node has it.
    pub(crate) fn serves(&self, name: &RoomName) -> bool {
        let is_open =
            |room: &Room| room.progress.stage() == Stage::Open && !room.is_closed() && !room.is_lapsed();
        self.rooms.lock().slots.get(name).is_some_and(|slot| is_open(&slot.room))
    }

    pub(crate) fn len(&self) -> usize {
        self.rooms.lock().slots.len()
    }

    /// Closes the stored rooms that nobody has used for `patience`, or all unused ones when space runs short.
    pub(crate) fn unload_idle(&self, patience: Duration) {
        if self.surroundings.storage.is_none() {
            return;
        }
        let rooms = self.rooms.lock();
        let crowded = rooms.slots.len() >= self.max_rooms - self.max_rooms / 10;
        for Slot { room, last_visit, .. } in rooms.slots.values().filter(|slot| slot.visitors == 0) {
            let idle = crowded || !room.exists() || last_visit.elapsed() >= patience;
            // Absences are timed in memory, so a room stays until it has dropped whom it must.
            let timing =
                || room.players() > 0 && room.settings(|settings| settings.drop_offline_after.is_some());
            if idle && room.progress.stage() == Stage::Open && !timing() {
                room.close(Ending::NO_ROOM);
            }
        }
    }

    pub(crate) fn forget_old_clients(&self) {
        self.all().iter().for_each(|room| room.ledger.sweep(SystemTime::now()));
    }

    /// Closes every room, and waits for their last commits.
    pub(crate) async fn close(&self) {
        self.rooms.lock().stopping = true;
        let rooms = self.all();
        for room in &rooms {
            self.end(room, Ending::SHUTDOWN);
        }
        for room in &rooms {
            // A keeper logs its own failure.
            room.progress.gone().await.ok();
        }
    }

    fn all(&self) -> Vec<Arc<Room>> {
        self.rooms.lock().slots.values().map(|slot| slot.room.clone()).collect()
    }
}

impl Rooms {
    fn slot_of(&mut self, room: &Arc<Room>) -> Option<&mut Slot> {
        self.slots.get_mut(&room.name).filter(|slot| Arc::ptr_eq(&slot.room, room))
    }
}

impl Deref for Visit {
    type Target = Arc<Room>;

    #[inline]
    fn deref(&self) -> &Arc<Room> {
        &self.room
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        let mut rooms = self.registry.rooms.lock();
        let Some(slot) = rooms.slot_of(&self.room) else { return };
        (slot.visitors, slot.last_visit) = (slot.visitors - 1, Instant::now());
        if slot.visitors == 0 && self.progress.stage() == Stage::Open && !self.exists() {
            // Closing under the lock keeps a new visitor from walking in as the room goes.
            self.close(Ending::NO_ROOM);
            drop(rooms);
            self.registry.end(&self.room, Ending::NO_ROOM);
        }
    }
}

//! The rooms in memory, by name.

use std::collections::BTreeMap;
use std::ops::{Bound, Deref};
use std::sync::Arc;

use parking_lot::Mutex;
use scorewire_protocol::{Error, ErrorCode, RoomName};
use serde::Serialize;

use super::{Room, Surroundings};
use crate::bell::Ending;

pub(crate) struct Registry {
    rooms: Mutex<BTreeMap<RoomName, Slot>>,
    surroundings: Arc<Surroundings>,
    max_rooms: usize,
}

struct Slot {
    room: Arc<Room>,
    visitors: usize,
}

/// Keeps a room in memory until dropped.
pub(crate) struct Visit {
    room: Arc<Room>,
    registry: Arc<Registry>,
}

/// One line of the list of rooms.
#[derive(Debug, PartialEq, Serialize)]
pub(crate) struct Listing {
    pub(crate) room: RoomName,
    pub(crate) players: u64,
    pub(crate) online: u64,
}

impl Listing {
    pub(crate) fn of(room: &Room) -> Self {
        Self { room: room.name.clone(), players: room.players(), online: room.online() }
    }
}

impl Registry {
    pub(crate) fn new(surroundings: Surroundings, max_rooms: usize) -> Arc<Self> {
        Arc::new(Self { rooms: Mutex::default(), surroundings: Arc::new(surroundings), max_rooms })
    }

    /// Finds a room, or makes an empty one that lasts only if it is written to.
    pub(crate) async fn visit(self: &Arc<Self>, name: &RoomName) -> Result<Visit, Error> {
        let mut rooms = self.rooms.lock();
        if rooms.len() >= self.max_rooms && !rooms.contains_key(name) {
            let message = format!("the server is at its limit of {} rooms (--max-rooms)", self.max_rooms);
            return Err(ErrorCode::Unavailable.because(message));
        }
        let slot = rooms.entry(name.clone()).or_insert_with(|| Slot {
            room: Arc::new(Room::new(name.clone(), self.surroundings.clone())),
            visitors: 0,
        });
        slot.visitors += 1;
        Ok(Visit { room: slot.room.clone(), registry: self.clone() })
    }

    pub(crate) async fn delete(&self, name: &RoomName) -> Result<(), Error> {
        if let Some(slot) = self.rooms.lock().remove(name) {
            slot.room.close(Ending::DELETED);
        }
        Ok(())
    }

    /// Up to `limit` rooms that exist, by name, from `start` on.
    pub(crate) async fn list(&self, start: Bound<&RoomName>, limit: usize) -> Result<Vec<Listing>, Error> {
        let rooms = self.rooms.lock();
        let existing = rooms.range((start, Bound::Unbounded)).filter(|(_, slot)| slot.room.exists());
        Ok(existing.take(limit).map(|(_, slot)| Listing::of(&slot.room)).collect())
    }

    pub(crate) fn len(&self) -> usize {
        self.rooms.lock().len()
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
        if let Some(slot) = rooms.get_mut(&self.room.name).filter(|slot| Arc::ptr_eq(&slot.room, &self.room))
        {
            slot.visitors -= 1;
            if slot.visitors == 0 && !self.room.exists() {
                rooms.remove(&self.room.name);
                self.room.close(Ending::NO_ROOM);
            }
        }
    }
}

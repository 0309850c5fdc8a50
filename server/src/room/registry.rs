//! The rooms in memory, by name.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::Arc;

use parking_lot::Mutex;
use scorewire_protocol::{Error, ErrorCode, RoomName};

use super::Room;
use crate::{Backend, Config};

pub(crate) struct Registry {
    rooms: Mutex<BTreeMap<RoomName, Slot>>,
    backend: Backend,
    max_rooms: usize,
    max_records: u64,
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

impl Registry {
    pub(crate) fn new(config: &Config) -> Arc<Self> {
        let Config { backend, max_rooms, max_records, .. } = *config;
        Arc::new(Self { rooms: Mutex::default(), backend, max_rooms, max_records })
    }

    /// Finds a room, or makes an empty one that lasts only if it is written to.
    pub(crate) async fn visit(self: &Arc<Self>, name: &RoomName) -> Result<Visit, Error> {
        let mut rooms = self.rooms.lock();
        if rooms.len() >= self.max_rooms && !rooms.contains_key(name) {
            let message = format!("the server is at its limit of {} rooms (--max-rooms)", self.max_rooms);
            return Err(ErrorCode::Unavailable.because(message));
        }
        let slot = rooms.entry(name.clone()).or_insert_with(|| Slot {
            room: Arc::new(Room::new(name.clone(), self.backend, self.max_records)),
            visitors: 0,
        });
        slot.visitors += 1;
        Ok(Visit { room: slot.room.clone(), registry: self.clone() })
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
        if let Some(slot) = rooms.get_mut(&self.room.name) {
            slot.visitors -= 1;
            if slot.visitors == 0 && !self.room.exists() {
                rooms.remove(&self.room.name);
            }
        }
    }
}

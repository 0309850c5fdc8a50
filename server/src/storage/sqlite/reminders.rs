//! When each room has to be looked at. One server has the whole folder, so it keeps this in memory.

use std::collections::{BTreeSet, HashMap};

use scorewire_protocol::RoomName;

use crate::storage::{DUE_ROOMS, REMINDER_RETRY};

#[derive(Default)]
pub(super) struct Reminders {
    by_room: HashMap<RoomName, u64>,
    by_time: BTreeSet<(u64, RoomName)>,
}

impl Reminders {
    pub(super) fn set(&mut self, room: &RoomName, at: Option<u64>) {
        if let Some(old) = self.by_room.remove(room) {
            self.by_time.remove(&(old, room.clone()));
        }
        if let Some(at) = at {
            self.by_room.insert(room.clone(), at);
            self.by_time.insert((at, room.clone()));
        }
    }

    pub(super) fn rooms(&self) -> Vec<RoomName> {
        self.by_room.keys().cloned().collect()
    }

    pub(super) fn take_due(&mut self, now: u64) -> Vec<RoomName> {
        let due = self.by_time.iter().take_while(|(at, _)| *at <= now).take(DUE_ROOMS);
        let rooms = Vec::from_iter(due.map(|(_, room)| room.clone()));
        rooms.iter().for_each(|room| self.set(room, Some(now + REMINDER_RETRY)));
        rooms
    }
}

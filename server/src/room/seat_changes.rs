//! What a node's rooms tell matchmaking of their seats.
//!
//! A report is a room's whole state, so only the latest of each room is kept. The matchmaker of a type *follows* each
//! node: it gets every room at first, and then those that have changed. Whatever it misses, it starts again.

use std::sync::Arc;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use parking_lot::Mutex;
use scorewire_protocol::{PlayerId, RoomName};
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;

use crate::game::type_name_of;
use crate::storage::MatchTerms;

/// With this many ended rooms waiting for it, a follower is taken to have left.
const MOST_BEHIND: usize = 10_000;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SeatReport {
    pub(crate) room: RoomName,
    /// Differs each time that the room is loaded.
    pub(crate) load: u64,
    /// Rises with each report of one load.
    pub(crate) version: u64,
    pub(crate) terms: MatchTerms,
    pub(crate) occupancy: Occupancy,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Occupancy {
    pub(crate) presence: Presence,
    /// Whether the room outlasts its node.
    pub(crate) is_stored: bool,
    /// In the order of their ids.
    pub(crate) seated: Vec<PlayerId>,
    pub(crate) kicked: Vec<PlayerId>,
    /// Records, which a host may make without a seat, and reserved seats.
    pub(crate) taken: u64,
    pub(crate) capacity: u64,
    pub(crate) is_locked: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Presence {
    InMemory,
    Stored,
    Gone,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Changes {
    /// These are all the rooms of the type that the node has in memory.
    pub(crate) is_complete: bool,
    pub(crate) reports: Vec<Arc<SeatReport>>,
}

type Reports = HashMap<RoomName, Arc<SeatReport>, RandomState>;

/// The feed of each type that has had a room or a follower here.
#[derive(Default)]
pub(crate) struct SeatChanges(Mutex<HashMap<String, Arc<Feed>, RandomState>>);

#[derive(Default)]
pub(crate) struct Feed {
    state: Mutex<FeedState>,
    pub(crate) has_changes: Notify,
}

#[derive(Default)]
struct FeedState {
    in_memory: Reports,
    /// The follower's number, and what it has yet to take.
    follower: Option<(u64, Reports)>,
}

impl SeatChanges {
    pub(crate) fn of_type(&self, name: &str) -> Arc<Feed> {
        self.0.lock().entry_ref(name).or_default().clone()
    }

    pub(super) fn publish(&self, report: &Arc<SeatReport>) {
        let feed = self.of_type(type_name_of(&report.room));
        let FeedState { in_memory, follower } = &mut *feed.state.lock();
        if report.occupancy.presence == Presence::InMemory {
            in_memory.insert(report.room.clone(), report.clone());
        } else {
            in_memory.remove(&report.room);
            in_memory.shrink_to(4 * in_memory.len());
        }
        follower.take_if(|(_, waiting)| waiting.len() > in_memory.len() + MOST_BEHIND);
        if let Some((_, waiting)) = follower {
            waiting.insert(report.room.clone(), report.clone());
        }
        feed.has_changes.notify_one();
    }
}

impl Feed {
    /// What has changed since this follower last asked. One that missed an answer must take a new number.
    pub(crate) fn take(&self, number: u64) -> Changes {
        let FeedState { in_memory, follower } = &mut *self.state.lock();
        match follower.replace((number, Reports::default())) {
            Some((known, waiting)) if known == number => {
                Changes { is_complete: false, reports: waiting.into_values().collect() }
            }
            _ => Changes { is_complete: true, reports: in_memory.values().cloned().collect() },
        }
    }
}

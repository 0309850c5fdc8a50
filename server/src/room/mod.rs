//! A room: its records, and the gate that every use of them passes.

pub(crate) mod notes;
pub(crate) mod pass;
pub(crate) mod record;
pub(crate) mod registry;
pub(crate) mod rules;

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, PoisonError};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use crossbeam_utils::sync::{ShardedLock, ShardedLockReadGuard, ShardedLockWriteGuard};
use parking_lot::Mutex;
use prometheus_client::metrics::histogram::Histogram;
use scorewire_protocol::{Error, PlayerId, RoomName, Settings};
use scorewire_store::Store;

use crate::bell::{Bells, Ending};
use crate::view::{self, Live};
use crate::{Backend, RecordChange};
use notes::Notes;
use pass::Pass;
use record::{Profile, Standing};

/// What is the same for every room of a server.
pub(crate) struct Surroundings {
    pub(crate) backend: Backend,
    pub(crate) max_records: u64,
    pub(crate) tick: Duration,
    pub(crate) tick_time: Histogram,
}

pub(crate) struct Room {
    pub(crate) name: RoomName,
    pub(crate) surroundings: Arc<Surroundings>,
    store: Box<dyn Store<RecordChange>>,
    /// Each batch of requests holds this shared, so batches never wait for each other.
    gate: ShardedLock<Gated>,
    /// The source of tie stamps.
    stamps: CachePadded<AtomicU64>,
    /// Held to create or remove a record where seats are limited, so that `players` is exact there.
    seating: Mutex<()>,
    /// Counted after the write, so a racing removal can take either below zero for a moment.
    players: AtomicI64,
    online: AtomicI64,
    /// Set by the first write. Until then the room lives only while someone uses it.
    exists: AtomicBool,
    /// Every session in the room.
    pub(crate) members: Bells,
    pub(crate) live: Live,
}

/// What changes only while no batch is running.
#[derive(Default)]
struct Gated {
    settings: Settings,
    /// Where writes are noted for the view, while there is one.
    view_notes: Option<Arc<Notes>>,
    closed: Option<Ending>,
}

impl Room {
    pub(crate) fn new(name: RoomName, surroundings: Arc<Surroundings>) -> Self {
        Self {
            name,
            store: surroundings.backend.create(),
            surroundings,
            gate: ShardedLock::default(),
            stamps: CachePadded::default(),
            seating: Mutex::new(()),
            players: AtomicI64::new(0),
            online: AtomicI64::new(0),
            exists: AtomicBool::new(false),
            members: Bells::default(),
            live: Live::default(),
        }
    }

    /// Passes the gate, for one batch of reads and writes. A thread must not pass it twice at once.
    #[inline]
    pub(crate) fn enter(&self) -> Pass<'_> {
        Pass::new(self, self.shared())
    }

    #[inline]
    fn shared(&self) -> ShardedLockReadGuard<'_, Gated> {
        self.gate.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn alone(&self) -> ShardedLockWriteGuard<'_, Gated> {
        self.gate.write().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub(crate) fn settings<T>(&self, read: impl FnOnce(&Settings) -> T) -> T {
        read(&self.shared().settings)
    }

    /// Changes the settings that a JSON object names, which also makes the room exist.
    pub(crate) fn configure(self: &Arc<Self>, json: &[u8]) -> Result<(), Error> {
        // A large or bad body is read before the gate closes, so that it holds nobody up for long.
        Settings::default().changed_by(json)?;
        let mut gate = self.alone();
        if let Some(ending) = gate.closed {
            return Err(ending.error());
        }
        gate.settings = gate.settings.changed_by(json)?;
        self.exists.store(true, Relaxed);
        drop(gate);
        view::follow_settings(self);
        Ok(())
    }

    /// Ends every session before any can run another request. The first reason stands, and is returned.
    fn close(&self, ending: Ending) -> Ending {
        let mut gate = self.alone();
        let ending = *gate.closed.get_or_insert(ending);
        self.members.end(ending);
        self.live.stir.notify_one();
        ending
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.shared().closed.is_some()
    }

    /// Starts or stops noting writes for a view. Batches that began before this have ended when it returns.
    pub(crate) fn note_for_view(&self, notes: Option<Arc<Notes>>) {
        self.alone().view_notes = notes;
    }

    pub(crate) fn keys(&self) -> Vec<PlayerId> {
        self.store.keys()
    }

    #[inline]
    pub(crate) fn read(&self, player: &PlayerId) -> Option<(Standing, Profile)> {
        self.store.get(player).map(|entry| (entry.words.into(), entry.shared))
    }

    pub(crate) fn players(&self) -> u64 {
        self.players.load(Relaxed).try_into().unwrap_or(0)
    }

    pub(crate) fn online(&self) -> u64 {
        self.online.load(Relaxed).try_into().unwrap_or(0)
    }

    #[inline]
    pub(crate) fn exists(&self) -> bool {
        self.exists.load(Relaxed)
    }
}

//! A room: its records, and the gate that every use of them passes.

pub(crate) mod pass;
pub(crate) mod record;
pub(crate) mod registry;
pub(crate) mod rules;

use std::sync::PoisonError;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};

use crossbeam_utils::CachePadded;
use crossbeam_utils::sync::ShardedLock;
use parking_lot::Mutex;
use scorewire_protocol::{RoomName, Settings};
use scorewire_store::Store;

use crate::{Backend, RecordChange};
use pass::Pass;

pub(crate) struct Room {
    pub(crate) name: RoomName,
    store: Box<dyn Store<RecordChange>>,
    /// Each batch of requests holds this shared, so batches never wait for each other.
    gate: ShardedLock<Gated>,
    /// The source of tie stamps.
    stamps: CachePadded<AtomicU64>,
    /// Held to create or remove a record where seats are limited, so that `players` is exact there.
    seating: Mutex<()>,
    max_records: u64,
    /// Counted after the write, so a racing removal can take either below zero for a moment.
    players: AtomicI64,
    online: AtomicI64,
    /// Set by the first write. Until then the room lives only while someone uses it.
    exists: AtomicBool,
}

/// What changes only while no batch is running.
struct Gated {
    settings: Settings,
}

impl Room {
    pub(crate) fn new(name: RoomName, backend: Backend, max_records: u64) -> Self {
        Self {
            name,
            store: backend.create(),
            gate: ShardedLock::new(Gated { settings: Settings::default() }),
            stamps: CachePadded::default(),
            seating: Mutex::new(()),
            max_records,
            players: AtomicI64::new(0),
            online: AtomicI64::new(0),
            exists: AtomicBool::new(false),
        }
    }

    /// Passes the gate, for one batch of reads and writes.
    #[inline]
    pub(crate) fn enter(&self) -> Pass<'_> {
        Pass::new(self, self.gate.read().unwrap_or_else(PoisonError::into_inner))
    }

    pub(crate) fn players(&self) -> u64 {
        self.players.load(Relaxed).try_into().unwrap_or(0)
    }

    pub(crate) fn exists(&self) -> bool {
        self.exists.load(Relaxed)
    }
}

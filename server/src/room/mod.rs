//! A room: its records, and the gate that every use of them passes.

mod keeper;
pub(crate) mod ledger;
pub(crate) mod notes;
pub(crate) mod pass;
pub(crate) mod progress;
pub(crate) mod record;
pub(crate) mod registry;
pub(crate) mod rules;

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, PoisonError};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use crossbeam_utils::sync::{ShardedLock, ShardedLockReadGuard, ShardedLockWriteGuard};
use parking_lot::Mutex;
use prometheus_client::metrics::histogram::Histogram;
use scorewire_protocol::{Error, PlayerId, RoomName, Settings};
use scorewire_store::Store;

use crate::bell::{Bells, Ending};
use crate::storage::tenure::Tenure;
use crate::storage::{self, Listing, Storage, WriteCheck};
use crate::view::{self, Live};
use crate::{Backend, RecordChange};
use ledger::Ledger;
use notes::Notes;
use pass::Pass;
use progress::{Progress, Stage, Ticket};
use record::{Profile, Standing};

/// How many records to prefetch at once.
pub(crate) const AHEAD: usize = 64;

/// What is the same for every room of a server.
pub(crate) struct Surroundings {
    pub(crate) backend: Backend,
    pub(crate) storage: Option<Arc<dyn Storage>>,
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
    /// Set with the gate held alone.
    closed: OnceLock<Ending>,
    /// In a cluster, how long this node may serve the room.
    tenure: OnceLock<Arc<Tenure>>,
    write_check: OnceLock<WriteCheck>,
    ledger: Ledger,
    pub(crate) progress: Progress,
    /// Every session in the room.
    pub(crate) members: Bells,
    pub(crate) live: Live,
}

/// What changes only while no batch is running.
struct Gated {
    settings: Settings,
    /// Where writes are noted for the view, while there is one.
    view_notes: Option<Arc<Notes>>,
    /// Where writes are noted for the next commit, if the room is stored.
    commit_notes: Option<Notes>,
    /// The number of the commit that will hold the batches that run now.
    epoch: u64,
}

impl Room {
    pub(crate) fn new(name: RoomName, surroundings: Arc<Surroundings>) -> Self {
        let stored = surroundings.storage.is_some();
        let progress = Progress::new(if stored { Stage::Loading } else { Stage::Open });
        let keeper = stored.then(|| progress.wake.clone());
        let commit_notes = keeper.clone().map(Notes::new);
        Self {
            name,
            store: surroundings.backend.create(),
            surroundings,
            gate: ShardedLock::new(Gated {
                settings: Settings::default(),
                view_notes: None,
                commit_notes,
                epoch: 1,
            }),
            stamps: CachePadded::default(),
            seating: Mutex::new(()),
            players: AtomicI64::new(0),
            online: AtomicI64::new(0),
            exists: AtomicBool::new(false),
            closed: OnceLock::new(),
            tenure: OnceLock::new(),
            write_check: OnceLock::new(),
            ledger: Ledger::new(keeper),
            progress,
            members: Bells::default(),
            live: Live::default(),
        }
    }

    /// Passes the gate, for one batch of reads and writes. A thread must not pass it twice at once.
    #[inline]
    pub(crate) fn enter(self: &Arc<Self>) -> Pass<'_> {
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
    pub(crate) fn configure(self: &Arc<Self>, json: &[u8]) -> Result<Option<Ticket>, Error> {
        // A large or bad body is read before the gate closes, so that it holds nobody up for long.
        Settings::default().changed_by(json)?;
        self.check_storage()?;
        let mut gate = self.alone();
        if let Some(ending) = self.closed.get() {
            return Err(ending.error());
        }
        gate.settings = gate.settings.changed_by(json)?;
        self.exists.store(true, Relaxed);
        let ticket = self.ticket(&gate);
        drop(gate);
        view::follow_settings(self);
        Ok(ticket)
    }

    /// Asks for the present state to be committed, if the room is stored.
    #[inline]
    fn ticket(self: &Arc<Self>, gate: &Gated) -> Option<Ticket> {
        gate.commit_notes.as_ref()?;
        self.progress.wake.notify_one();
        Some(Ticket { room: self.clone(), epoch: gate.epoch })
    }

    /// Refuses a write that could not be stored, before it changes memory and the room has to be dropped.
    #[inline]
    pub(crate) fn check_storage(&self) -> Result<(), Error> {
        self.write_check.get().map_or(Ok(()), |check| check())?;
        // A room that has a tenure is checked against that, once a frame.
        storage::check_health(self.surroundings.storage.as_deref().filter(|_| self.tenure.get().is_none()))
    }

    /// Ends every session before any can run another request. The first reason stands, and is returned.
    fn close(&self, ending: Ending) -> Ending {
        let _gate = self.alone();
        let ending = *self.closed.get_or_init(|| ending);
        self.progress.wake.notify_one();
        self.members.end(ending);
        self.live.stir.notify_one();
        ending
    }

    /// Whether another node may have taken the room, so that even a read here could be stale.
    #[inline]
    pub(crate) fn is_lapsed(&self) -> bool {
        self.tenure.get().is_some_and(|tenure| !tenure.holds())
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.closed.get().is_some()
    }

    /// Starts or stops noting writes for a view. Batches that began before this have ended when it returns.
    pub(crate) fn note_for_view(&self, notes: Option<Arc<Notes>>) {
        self.alone().view_notes = notes;
    }

    pub(crate) fn keys(&self) -> Vec<PlayerId> {
        self.store.keys()
    }

    /// What `reader` makes of a player's record, if there is one.
    #[inline]
    pub(crate) fn read<T>(&self, player: &PlayerId, reader: impl Fn(Standing, &Profile) -> T) -> Option<T> {
        let mut found = None;
        self.store.read(player, &mut |view| found = Some(reader(view.words.into(), view.shared)));
        found
    }

    /// Tells the store which records come next. More than [`AHEAD`] would push each other out of the cache.
    #[inline]
    pub(crate) fn prefetch<'a>(&self, mut players: impl Iterator<Item = &'a PlayerId>) {
        self.store.prefetch(&mut players);
    }

    /// A number that each write raises.
    pub(crate) fn writes(&self) -> u64 {
        self.stamps.load(Relaxed)
    }

    pub(crate) fn players(&self) -> u64 {
        self.players.load(Relaxed).try_into().unwrap_or(0)
    }

    pub(crate) fn listing(&self) -> Listing {
        let online = self.online.load(Relaxed).try_into().unwrap_or(0);
        Listing { room: self.name.clone(), players: self.players(), online }
    }

    #[inline]
    pub(crate) fn exists(&self) -> bool {
        self.exists.load(Relaxed)
    }
}

impl Drop for Room {
    fn drop(&mut self) {
        // Freeing a large store takes long enough to hold up the other connections of a worker.
        if let (10_000.., Ok(runtime)) = (self.players(), tokio::runtime::Handle::try_current()) {
            let store = std::mem::replace(&mut self.store, self.surroundings.backend.create());
            runtime.spawn_blocking(|| drop(store));
        }
    }
}

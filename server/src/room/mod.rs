//! A room: its records, its world, its settings and the clients that it remembers.
//!
//! The gate is a readers-writer lock around all of them. Batches of requests hold it shared, so they never wait for
//! each other. A transaction, a commit's cut, a change of settings and the room's closing hold it alone. No thread
//! takes it twice, and none holds it across an `await` or I/O.

pub(crate) mod access;
pub(crate) mod agenda;
pub(crate) mod dedup;
pub(crate) mod dirty;
pub(crate) mod draft;
mod entry;
mod gate;
pub(crate) mod guard;
#[cfg(test)]
pub(crate) mod interleaving;
pub(crate) mod messages;
pub(crate) mod overlay;
pub(crate) mod progress;
pub(crate) mod reservation;
mod ruling;
pub(crate) mod scripts;
pub(crate) mod seat_changes;
mod seats;
pub(crate) mod settings;
pub(crate) mod snapshot;
pub(crate) mod submissions;
mod tracked;
pub(crate) mod transaction;
mod typing;

use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use parking_lot::Mutex;
use prometheus_client::metrics::histogram::Histogram;
use scorewire_protocol::{Error, PlayerId, RoomName, Settings};
use scorewire_store::Store;
use tokio::sync::Notify;

use crate::connection::{CloseReason, ConnectionSet};
use crate::game::CurrentGame;
use crate::game::room_type::{Overrides, RoomType};
use crate::record::live_world::LiveWorld;
use crate::record::world::World;
use crate::record::{Profile, RecordHeader};
use crate::storage::node_lease::NodeLease;
use crate::storage::{self, Lease, Listing, Storage, WriteCheck};
use crate::{Backend, RecordChange, clock};
use agenda::Agenda;
use dedup::DedupTable;
use dirty::{CommitDirty, ViewDirty};
use gate::{Alone, Gate};
use guard::RoomGuard;
use messages::{Addressed, MessageQueue};
use progress::{PendingCommit, Progress, Stage};
use scripts::Scripts;
use seat_changes::SeatChanges;
use seats::Seats;
use submissions::Submissions;
use transaction::ExclusiveGuard;

/// How many records to prefetch at once.
pub(crate) const AHEAD: usize = 64;

/// What is the same for every room of a server.
pub(crate) struct RoomEnv {
    pub(crate) backend: Backend,
    pub(crate) storage: Option<Arc<dyn Storage>>,
    pub(crate) max_records: u64,
    pub(crate) tick: Duration,
    pub(crate) tick_time: Histogram,
    pub(crate) game: Arc<CurrentGame>,
    pub(crate) seat_changes: SeatChanges,
    pub(crate) scripts: Arc<Scripts>,
}

pub(crate) struct Room {
    pub(crate) name: RoomName,
    pub(crate) env: Arc<RoomEnv>,
    store: Box<dyn Store<RecordChange>>,
    /// Each batch of requests holds this shared, so batches never wait for each other.
    gate: Gate<Gated>,
    /// The source of tie stamps.
    stamps: CachePadded<AtomicU64>,
    /// Held to create or remove a record where seats are limited, so that `players` is exact there. It holds the seats
    /// of a room that matchmaking started, and is taken only with the gate held.
    seating: Mutex<Option<Box<Seats>>>,
    /// Counted after the write, so a racing removal can take either below zero for a moment.
    players: AtomicI64,
    online: AtomicI64,
    /// Under `delete_empty_after`, when a player last went offline or the setting came.
    last_online: AtomicU64,
    world: Mutex<LiveWorld>,
    pub(crate) messages: MessageQueue,
    renames: AtomicU64,
    /// That of the last transaction which wrote a record. In a room with rules, every write is one.
    revision: AtomicU64,
    /// Set by the first write. Until then the room lives only while someone uses it.
    exists: AtomicBool,
    /// The opposite of the setting `durable`, for those who do not hold the gate.
    volatile: AtomicBool,
    /// Set with the gate held alone.
    closed: OnceLock<CloseReason>,
    /// In a cluster, how long this node may serve the room.
    node_lease: OnceLock<Arc<NodeLease>>,
    write_check: OnceLock<WriteCheck>,
    pub(crate) dedup: DedupTable,
    pub(crate) progress: Progress,
    /// Every session in the room.
    pub(crate) members: ConnectionSet,
    /// Asks the room's view, if it has one, for a tick.
    pub(crate) tick_request: Arc<Notify>,
    /// Tells the view that its next tick may be due sooner than it thinks.
    pub(crate) tick_change: Notify,
    /// As the gate has it, for those who do not hold the gate.
    has_rules: AtomicBool,
    is_driven: AtomicBool,
    is_overdue: AtomicBool,
    owes_last_pushes: AtomicBool,
    /// Neither of these is held while another lock is taken.
    pub(crate) agenda: Mutex<Agenda>,
    pub(crate) submissions: Mutex<Submissions>,
    /// The queue of its rules' jobs, whose type a higher layer knows.
    pub(crate) strand: OnceLock<Box<dyn std::any::Any + Send + Sync>>,
    /// Tells its driver that the rules may be due sooner, and its couriers that there are new submissions.
    pub(crate) rules_request: Notify,
    pub(crate) delivery_request: Notify,
}

/// What changes only while no batch is running.
struct Gated {
    settings: Settings,
    /// The most records and reserved seats, where there is a limit.
    capacity: Option<u64>,
    kind: Option<Arc<RoomType>>,
    /// Every write goes through the room's strand.
    has_rules: bool,
    /// `None` until the room has had a type.
    overrides: Option<Overrides>,
    /// The sessions that the type's `access` has let in.
    visitors: Option<ConnectionSet>,
    /// The keys that the view has to read again, while there is one.
    view_dirty: Option<Arc<ViewDirty>>,
    /// The keys that the next commit has to store, if the room is stored.
    commit_dirty: Option<CommitDirty>,
    /// The world as of the last cut.
    saved_world: World,
    /// The number of the commit that will hold the batches that run now.
    epoch: u64,
}

impl Room {
    pub(crate) fn new(name: RoomName, env: Arc<RoomEnv>) -> Self {
        let stored = env.storage.is_some();
        let progress = Progress::new(if stored { Stage::Loading } else { Stage::Open });
        let committer = stored.then(|| progress.wake.clone());
        let commit_dirty = committer.as_ref().map(CommitDirty::new);
        let room = Self {
            name,
            store: env.backend.create(),
            env,
            gate: Gate::new(Gated {
                settings: Settings::default(),
                capacity: None,
                kind: None,
                has_rules: false,
                overrides: None,
                visitors: None,
                view_dirty: None,
                commit_dirty,
                saved_world: World::default(),
                epoch: 1,
            }),
            stamps: CachePadded::default(),
            seating: Mutex::new(None),
            players: AtomicI64::new(0),
            online: AtomicI64::new(0),
            last_online: AtomicU64::new(0),
            world: Mutex::default(),
            messages: MessageQueue::default(),
            renames: AtomicU64::new(0),
            revision: AtomicU64::new(0),
            exists: AtomicBool::new(false),
            volatile: AtomicBool::new(false),
            closed: OnceLock::new(),
            node_lease: OnceLock::new(),
            write_check: OnceLock::new(),
            dedup: DedupTable::new(committer),
            progress,
            members: ConnectionSet::default(),
            tick_request: Arc::default(),
            tick_change: Notify::new(),
            has_rules: AtomicBool::new(false),
            is_driven: AtomicBool::new(false),
            is_overdue: AtomicBool::new(false),
            owes_last_pushes: AtomicBool::new(false),
            agenda: Mutex::new(Agenda::new(stored, Vec::new())),
            submissions: Mutex::new(Submissions::new(stored, Vec::new(), false)),
            strand: OnceLock::new(),
            rules_request: Notify::new(),
            delivery_request: Notify::new(),
        };
        room.follow_type();
        room
    }

    /// Holds the gate shared, for one batch of reads and writes. A thread must not hold it twice at once.
    #[inline]
    pub(crate) fn enter(self: &Arc<Self>) -> RoomGuard<'_> {
        RoomGuard::new(self, self.gate.shared())
    }

    /// Holds the gate alone, for a run of transactions.
    pub(crate) fn enter_alone(self: &Arc<Self>) -> ExclusiveGuard<'_> {
        ExclusiveGuard::new(self, self.gate.alone())
    }

    /// Runs `read` while no transaction does. Plain writes go on.
    #[inline]
    pub(crate) fn between_transactions<T>(&self, read: impl FnOnce() -> T) -> T {
        let _gate = self.gate.shared();
        read()
    }

    /// Asks for the present state to be committed, if the room is stored.
    #[inline]
    fn pending_commit(self: &Arc<Self>, gate: &Gated) -> Option<PendingCommit> {
        gate.commit_dirty.as_ref()?;
        self.progress.wake.notify_one();
        Some(PendingCommit { room: self.clone(), epoch: gate.epoch })
    }

    /// Makes the room follow what its storage asks of it. Call it before the room is served.
    pub(crate) fn bind(&self, lease: &dyn Lease) {
        lease.node_lease().inspect(|node_lease| drop(self.node_lease.set(node_lease.clone())));
        if let Some(check) = lease.write_check() {
            self.write_check.get_or_init(|| check);
        }
    }

    /// Refuses a write that could not be stored, before it changes memory and the room has to be dropped.
    #[inline]
    pub(crate) fn check_storage(&self) -> Result<(), Error> {
        if self.is_volatile() {
            return Ok(());
        }
        self.write_check.get().map_or(Ok(()), |check| check())?;
        // In a cluster, the node's lease is checked instead, once a frame.
        storage::check_health(self.env.storage.as_deref().filter(|_| self.node_lease.get().is_none()))
    }

    /// Ends every session before any can run another request. The first reason stands, and is returned.
    pub(crate) fn close(&self, reason: CloseReason) -> CloseReason {
        self.close_alone(&self.gate.alone(), reason)
    }

    fn close_alone(&self, gate: &Alone<'_, Gated>, reason: CloseReason) -> CloseReason {
        let reason = *self.closed.get_or_init(|| reason);
        self.seating.lock().iter_mut().for_each(|seats| seats.publish(self, gate));
        self.progress.wake.notify_one();
        self.members.close(reason);
        self.tick_request.notify_one();
        self.tick_change.notify_one();
        self.rules_request.notify_one();
        reason
    }

    /// Whether another node may have taken the room, so that even a read here could be stale.
    #[inline]
    pub(crate) fn lease_expired(&self) -> bool {
        self.node_lease.get().is_some_and(|node_lease| !node_lease.holds())
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.closed.get().is_some()
    }

    pub(crate) fn is_deleted(&self) -> bool {
        self.closed.get() == Some(&CloseReason::DELETED)
    }

    /// Starts or stops tracking written keys for a view. Batches that began before this have ended when it returns.
    pub(crate) fn track_for_view(&self, dirty: Option<Arc<ViewDirty>>) {
        self.gate.alone().view_dirty = dirty;
    }

    /// Lets a room with no storage be cut, as if it had one.
    #[cfg(test)]
    pub(crate) fn track_for_commits(&self) {
        self.gate.alone().commit_dirty = Some(CommitDirty::new(&self.progress.wake));
    }

    pub(crate) fn world(&self) -> World {
        self.world.lock().get().clone()
    }

    fn set_world(&self, locked: &mut LiveWorld, world: LiveWorld) {
        *locked = world;
        self.come_into_being();
        self.tick_request.notify_one();
    }

    /// Call it with the gate held.
    #[inline]
    fn come_into_being(&self) {
        if !self.exists() {
            self.last_online.fetch_max(clock::now(), Relaxed);
            self.exists.store(true, Relaxed);
            self.rules_request.notify_one();
            self.progress.wake.notify_one();
        }
    }

    fn enqueue(&self, messages: impl AsRef<[Addressed]> + IntoIterator<Item = Addressed>) {
        if self.messages.push(messages) {
            self.tick_request.notify_one();
        }
    }

    fn count_online(&self, gate: &Gated, change: i64) {
        self.online.fetch_add(change, Relaxed);
        if gate.has_rules {
            self.rules_request.notify_one();
        }
        let expires = gate.settings.delete_empty_after.is_some();
        if expires && change < 0 {
            self.last_online.fetch_max(clock::now(), Relaxed);
        }
        // Storage keeps since when such a room is empty, and other nodes list this count from there.
        if expires || self.node_lease.get().is_some() {
            self.progress.wake.notify_one();
        }
    }

    pub(crate) fn keys(&self) -> Vec<PlayerId> {
        self.store.keys()
    }

    /// Shows `visitor` each record that lasts for the whole call. It may show others.
    pub(crate) fn scan(&self, mut visitor: impl FnMut(&PlayerId, RecordHeader, &Profile)) {
        self.store.scan(&mut |player, view| visitor(player, view.words.into(), view.shared));
    }

    /// A copy of a player's record, if there is one.
    #[inline]
    pub(crate) fn copy_of(&self, player: &PlayerId) -> Option<(RecordHeader, Profile)> {
        self.read(player, |header, profile| (header, profile.clone()))
    }

    /// What `reader` makes of a player's record, if there is one.
    #[inline]
    pub(crate) fn read<T>(
        &self,
        player: &PlayerId,
        reader: impl FnOnce(RecordHeader, &Profile) -> T,
    ) -> Option<T> {
        let (mut reader, mut found) = (Some(reader), None);
        self.store
            .read(player, &mut |view| found = reader.take().map(|read| read(view.words.into(), view.shared)));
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

    /// A number that each change of a nickname raises, after the store has it and before its key is marked.
    #[inline]
    pub(crate) fn renames(&self) -> u64 {
        self.renames.load(Acquire)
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
            let store = std::mem::replace(&mut self.store, self.env.backend.create());
            runtime.spawn_blocking(|| drop(store));
        }
    }
}

//! The store trait, and the registry of backends.

use crate::lock_free::{AcquireRelease, ArcCell, EpochCell, LockFreeStore, SeqCst};
use crate::locking::{DashStore, MutexStore, RwLockStore};
use crate::{Change, Entry, View};

/// A concurrent map whose only write is "apply this change".
///
/// `apply`, `read` and `get` are linearizable. No guard leaves a call, and callbacks must not call the store.
pub trait Store<C: Change>: Send + Sync {
    /// Applies `change` to `key` atomically. If the change panics, the entry stays as it was.
    fn apply(&self, key: &C::Key, change: &C) -> C::Outcome;

    /// Shows `key`'s entry to `reader`: exactly once if it is present, and never if it is absent.
    fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>));

    /// Lists each key that is present for the whole call, once. Other keys may or may not be listed.
    fn keys(&self) -> Vec<C::Key>;

    /// A hint that these keys are about to be used. A backend may start loading them into the processor's
    /// cache together, where using them would wait for each in turn.
    fn prefetch(&self, _keys: &mut dyn Iterator<Item = &C::Key>) {}

    /// Copies `key`'s entry out.
    fn get(&self, key: &C::Key) -> Option<Entry<C::Shared>> {
        let mut found = None;
        self.read(key, &mut |view| found = Some(view.to_entry()));
        found
    }
}

/// A named way to make an empty [`Store`].
pub struct Backend<C: Change> {
    name: &'static str,
    guarantee: &'static str,
    create: fn() -> Box<dyn Store<C>>,
}

impl<C: Change> Backend<C> {
    /// Describes a backend. `guarantee` is one line on how its operations make progress.
    pub fn new(name: &'static str, guarantee: &'static str, create: fn() -> Box<dyn Store<C>>) -> Self {
        Self { name, guarantee, create }
    }

    /// The name that `--backend` takes.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// One line on how its operations make progress.
    pub fn guarantee(&self) -> &'static str {
        self.guarantee
    }

    /// Makes an empty store.
    pub fn create(&self) -> Box<dyn Store<C>> {
        (self.create)()
    }
}

impl<C: Change> Clone for Backend<C> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<C: Change> Copy for Backend<C> {}

impl<C: Change> std::fmt::Debug for Backend<C> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name)
    }
}

/// Every backend of this crate, the default first.
pub fn backends<C: Change>() -> Vec<Backend<C>> {
    vec![
        Backend::new(
            "lock-free-epoch",
            "lock-free: compare-and-swap chains, values reclaimed by epochs",
            || Box::new(LockFreeStore::<C, EpochCell<_>, AcquireRelease>::new()),
        ),
        Backend::new("lock-free", "lock-free: compare-and-swap chains, values swapped as Arcs", || {
            Box::new(LockFreeStore::<C, ArcCell<_>, AcquireRelease>::new())
        }),
        Backend::new(
            "lock-free-seqcst",
            "lock-free: as lock-free, with sequentially consistent orderings",
            || Box::new(LockFreeStore::<C, ArcCell<_>, SeqCst>::new()),
        ),
        Backend::new("mutex", "blocking: one lock for readers and writers", || Box::new(MutexStore::new())),
        Backend::new("rwlock", "blocking: one lock that readers share", || Box::new(RwLockStore::new())),
        Backend::new("dashmap", "blocking: a reader-writer lock for each shard", || {
            Box::new(DashStore::new())
        }),
    ]
}

//! This crate's backends. One that is listed here is run by the conformance suite, and offered by `--backend`.

use crate::lock_free::{AcquireRelease, ArcCell, EpochCell, LockFreeStore, SeqCst};
use crate::locking::{DashStore, MutexStore, RwLockStore};
use crate::{Backend, Change, Compact};

/// Every backend of this crate, the default first.
pub fn backends<C: Change>() -> Vec<Backend<C>> {
    vec![
        Backend::new(
            "lock-free-epoch",
            "lock-free: compare-and-swap chains, values reclaimed by epochs",
            || Box::new(LockFreeStore::<C, EpochCell<Box<_>>, AcquireRelease>::new()),
        ),
        Backend::new("lock-free", "lock-free: compare-and-swap chains, values swapped as Arcs", || {
            Box::new(LockFreeStore::<C, ArcCell<_, AcquireRelease>, AcquireRelease>::new())
        }),
        Backend::new(
            "lock-free-seqcst",
            "lock-free: as lock-free, with sequentially consistent orderings",
            || Box::new(LockFreeStore::<C, ArcCell<_, SeqCst>, SeqCst>::new()),
        ),
        Backend::new("mutex", "blocking: one lock for readers and writers", || Box::new(MutexStore::new())),
        Backend::new("rwlock", "blocking: one lock that readers share", || Box::new(RwLockStore::new())),
        Backend::new("dashmap", "blocking: a reader-writer lock for each shard", || {
            Box::new(DashStore::new())
        }),
    ]
}

/// The same backends. The default one then keeps each shared part in its entry's cache line, and not in a box.
pub fn compact_backends<T: Send + Sync + 'static, C: Change<Shared = Compact<T>>>() -> Vec<Backend<C>> {
    let mut backends = backends();
    backends[0] = Backend::new(backends[0].name(), backends[0].guarantee(), || {
        Box::new(LockFreeStore::<C, EpochCell<Compact<T>>, AcquireRelease>::new())
    });
    backends
}

//! The list of this crate's backends.

use scorewire_store::{Backend, Change};

use crate::locks::{self, Semaphore, SpinLock};

/// Every backend of this crate.
pub fn backends<C: Change>() -> Vec<Backend<C>> {
    vec![
        Backend::new("rwlock-readers", "blocking: readers go first, so writers can starve", || {
            locks::store(Box::new(locks::readers_first()))
        }),
        Backend::new("rwlock-writers", "blocking: writers go first, so readers can starve", || {
            locks::store(Box::new(locks::writers_first()))
        }),
        Backend::new("rwlock-fair", "blocking: first come, first served, so nobody starves", || {
            locks::store(Box::new(locks::fair()))
        }),
        Backend::new("spinlock", "blocking: one lock whose waiters spin, then yield, in no order", || {
            locks::store(Box::new(SpinLock::new()))
        }),
        Backend::new(
            "reentrant",
            "blocking: one lock that its holder may take again",
            locks::reentrant_store,
        ),
        Backend::new("semaphore", "blocking: one permit, whose waiters sleep, in no order", || {
            locks::store(Box::new(Semaphore::<1>::new()))
        }),
    ]
}

//! The list of this crate's backends.

use scorewire_store::{Backend, Change};

use crate::chains::hand_over_hand::HandOverHand;
use crate::chains::lazy::Lazy;
use crate::chains::optimistic::Optimistic;
use crate::locks::{self, Semaphore, SpinLock};
use crate::rcu::Rcu;
use crate::{chains, seqlock, wait_free};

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
        Backend::new(
            "hand-over-hand",
            "blocking: a lock in each node, taken all the way to the key",
            chains::store::<C, HandOverHand>,
        ),
        Backend::new(
            "optimistic",
            "blocking: searches without locks, then locks two nodes and checks",
            chains::store::<C, Optimistic>,
        ),
        Backend::new(
            "lazy",
            "blocking writes, which lock two nodes; reads take no lock and never retry",
            chains::store::<C, Lazy>,
        ),
        Backend::new(
            "seqlock",
            "blocking: an edit locks one record, other writes two nodes; reads retry and delay no write",
            seqlock::store,
        ),
        Backend::new(
            "rcu",
            "blocking writes, which copy the record; wait-free reads after a thread's first",
            chains::store::<C, Rcu>,
        ),
        Backend::new(
            "stm-hopscotch",
            "blocking, at commit or after 8 aborts: transactions on a hopscotch hash table",
            crate::stm::hopscotch_store,
        ),
        Backend::new(
            "stm-rbtree",
            "blocking, at commit or after 8 aborts: transactions on a red-black tree",
            crate::stm::red_black_store,
        ),
        Backend::new(
            "wait-free",
            "wait-free reads and edits of a record, allocator and epochs aside; creating and removing lock",
            wait_free::store,
        ),
    ]
}

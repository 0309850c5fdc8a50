//! The structures as concurrent sets: under transactions, and under the locks that they are measured against.
//!
//! The baselines run the same code with plain loads and stores, so they pay nothing for the STM's books.

use std::hash::BuildHasher;

use crossbeam_epoch::pin;
use crossbeam_utils::CachePadded;
use foldhash::fast::RandomState;
use parking_lot::Mutex;

use super::Method;
use super::memory::Direct;
use super::structures::{Hopscotch, Keys, RedBlackTree, Side, VanEmdeBoas};
use super::transaction::Stm;

/// A set of numbers that threads share. Its operations on a key are linearizable. It may gain methods, so do
/// not implement it.
pub trait Set: Send + Sync {
    /// Tells whether `key` is present.
    fn contains(&self, key: u64) -> bool;

    /// Adds `key`. Returns `false` if it was present.
    fn insert(&self, key: u64) -> bool;

    /// Removes `key`. Returns `false` if it was absent.
    fn remove(&self, key: u64) -> bool;

    /// Lists the keys, in no given order, and panics if an invariant of the structure is broken.
    #[doc(hidden)]
    fn audit(&self) -> Vec<u64>;
}

/// A set that finds the keys next to any number, present or not.
pub trait OrderedSet: Set {
    /// The least key above `key`.
    fn successor(&self, key: u64) -> Option<u64>;

    /// The greatest key below `key`.
    fn predecessor(&self, key: u64) -> Option<u64>;
}

/// What makes a structure's operations atomic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protection {
    /// Each operation is a transaction.
    Transactions(Method),
    /// Each operation holds one mutex.
    CoarseLock,
}

/// Makes an empty hopscotch hash table.
pub fn hopscotch_table(protection: Protection) -> Box<dyn Set> {
    Box::new(Protected::new(Hopscotch::<()>::default(), u64::MAX, protection))
}

/// Makes an empty red-black tree.
pub fn red_black_tree(protection: Protection) -> Box<dyn Set> {
    Box::new(Protected::new(RedBlackTree::<()>::default(), u64::MAX, protection))
}

/// Makes an empty van Emde Boas tree for keys below `2^bits`.
///
/// # Panics
///
/// If `bits` is above 28, as the whole tree is allocated at once. An operation panics on a key that is too large.
pub fn van_emde_boas_tree(bits: u32, protection: Protection) -> Box<dyn OrderedSet> {
    assert!(bits <= 28, "a van Emde Boas tree has at most 28 bits, not {bits}");
    Box::new(Protected::new(VanEmdeBoas::new(bits), (1 << bits) - 1, protection))
}

/// Makes an empty hopscotch hash table in 64 segments, each of which has its own mutex and grows alone.
pub fn fine_grained_hopscotch_table() -> Box<dyn Set> {
    Box::new(Segmented {
        hasher: RandomState::default(),
        segments: std::array::from_fn(|_| CachePadded::default()),
    })
}

struct Protected<S> {
    structure: S,
    greatest_key: u64,
    guard: Guard,
}

enum Guard {
    Stm(Box<Stm>),
    Lock(CachePadded<Mutex<()>>),
}

/// Calls a method of the structure atomically. A macro, since a closure cannot be generic over its memory.
macro_rules! atomically {
    ($set:ident.$method:ident($($argument:expr),*)) => {
        match &$set.guard {
            Guard::Stm(stm) => stm.atomically(&pin(), |tx| $set.structure.$method(tx, $($argument),*)),
            Guard::Lock(mutex) => {
                let _held = mutex.lock();
                Direct::run(|direct| $set.structure.$method(direct, $($argument),*))
            }
        }
    };
}

impl<S> Protected<S> {
    fn new(structure: S, greatest_key: u64, protection: Protection) -> Self {
        let guard = match protection {
            Protection::Transactions(method) => Guard::Stm(Box::new(Stm::new(method))),
            Protection::CoarseLock => Guard::Lock(CachePadded::default()),
        };
        Self { structure, greatest_key, guard }
    }

    fn checked(&self, key: u64) -> u64 {
        assert!(key <= self.greatest_key, "key {key} is above this set's greatest, {}", self.greatest_key);
        key
    }
}

impl<S: Keys> Set for Protected<S> {
    fn contains(&self, key: u64) -> bool {
        atomically!(self.contains(self.checked(key)))
    }

    fn insert(&self, key: u64) -> bool {
        atomically!(self.insert(self.checked(key)))
    }

    fn remove(&self, key: u64) -> bool {
        atomically!(self.remove(self.checked(key)))
    }

    fn audit(&self) -> Vec<u64> {
        atomically!(self.audit())
    }
}

impl OrderedSet for Protected<VanEmdeBoas> {
    fn successor(&self, key: u64) -> Option<u64> {
        atomically!(self.neighbour(self.checked(key), Side::Right))
    }

    fn predecessor(&self, key: u64) -> Option<u64> {
        atomically!(self.neighbour(self.checked(key), Side::Left))
    }
}

struct Segmented {
    hasher: RandomState,
    segments: [CachePadded<Mutex<Hopscotch<()>>>; 64],
}

impl Segmented {
    fn segment(&self, key: u64) -> &Mutex<Hopscotch<()>> {
        &self.segments[self.hasher.hash_one(key) as usize % self.segments.len()]
    }
}

impl Set for Segmented {
    fn contains(&self, key: u64) -> bool {
        Direct::run(|direct| self.segment(key).lock().contains(direct, key))
    }

    fn insert(&self, key: u64) -> bool {
        Direct::run(|direct| self.segment(key).lock().insert(direct, key))
    }

    fn remove(&self, key: u64) -> bool {
        Direct::run(|direct| self.segment(key).lock().remove(direct, key))
    }

    fn audit(&self) -> Vec<u64> {
        self.segments.iter().flat_map(|segment| Direct::run(|direct| segment.lock().audit(direct))).collect()
    }
}

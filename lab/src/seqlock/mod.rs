//! `seqlock`: readers write nothing, and check afterwards that no writer got in their way (Lamport, 1977;
//! the orderings are Boehm's, 2012).
//!
//! **Algorithm.** A sequence number stands beside the words, and is odd during a write. A reader notes an
//! even number, copies the words, and keeps the copy if the number is still the same. The words are atomics,
//! so a copy that loses the race is merely thrown away: it is no data race.
//!
//! Several writers need no other lock. Each reads as a reader does, works out the new words, and then makes
//! the number odd by compare-and-swap from the one that it read. That fails if anyone wrote in between, and
//! it starts over. The winner stores the words and makes the number even again. Nothing is allocated.
//!
//! **Linearization.** A read: its first load of the number. A write: its compare-and-swap.
//!
//! **Progress.** Blocking, but only just: the lock is held for five stores, and no caller's code runs under
//! it. A writer that is preempted right there stops that record's readers and writers. A reader never delays
//! a writer. A stream of writes can starve a reader, or another writer.

#[cfg(all(test, loom))]
mod models;
mod store;

use scorewire_store::Words;

use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::atomic::{AtomicU64, fence};
use crate::sync::spin_until;
use crate::words::AtomicWords;

pub(crate) use store::store;

const WRITING: u64 = 1;
/// Set once the words are final. Counting never gets this far.
const FROZEN: u64 = 1 << 63;

struct SeqLock {
    sequence: AtomicU64,
    words: AtomicWords,
}

/// The words as they were at one instant.
#[derive(Clone, Copy, Default)]
struct Snapshot {
    sequence: u64,
    words: Words,
}

impl Snapshot {
    fn is_frozen(&self) -> bool {
        self.sequence & FROZEN != 0
    }
}

impl SeqLock {
    fn new(words: Words) -> Self {
        Self { sequence: AtomicU64::new(0), words: AtomicWords::new(words) }
    }

    #[inline]
    fn read(&self) -> Snapshot {
        let mut copy = Snapshot::default();
        spin_until(|| {
            // Pairs with the store that ends a write: the words are no older than this number.
            copy.sequence = self.sequence.load(Acquire);
            if copy.sequence & WRITING != 0 {
                return false;
            }
            copy.words = self.words.load();
            // Pairs with the fence in `try_write`: whoever saw a newer word sees a newer number.
            fence(Acquire);
            self.sequence.load(Relaxed) == copy.sequence
        });
        copy
    }

    /// Stores `words`, unless there was a write since `seen` or the lock is frozen.
    #[inline]
    fn try_write(&self, seen: Snapshot, words: Words) -> bool {
        if !self.try_set(seen, WRITING) {
            return false;
        }
        fence(Release);
        self.words.store(words);
        self.sequence.store(seen.sequence + 2, Release);
        true
    }

    /// Refuses all later writes, unless there was one since `seen`. Reads go on as before.
    fn try_freeze(&self, seen: Snapshot) -> bool {
        self.try_set(seen, FROZEN)
    }

    #[inline]
    fn try_set(&self, seen: Snapshot, flag: u64) -> bool {
        // Relaxed, because reading `seen` has already acquired the last write.
        !seen.is_frozen()
            && self.sequence.compare_exchange(seen.sequence, seen.sequence | flag, Relaxed, Relaxed).is_ok()
    }
}

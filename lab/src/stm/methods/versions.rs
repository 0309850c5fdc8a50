//! A versioned lock for each variable: what the eager and the lazy method share.
//!
//! **Algorithm.** A variable's version is the time of the commit that last wrote it. A transaction reads as of
//! one time, its *snapshot*, and lists what it has read. When it meets a newer version it *validates*: if
//! nothing in the list has changed, the snapshot moves up to the present, and otherwise it aborts (Riegel,
//! Felber and Fetzer, 2006). So all its reads belong to one state, which is opacity.
//!
//! A writer holds the locks of all that it writes, ticks the clock, validates once more, and unlocks with the
//! new time as the version.
//!
//! **Linearization.** A reader's last snapshot, and a writer's tick.
//!
//! **Deadlock.** A transaction waits for a lock only while it holds none; otherwise it aborts. One that
//! insists always waits, and there is at most one of those.

use smallvec::SmallVec;

use crate::stm::memory::{Abort, Attempt, Var};
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::spin_until;

/// A lock word is a version, or this bit with the lock's place in its holder's list.
const LOCKED: u64 = 1 << 63;

pub(super) struct Versions<'t> {
    clock: &'t AtomicU64,
    snapshot: u64,
    insists: bool,
    reads: SmallVec<[&'t Var; 32]>,
    held: SmallVec<[Held<'t>; 8]>,
}

struct Held<'t> {
    var: &'t Var,
    version: u64,
    written: bool,
}

impl<'t> Versions<'t> {
    #[inline]
    pub(super) fn begin(clock: &'t AtomicU64, insists: bool) -> Self {
        // Pairs with `tick`: we see the locks, or the writes, of every commit up to this time.
        let snapshot = clock.load(Acquire);
        Self { clock, snapshot, insists, reads: SmallVec::new(), held: SmallVec::new() }
    }

    /// Reads `var` as of the snapshot.
    #[inline]
    pub(super) fn read(&mut self, var: &'t Var) -> Attempt<u64> {
        loop {
            // Pairs with `unlock`. A held lock is greater than any time.
            let lock = var.lock.load(Acquire);
            let value = var.peek();
            if lock <= self.snapshot && var.lock.load(Relaxed) == lock {
                self.reads.push(var);
                return Ok(value);
            } else if self.place_of(var, lock).is_some() {
                return Ok(value);
            }
            self.catch_up(var)?;
        }
    }

    /// Locks `var`, at a version that the snapshot covers.
    pub(super) fn lock(&mut self, var: &'t Var, to_write: bool) -> Attempt<()> {
        loop {
            let lock = var.lock.load(Relaxed);
            if let Some(place) = self.place_of(var, lock) {
                self.held[place].written |= to_write;
                return Ok(());
            }
            let ours = LOCKED | self.held.len() as u64;
            // Acquire pairs with `unlock`.
            if lock <= self.snapshot && var.lock.compare_exchange(lock, ours, Acquire, Relaxed).is_ok() {
                self.held.push(Held { var, version: lock, written: to_write });
                return Ok(());
            }
            self.catch_up(var)?;
        }
    }

    /// Decides whether the attempt commits. If so, runs `finish_writes` and then unlocks.
    pub(super) fn commit(&mut self, finish_writes: impl FnOnce()) -> Attempt<()> {
        if self.held.is_empty() {
            return Ok(());
        }
        let now = self.tick();
        // If nobody else has ticked since the snapshot, nothing can have changed.
        if now != self.snapshot + 1 {
            self.validate()?;
        }
        finish_writes();
        self.unlock(now);
        Ok(())
    }

    /// Waits until `var` is free, and moves the snapshot up to the present.
    #[cold]
    fn catch_up(&mut self, var: &Var) -> Attempt<()> {
        let is_free = || var.lock.load(Acquire) & LOCKED == 0;
        if self.held.is_empty() || self.insists {
            spin_until(is_free);
        } else if !is_free() {
            return Err(Abort);
        }
        let now = self.clock.load(Acquire);
        self.validate()?;
        self.snapshot = now;
        Ok(())
    }

    /// Checks that nothing we have read was written since the snapshot, or is being written by another.
    fn validate(&self) -> Attempt<()> {
        let unchanged = |var: &&Var| {
            // The load or tick of the clock before this one shows us the locks of all earlier commits.
            let lock = var.lock.load(Relaxed);
            lock <= self.snapshot || self.place_of(var, lock).is_some()
        };
        if self.reads.iter().all(unchanged) { Ok(()) } else { Err(Abort) }
    }

    /// Where `var` is in our list, if we are the one that holds its `lock`.
    fn place_of(&self, var: &Var, lock: u64) -> Option<usize> {
        let place = lock.checked_sub(LOCKED)? as usize;
        std::ptr::eq(self.held.get(place)?.var, var).then_some(place)
    }

    fn tick(&self) -> u64 {
        self.clock.fetch_add(1, AcqRel) + 1
    }

    fn unlock(&mut self, now: u64) {
        for held in self.held.drain(..) {
            held.var.lock.store(if held.written { now } else { held.version }, Release);
        }
    }
}

impl Drop for Versions<'_> {
    /// An undone write gets a new version too. With the old one, a reader that had seen the write between
    /// its two looks at the lock would take it for committed.
    fn drop(&mut self) {
        if !self.held.is_empty() {
            self.unlock(self.tick());
        }
    }
}

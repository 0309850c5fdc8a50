//! One global versioned lock, with write-through (the transactional mutex lock of Dalessandro and others, 2010).
//!
//! **Algorithm.** The clock is a sequence lock: odd while a writer runs. A transaction starts at an even time,
//! and after each read checks that it is still that time. Its first write moves the clock from that very time
//! to odd, and from then on it is alone. So reads are cheap and need no log, but any writer aborts every
//! other transaction, whatever they touch.
//!
//! **Linearization.** A reader's start, and a writer's taking of the lock.

use super::undo::UndoLog;
use crate::stm::memory::{Abort, Attempt, Var};
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::spin_until;

pub(in crate::stm) struct GlobalLock<'t> {
    undo: UndoLog<'t>,
    time: Time<'t>,
}

/// What the clock must show. If that is odd, we hold the lock.
struct Time<'t> {
    clock: &'t AtomicU64,
    expected: u64,
}

impl<'t> GlobalLock<'t> {
    /// To `insist` is to take the lock before the first read.
    pub(super) fn begin(clock: &'t AtomicU64, insist: bool) -> Self {
        let mut time = Time { clock, expected: 0 };
        spin_until(|| {
            // Pairs with the store that ended the last writer.
            let now = clock.load(Acquire);
            time.expected = now & !1;
            now == time.expected && (!insist || time.lock().is_ok())
        });
        Self { undo: UndoLog::default(), time }
    }

    #[inline]
    pub(super) fn load(&mut self, var: &'t Var) -> Attempt<u64> {
        let value = var.peek();
        // `peek` orders this load after it.
        if self.time.clock.load(Relaxed) == self.time.expected { Ok(value) } else { Err(Abort) }
    }

    pub(super) fn store(&mut self, var: &'t Var, value: u64) -> Attempt<()> {
        self.time.lock()?;
        self.undo.write(var, value);
        Ok(())
    }

    pub(super) fn commit(&mut self) -> Attempt<()> {
        self.undo.keep_writes();
        Ok(())
    }
}

impl Time<'_> {
    fn is_locked(&self) -> bool {
        self.expected & 1 == 1
    }

    fn lock(&mut self) -> Attempt<()> {
        if !self.is_locked() {
            self.clock.compare_exchange(self.expected, self.expected + 1, Acquire, Relaxed).or(Err(Abort))?;
            self.expected += 1;
        }
        Ok(())
    }
}

impl Drop for Time<'_> {
    /// Time moves on even after an undo, because a reader may have seen a write that was taken back.
    fn drop(&mut self) {
        if self.is_locked() {
            self.clock.store(self.expected + 1, Release);
        }
    }
}

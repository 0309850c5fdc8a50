//! `spinlock`: test and test-and-set, with back-off (Anderson, 1990).
//!
//! **Algorithm.** One flag. Whoever swaps it from `false` to `true` has the lock. A loser waits by
//! reading, which leaves the cache line shared, and swaps again only when the lock looks free. It pauses
//! twice as long each time, and soon yields its core, which the holder may be waiting for.
//!
//! **Linearization.** The swap that succeeds, and the store of `false`.
//!
//! **Progress.** Blocking and free of deadlock, in no order: any thread can starve. A waiter never sleeps,
//! so a long wait burns a core.

use super::{Access, Lock};
use crate::sync::atomic::AtomicBool;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::spin_until;

pub(crate) struct SpinLock(AtomicBool);

impl SpinLock {
    pub(crate) fn new() -> Self {
        Self(AtomicBool::new(false))
    }

    #[inline]
    pub(super) fn try_acquire(&self) -> bool {
        // Pairs with the store in `release`.
        self.0.compare_exchange(false, true, Acquire, Relaxed).is_ok()
    }

    #[cold]
    fn contend(&self) {
        // The load only says when a swap is worth trying.
        spin_until(|| !self.0.load(Relaxed) && self.try_acquire());
    }
}

// SAFETY: between two releases only one swap succeeds, and it synchronises with the first of them.
unsafe impl Lock for SpinLock {
    #[inline]
    fn acquire(&self, _: Access) {
        if !self.try_acquire() {
            self.contend();
        }
    }

    #[inline]
    unsafe fn release(&self, _: Access) {
        self.0.store(false, Release);
    }
}

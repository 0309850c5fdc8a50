//! `semaphore`: a counting semaphore (Dijkstra, 1965). The backend gives it one permit, which makes it a lock.
//!
//! **Algorithm.** A count of free permits under a mutex. *P* sleeps while the count is zero, then takes one.
//! *V* puts one back and wakes a sleeper. A permit has no owner: any thread may return it.
//!
//! **Linearization.** The change to the count.
//!
//! **Progress.** Blocking and free of deadlock. It is a weak semaphore: a newcomer may take the permit that
//! a sleeper was woken for, so any thread can starve.

use super::{Access, Lock};
use crate::sync::{self, Condvar, Mutex};

pub(crate) struct Semaphore<const PERMITS: usize> {
    counts: Mutex<Counts>,
    returned: Condvar,
}

struct Counts {
    free: usize,
    sleepers: usize,
}

impl<const PERMITS: usize> Semaphore<PERMITS> {
    pub(crate) fn new() -> Self {
        Self { counts: Mutex::new(Counts { free: PERMITS, sleepers: 0 }), returned: Condvar::new() }
    }

    /// Dijkstra's *P*.
    pub(super) fn take(&self) {
        let mut counts = sync::lock(&self.counts);
        while counts.free == 0 {
            counts.sleepers += 1;
            counts = sync::wait(&self.returned, counts);
            counts.sleepers -= 1;
        }
        counts.free -= 1;
    }

    /// Dijkstra's *V*.
    pub(super) fn give(&self) {
        let mut counts = sync::lock(&self.counts);
        counts.free += 1;
        let wanted = counts.sleepers > 0;
        drop(counts);
        if wanted {
            self.returned.notify_one();
        }
    }
}

// SAFETY: there is one permit, and it changes hands under the mutex.
unsafe impl Lock for Semaphore<1> {
    fn acquire(&self, _: Access) {
        self.take();
    }

    unsafe fn release(&self, _: Access) {
        self.give();
    }
}

#[cfg(all(test, not(loom)))]
impl<const PERMITS: usize> Semaphore<PERMITS> {
    pub(super) fn sleepers(&self) -> usize {
        sync::lock(&self.counts).sleepers
    }
}

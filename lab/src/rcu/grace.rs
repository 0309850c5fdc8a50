//! Grace periods: knowing that every reader who was reading at some moment has finished.
//!
//! A counter numbers the periods. Each thread has a slot, which holds the number that it saw when its present
//! read-side section began, or `IDLE`. A writer unlinks, advances the counter to `n`, and knows that the old
//! data is unseen once no slot is below `n`. Sections that begin later carry `n` or more, so no stream of
//! readers can keep a period from ending. The counter has 64 bits and never wraps.
//!
//! The race is between a reader's "write my slot, then read the data" and a writer's "write the data, then
//! read the slots". A full fence on each side ensures that at least one of them sees the other's write.

use std::cell::Cell;
use std::marker::PhantomData;
use std::sync::Arc;

use crossbeam_utils::CachePadded;

use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::atomic::{AtomicU64, fence};
use crate::sync::{self, Mutex, spin_until};

/// Later than every period, so an idle thread holds none up.
const IDLE: u64 = u64::MAX;

type Slot = Arc<CachePadded<AtomicU64>>;

/// The readers that a grace period waits for.
pub(super) struct Domain {
    period: CachePadded<AtomicU64>,
    slots: Mutex<Vec<Slot>>,
}

impl Domain {
    pub(super) fn new() -> Self {
        Self { period: CachePadded::new(AtomicU64::new(0)), slots: Mutex::new(Vec::new()) }
    }

    /// Gives a thread its slot, until it drops the result.
    pub(super) fn register(&self) -> Reader<'_> {
        let slot = Arc::new(CachePadded::new(AtomicU64::new(IDLE)));
        sync::lock(&self.slots).push(Arc::clone(&slot));
        Reader { domain: self, slot, one_thread: PhantomData }
    }

    /// Starts a grace period for all that has been unlinked so far, and returns its number.
    pub(super) fn start_period(&self) -> u64 {
        fence(SeqCst);
        // Pairs with the load in `read`: a section that carries this number sees those unlinkings.
        self.period.fetch_add(1, Release) + 1
    }

    /// The last period that has ended, of those up to `started`.
    pub(super) fn ended(&self, started: u64) -> u64 {
        // Pairs with a reader's stores to its slot: its earlier sections are over.
        sync::lock(&self.slots).iter().map(|slot| slot.load(Acquire)).fold(started, u64::min)
    }

    /// Waits until every section that had begun before the call has ended. Inside one, it waits for ever.
    pub(super) fn synchronize(&self) {
        let period = self.start_period();
        spin_until(|| self.ended(period) == period);
    }
}

/// One thread's membership of a [`Domain`].
pub(super) struct Reader<'a> {
    domain: &'a Domain,
    slot: Slot,
    one_thread: PhantomData<Cell<()>>,
}

impl Reader<'_> {
    /// Runs a read-side section. Sections may nest.
    #[inline]
    pub(super) fn read<R>(&self, section: impl FnOnce() -> R) -> R {
        // Only this thread writes its slot.
        let _outermost = (self.slot.load(Relaxed) == IDLE).then(|| {
            self.slot.store(self.domain.period.load(Acquire), Release);
            fence(SeqCst);
            Section(&self.slot)
        });
        section()
    }
}

impl Drop for Reader<'_> {
    fn drop(&mut self) {
        sync::lock(&self.domain.slots).retain(|slot| !Arc::ptr_eq(slot, &self.slot));
    }
}

/// Ends a section, also if it panics.
struct Section<'a>(&'a AtomicU64);

impl Drop for Section<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.store(IDLE, Release);
    }
}

#[cfg(all(test, not(loom)))]
impl Domain {
    pub(super) fn started(&self) -> u64 {
        self.period.load(Acquire)
    }

    pub(super) fn readers(&self) -> usize {
        sync::lock(&self.slots).len()
    }
}

//! Hazard pointers (Michael, 2004) for values in an `Arc`, so that a reader need not touch the reference count.
//!
//! A reader puts the address that it is about to read in a slot of its own. A writer that has taken a value out of its
//! cell looks through all slots, and leaves a counted reference in each that names the value. The reader drops that
//! reference when it leaves. So a value is freed as soon as its last reader has left, and nobody waits.
//!
//! A writer only reads the other slots, so those of sleeping threads stay in its cache. Slots are reused and never
//! freed: there are as many as there have been threads with one at once.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

#[cfg(loom)]
use loom::thread_local;

use super::atomics::{Arc, AtomicPtr, AtomicUsize, fence};

/// A counted reference of any type. A reader may get one that it did not ask for, if an address was reused.
type Reference = Box<dyn Send>;

/// The low bit of a slot that holds a boxed [`Reference`]. An `Arc`'s value follows its counts, so its address is even.
const COUNTED: usize = 1;

/// A cache line of its own, since its thread writes it twice for each read.
#[repr(align(64))]
struct Slot {
    /// Null, an address, or a reference.
    holds: AtomicPtr<()>,
    /// 1 while a thread has this slot.
    taken: AtomicUsize,
}

/// Slots come several at a time, so that a writer's loads of them overlap.
struct Block {
    slots: [Slot; if cfg!(loom) { 2 } else { 8 }],
    next: AtomicPtr<Block>,
}

/// All slots, and how many of the first have ever been taken.
struct Slots {
    first: AtomicPtr<Block>,
    used: AtomicUsize,
}

/// The slot that a thread keeps between reads.
struct Spare(Cell<Option<&'static Slot>>);

#[cfg(not(loom))]
static SLOTS: Slots = Slots { first: AtomicPtr::new(ptr::null_mut()), used: AtomicUsize::new(0) };
#[cfg(not(loom))]
thread_local!(static SPARE: Spare = const { Spare(Cell::new(None)) });

#[cfg(loom)]
loom::lazy_static!(static ref SLOTS: Slots = Slots { first: AtomicPtr::default(), used: AtomicUsize::new(0) };);
#[cfg(loom)]
thread_local!(static SPARE: Spare = Spare(Cell::new(None)));

// Loom has taken its atomics down by the time that it drops the main thread's locals.
#[cfg(not(loom))]
impl Drop for Spare {
    fn drop(&mut self) {
        self.0.take().inspect(|slot| slot.taken.store(0, Release));
    }
}

/// One reader's use of a slot.
pub(super) struct Hazard(&'static Slot);

impl Hazard {
    /// Announces a read of `address`. If a cell holds it after this, it stays alive until the hazard is dropped.
    #[inline]
    pub(super) fn announce<V>(address: *mut V) -> Self {
        let slot = SPARE.try_with(|spare| spare.0.take()).ok().flatten().unwrap_or_else(|| SLOTS.take());
        // Release, since a writer that sees this in place of the null must see that the last read has ended.
        slot.holds.store(address.cast(), Release);
        // Pairs with the fence in `retire`: either the writer sees the address, or the reader sees the swap.
        fence(SeqCst);
        Self(slot)
    }
}

impl Drop for Hazard {
    #[inline]
    fn drop(&mut self) {
        let slot = self.0;
        let held = slot.holds.swap(ptr::null_mut(), AcqRel);
        // A read inside another has a second slot, and only one is kept.
        if let Some(other) = SPARE.try_with(|spare| spare.0.replace(Some(slot))).unwrap_or(Some(slot)) {
            other.taken.store(0, Release);
        }
        if held.addr() & COUNTED != 0 {
            // SAFETY: only `hand_over` sets that bit, on a box that it gives to this slot's reader.
            drop(unsafe { Box::from_raw(held.map_addr(|bits| bits & !COUNTED).cast::<Reference>()) });
        }
    }
}

/// Drops the reference of a cell that no longer holds `value`, after giving one to each of its readers.
#[inline]
pub(super) fn retire<V: Send + Sync + 'static>(value: Arc<V>) {
    let address = Arc::as_ptr(&value).cast::<()>().cast_mut();
    // Pairs with the fence in `announce`.
    fence(SeqCst);
    let (mut left, mut link) = (SLOTS.used.load(Acquire), &SLOTS.first);
    while left > 0 {
        // SAFETY: a block is linked before `used` counts any slot of it, and is never freed.
        let block = unsafe { &*link.load(Acquire) };
        let slots = &block.slots[..left.min(block.slots.len())];
        // Pairs with the reader's swap or store, which follows its last use of the value.
        for slot in slots.iter().filter(|slot| slot.holds.load(Acquire) == address) {
            slot.hand_over(address, Box::new(Arc::clone(&value)));
        }
        (left, link) = (left - slots.len(), &block.next);
    }
}

impl Slot {
    /// Leaves `reference` for the reader of `address`, unless it has left meanwhile.
    #[cold]
    fn hand_over(&self, address: *mut (), reference: Reference) {
        let boxed = Box::into_raw(Box::new(reference));
        let marked = boxed.cast::<()>().map_addr(|bits| bits | COUNTED);
        if self.holds.compare_exchange(address, marked, AcqRel, Acquire).is_err() {
            // SAFETY: the swap failed, so the box is still ours alone.
            drop(unsafe { Box::from_raw(boxed) });
        }
    }
}

impl Slots {
    /// The first slot that no thread has.
    #[cold]
    fn take(&self) -> &'static Slot {
        let mut link = &self.first;
        let blocks = std::iter::repeat_with(|| {
            let block = Block::behind(link);
            link = &block.next;
            block
        });
        let is_won = |slot: &Slot| slot.taken.compare_exchange(0, 1, Acquire, Relaxed).is_ok();
        let found = blocks.flat_map(|block| &block.slots).zip(1..).find(|(slot, _)| is_won(slot));
        let (slot, count) = found.expect("blocks are added without end");
        self.used.fetch_max(count, AcqRel);
        slot
    }
}

impl Block {
    /// The block that `link` points to, which is added if there is none.
    fn behind(link: &AtomicPtr<Self>) -> &'static Self {
        if link.load(Acquire).is_null() {
            let slots =
                std::array::from_fn(|_| Slot { holds: AtomicPtr::default(), taken: AtomicUsize::new(0) });
            let new = Box::into_raw(Box::new(Self { slots, next: AtomicPtr::default() }));
            if link.compare_exchange(ptr::null_mut(), new, AcqRel, Acquire).is_err() {
                // SAFETY: another thread's block won, so this one was never shared.
                drop(unsafe { Box::from_raw(new) });
            }
        }
        // SAFETY: the link is set by now, and a block is never freed.
        unsafe { &*link.load(Acquire) }
    }
}

//! Split reference counts (Williams, 2012, chapter 7).
//!
//! **Algorithm.** A cell packs a pointer and an *external* count into one word, so one atomic addition both
//! loads the pointer and counts the reader in. Readers count themselves out on the *internal* count, beside
//! the value. Whoever swaps the pointer out adds the external count to the internal one, and the two cancel.
//!
//! Until then the internal count must not touch zero, so each cell that holds the pointer lends it a large
//! `BIAS`. And since the external count has only 16 bits, a reader that finds it high moves it over early.
//!
//! **Progress.** Lock-free. Even a load writes to the cell, so readers contend with each other.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::{self, NonNull};

use super::Counting;
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

const ADDRESS_BITS: u32 = 48;
const ADDRESS: u64 = (1 << ADDRESS_BITS) - 1;
/// One on the external count.
const VISIT: u64 = 1 << ADDRESS_BITS;
/// No load returns while the count is this high, so it stays below this plus the number of threads.
const HIGH: u64 = if cfg!(loom) { 2 } else { 1 << 10 };
/// More than any external count.
const BIAS: u64 = 1 << 20;

pub(in crate::pools) struct SplitCounts;

struct Counted<T> {
    /// As in `Arc`, only letting go needs an ordering: all else is done by a thread that holds a reference.
    internal: AtomicU64,
    value: T,
}

pub(in crate::pools) struct Ref<T>(NonNull<Counted<T>>);

/// Each access acquires, and each swap releases, the value and its internal count.
pub(in crate::pools) struct Cell<T>(AtomicU64, PhantomData<Ref<T>>);

impl<T> Ref<T> {
    /// The reference in a cell's word. Safety: the caller owns one count of it.
    unsafe fn from_word(word: u64) -> Option<Self> {
        NonNull::new(ptr::with_exposed_provenance_mut((word & ADDRESS) as usize)).map(Self)
    }

    fn address(this: Option<&Self>) -> u64 {
        this.map_or(0, |this| this.0.as_ptr().expose_provenance() as u64)
    }

    fn counted(&self) -> &Counted<T> {
        // SAFETY: this reference keeps the internal count above zero.
        unsafe { self.0.as_ref() }
    }

    /// Changes the internal count, which this reference keeps from reaching zero.
    fn adjust(this: Option<&Self>, plus: u64, minus: u64) {
        if let Some(this) = this {
            this.counted().internal.fetch_add(plus.wrapping_sub(minus), Relaxed);
        }
    }

    /// Counts out. Safety: the reference is not used again.
    unsafe fn release(&self) -> Option<Box<Counted<T>>> {
        // SAFETY: at zero no cell and no other reference is left. AcqRel orders their uses before the freeing.
        (self.counted().internal.fetch_sub(1, AcqRel) == 1).then(|| unsafe { Box::from_raw(self.0.as_ptr()) })
    }
}

impl<T> Deref for Ref<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.counted().value
    }
}

impl<T> Drop for Ref<T> {
    fn drop(&mut self) {
        // SAFETY: this is the reference's end.
        drop(unsafe { self.release() });
    }
}

impl<T> Cell<T> {
    /// Moves a high external count over to the internal one, for as long as the cell holds `held`.
    #[cold]
    fn lower(&self, held: Option<&Ref<T>>) {
        loop {
            let word = self.0.load(Acquire);
            if word & ADDRESS != Ref::address(held) || word / VISIT < HIGH {
                return;
            }
            Ref::adjust(held, word / VISIT, 0);
            if self.0.compare_exchange(word, word & ADDRESS, AcqRel, Acquire).is_err() {
                Ref::adjust(held, 0, word / VISIT);
            }
        }
    }
}

impl<T> Drop for Cell<T> {
    fn drop(&mut self) {
        SplitCounts::take(self);
    }
}

// SAFETY: a value's references number its internal count, less a `BIAS` and plus the external count for each
// cell that holds it. Every step below keeps that so.
unsafe impl Counting for SplitCounts {
    type Ref<T> = Ref<T>;
    type Cell<T> = Cell<T>;

    fn share<T>(value: T) -> Ref<T> {
        let new = Ref(Box::leak(Box::new(Counted { internal: AtomicU64::new(1), value })).into());
        assert!(Ref::address(Some(&new)) <= ADDRESS, "split counts need addresses of {ADDRESS_BITS} bits");
        new
    }

    fn into_inner<T>(reference: Ref<T>) -> Option<T> {
        // SAFETY: the reference is not dropped.
        unsafe { ManuallyDrop::new(reference).release() }.map(|counted| counted.value)
    }

    fn cell<T>(first: Option<&Ref<T>>) -> Cell<T> {
        Ref::adjust(first, BIAS, 0);
        Cell(AtomicU64::new(Ref::address(first)), PhantomData)
    }

    fn load<T>(cell: &Cell<T>) -> Option<Ref<T>> {
        let word = cell.0.fetch_add(VISIT, Acquire) + VISIT;
        // SAFETY: the addition counted this thread in.
        let held = unsafe { Ref::from_word(word) };
        if word / VISIT >= HIGH {
            cell.lower(held.as_ref());
        }
        held
    }

    fn compare_and_set<T>(cell: &Cell<T>, current: Option<&Ref<T>>, new: Option<&Ref<T>>) -> bool {
        let swap_if_current =
            |word: u64| (word & ADDRESS == Ref::address(current)).then(|| Ref::address(new));
        Ref::adjust(new, BIAS, 0);
        let swapped = cell.0.fetch_update(AcqRel, Acquire, swap_if_current);
        match swapped {
            Ok(old) => Ref::adjust(current, old / VISIT, BIAS),
            Err(_) => Ref::adjust(new, 0, BIAS),
        }
        swapped.is_ok()
    }

    fn take<T>(cell: &mut Cell<T>) -> Option<Ref<T>> {
        let word = cell.0.swap(0, Acquire);
        // SAFETY: the cell's bias is turned into one count for this reference.
        let held = unsafe { Ref::from_word(word) };
        Ref::adjust(held.as_ref(), word / VISIT + 1, BIAS);
        held
    }
}

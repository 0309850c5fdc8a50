//! Records that are reused at once, while late readers may still be copying them.
//!
//! A writer fills its thread's spare record and swaps it into a cell, and the record that comes out is its
//! next spare (Herlihy, 1993). So a write allocates nothing, and works on memory that is in the cache.
//!
//! A pointer to a record carries the record's *generation* in its low bits, one higher at each reuse. After
//! the last generation the record is freed by epochs. So while a thread is pinned, a pointer that it has
//! loaded stays readable, and never comes back once it has left its cell.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, Release};

use crossbeam_epoch::{Guard, pin};
#[cfg(loom)]
use loom::thread_local;

use super::atomics::{AtomicPtr, AtomicU64, fence};
use super::garbage;
use super::holder::Holder;
use crate::compact::{SLOTS, Slots};
use crate::{WORDS, Words};

/// An entry's words, and the slots of its shared part, which the record does not own. One cache line.
#[derive(Default)]
#[repr(align(64))]
pub(super) struct Record {
    words: [AtomicU64; WORDS],
    shared: [AtomicPtr<()>; SLOTS],
}

const LAST_GENERATION: usize = align_of::<Record>() - 1;

/// A thread's spare record, or null.
struct Spare(Cell<*mut Record>);

#[cfg(not(loom))]
thread_local!(static SPARE: Spare = const { Spare(Cell::new(ptr::null_mut())) });
#[cfg(loom)]
thread_local!(static SPARE: Spare = Spare(Cell::new(ptr::null_mut())));

// Loom has taken its collector down by the time that it drops the main thread's locals.
#[cfg(not(loom))]
impl Drop for Spare {
    fn drop(&mut self) {
        if !self.0.get().is_null() {
            // SAFETY: a spare is in no cell, and belongs to its thread.
            unsafe { retire(self.0.get(), &pin()) };
        }
    }
}

/// Returns a record with these contents, which the caller owns.
#[inline(always)]
pub(super) fn filled<H: Holder>(words: Words, shared: Slots) -> *mut Record {
    let spare =
        SPARE.try_with(|spare| spare.0.replace(ptr::null_mut())).ok().filter(|spare| !spare.is_null());
    let pointer = spare.unwrap_or_else(|| Box::into_raw(Box::default()));
    // SAFETY: the record is ours, so nobody frees it.
    let record = unsafe { &*address(pointer) };
    // Pairs with the fence in `EpochCell::load`: whoever copies any of these stores also sees the swap that
    // took the record out of its last cell.
    fence(Release);
    record.words.iter().zip(words).for_each(|(slot, word)| slot.store(word, Relaxed));
    record.shared[..H::USED].iter().zip(shared).for_each(|(slot, part)| slot.store(part, Relaxed));
    pointer
}

/// Copies a record's contents. They mean nothing unless its cell still holds `pointer` afterwards.
///
/// # Safety
///
/// The caller owns the record, or loaded `pointer` from a cell while pinned, and is still pinned.
#[inline]
pub(super) unsafe fn copy<H: Holder>(pointer: *mut Record) -> (Words, Slots) {
    // SAFETY: the caller's promise.
    let record = unsafe { &*address(pointer) };
    let slot =
        |index: usize| if index < H::USED { record.shared[index].load(Relaxed) } else { ptr::null_mut() };
    (std::array::from_fn(|index| record.words[index].load(Relaxed)), std::array::from_fn(slot))
}

/// Keeps a record as this thread's spare, or retires it.
///
/// # Safety
///
/// The caller owns the record, and it is in no cell.
#[inline]
pub(super) unsafe fn recycle(pointer: *mut Record, guard: &Guard) {
    let keep = |spare: &Spare| {
        let vacant = spare.0.get().is_null();
        if vacant {
            spare.0.set(pointer.map_addr(|bits| bits + 1));
        }
        vacant
    };
    if generation(pointer) == LAST_GENERATION || !SPARE.try_with(keep).unwrap_or(false) {
        // SAFETY: the caller's promise.
        unsafe { retire(pointer, guard) };
    }
}

/// Frees a record whose cell is being dropped.
///
/// # Safety
///
/// The caller owns the record, and no thread can still be reading that cell.
pub(super) unsafe fn discard(pointer: *mut Record) {
    if generation(pointer) == 0 {
        // SAFETY: this cell was the record's first, so it has no other readers.
        drop(unsafe { Box::from_raw(pointer) });
    } else {
        // SAFETY: the caller's promise. Readers of the record's earlier cells get their grace period.
        unsafe { retire(pointer, &pin()) };
    }
}

/// # Safety
///
/// The caller owns the record, and no thread that pins from now on can reach it.
unsafe fn retire(pointer: *mut Record, guard: &Guard) {
    // SAFETY: the caller's promise; the record came from a box.
    unsafe { garbage::retire(address(pointer), guard) };
}

#[inline]
fn generation(pointer: *mut Record) -> usize {
    pointer.addr() & LAST_GENERATION
}

#[inline]
fn address(pointer: *mut Record) -> *mut Record {
    pointer.map_addr(|bits| bits & !LAST_GENERATION)
}

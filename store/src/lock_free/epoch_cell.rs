//! An entry in a recycled [`record`]. What its shared part has allocated is freed by epochs.
//!
//! A read copies the record and checks that the cell still points to it; it writes nothing. It starts again
//! only if a write took effect meanwhile. An edit hands the shared part on to the next record, so it clones nothing.

use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use crossbeam_epoch::Guard;

use super::atomics::{AtomicPtr, fence};
use super::cell::{Cell, EntryCell};
use super::garbage;
use super::holder::Holder;
use super::prefetch::prefetch;
use super::record::{self, Record};
use crate::compact::Slots;
use crate::{Entry, View, Words};

/// Owns its present record, and the holder whose slots are in that record.
pub(crate) struct EpochCell<H: Holder>(AtomicPtr<Record>, PhantomData<H>);

pub(crate) struct Snapshot<'g, H> {
    record: *mut Record,
    words: Words,
    shared: Slots,
    pinned: PhantomData<&'g H>,
}

pub(crate) struct Next<H> {
    words: Words,
    /// `None` keeps the present one.
    shared: Option<H>,
}

impl<H: Holder> From<Entry<H::Shared>> for Next<H> {
    fn from(entry: Entry<H::Shared>) -> Self {
        Self { words: entry.words, shared: Some(H::hold(entry.shared)) }
    }
}

impl<H: Holder> Cell for EpochCell<H> {
    type Value = Entry<H::Shared>;
    type Seen<'g> = Snapshot<'g, H>;
    type Next = Next<H>;

    #[inline]
    fn new(entry: Entry<H::Shared>) -> Self {
        let shared = H::hold(entry.shared).into_slots();
        Self(AtomicPtr::new(record::filled::<H>(entry.words, shared)), PhantomData)
    }

    #[inline]
    fn load<'g>(&'g self, _: &'g Guard) -> Option<Snapshot<'g, H>> {
        loop {
            // Pairs with the swap in `replace`, which publishes the record and its shared part.
            let record = self.0.load(Acquire);
            if record.is_null() {
                return None;
            }
            // SAFETY: it was loaded from a cell under the guard.
            let (words, shared) = unsafe { record::copy::<H>(record) };
            // Pairs with the fence in `record::filled`.
            fence(Acquire);
            if self.0.load(Relaxed) == record {
                return Some(Snapshot { record, words, shared, pinned: PhantomData });
            }
        }
    }

    #[inline]
    fn prefetch(&self) {
        prefetch(self.0.load(Relaxed));
    }

    #[inline]
    fn prefetch_further(&self, guard: &Guard) {
        // SAFETY: the cell held these slots while the guard was pinned.
        if let Some(shared) = self.load(guard).and_then(|seen| unsafe { H::allocation(&seen.shared) }) {
            prefetch(shared);
        }
    }

    #[inline(always)]
    fn replace(&self, seen: Snapshot<'_, H>, next: Option<Next<H>>, guard: &Guard) -> bool {
        let (record, new_shared) = match next {
            Some(Next { words, shared }) => {
                let new_shared = shared.map(H::into_slots);
                (record::filled::<H>(words, new_shared.unwrap_or(seen.shared)), new_shared)
            }
            None => (ptr::null_mut(), None),
        };
        let replaced = self.0.compare_exchange(seen.record, record, AcqRel, Relaxed).is_ok();
        if replaced {
            // SAFETY: only this swap took the record out, so it is ours.
            unsafe { record::recycle(seen.record, guard) };
            let old = seen.shared;
            // SAFETY: the old part was not handed on, so it is ours, and threads that pin later cannot reach it.
            unsafe {
                if (record.is_null() || new_shared.is_some()) && H::allocation(&old).is_some() {
                    garbage::defer(move || H::free(old), guard);
                }
            }
        } else if !record.is_null() {
            // SAFETY: the swap failed, so the new record and the new part are still ours alone.
            unsafe {
                record::recycle(record, guard);
                new_shared.into_iter().for_each(|slots| H::free(slots));
            }
        }
        replaced
    }
}

impl<H: Holder> EntryCell<H::Shared> for EpochCell<H> {
    #[inline]
    fn view<'a>(seen: &'a Snapshot<'_, H>) -> View<'a, H::Shared> {
        // SAFETY: the cell held these slots at an instant when the snapshot's guard was pinned, as it still is.
        View { words: seen.words, shared: unsafe { H::shared(&seen.shared) } }
    }

    #[inline]
    fn edited(_: &Snapshot<'_, H>, words: Words) -> Next<H> {
        Next { words, shared: None }
    }
}

impl<H: Holder> Drop for EpochCell<H> {
    fn drop(&mut self) {
        let record = self.0.load(Relaxed);
        if !record.is_null() {
            // SAFETY: the cell owns the record and its shared part, and no thread can reach the cell any more.
            unsafe {
                let (_, shared) = record::copy::<H>(record);
                record::discard(record);
                H::free(shared);
            }
        }
    }
}

//! An entry in a recycled [`record`], with its shared part in a box that is freed by epochs.
//!
//! A read copies the record and checks that the cell still points to it; it writes nothing. It starts again
//! only if a write took effect meanwhile. An edit hands the box on to the next record, so it clones nothing.

use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use crossbeam_epoch::Guard;

use super::atomics::{AtomicPtr, fence};
use super::cell::{Cell, EntryCell};
use super::garbage;
use super::prefetch::prefetch;
use super::record::{self, Record};
use crate::{Entry, View, Words};

/// Owns its present record, and the box that the record points to.
pub(crate) struct EpochCell<S>(AtomicPtr<Record>, PhantomData<S>);

pub(crate) struct Snapshot<'g, S> {
    record: *mut Record,
    words: Words,
    shared: *mut S,
    pinned: PhantomData<&'g S>,
}

pub(crate) struct Next<S> {
    words: Words,
    /// `None` keeps the present one.
    shared: Option<Box<S>>,
}

impl<S> From<Entry<S>> for Next<S> {
    fn from(entry: Entry<S>) -> Self {
        Self { words: entry.words, shared: Some(Box::new(entry.shared)) }
    }
}

impl<S: Send + Sync + 'static> Cell for EpochCell<S> {
    type Value = Entry<S>;
    type Seen<'g> = Snapshot<'g, S>;
    type Next = Next<S>;

    fn new(entry: Entry<S>) -> Self {
        let shared = Box::into_raw(Box::new(entry.shared));
        Self(AtomicPtr::new(record::filled(entry.words, shared.cast())), PhantomData)
    }

    #[inline]
    fn load<'g>(&'g self, _: &'g Guard) -> Option<Snapshot<'g, S>> {
        loop {
            // Pairs with the swap in `replace`, which publishes the record and its box.
            let record = self.0.load(Acquire);
            if record.is_null() {
                return None;
            }
            // SAFETY: it was loaded from a cell under the guard.
            let (words, shared) = unsafe { record::copy(record) };
            // Pairs with the fence in `record::filled`.
            fence(Acquire);
            if self.0.load(Relaxed) == record {
                return Some(Snapshot { record, words, shared: shared.cast(), pinned: PhantomData });
            }
        }
    }

    #[inline]
    fn prefetch(&self) {
        prefetch(self.0.load(Relaxed));
    }

    #[inline]
    fn prefetch_further(&self, guard: &Guard) {
        self.load(guard).inspect(|seen| prefetch(seen.shared));
    }

    #[inline(always)]
    fn replace(&self, seen: Snapshot<'_, S>, next: Option<Next<S>>, guard: &Guard) -> bool {
        let (record, new_box) = match next {
            Some(Next { words, shared }) => {
                let new_box = shared.map(Box::into_raw);
                (record::filled(words, new_box.unwrap_or(seen.shared).cast()), new_box)
            }
            None => (ptr::null_mut(), None),
        };
        let replaced = self.0.compare_exchange(seen.record, record, AcqRel, Relaxed).is_ok();
        if replaced {
            // SAFETY: only this swap took the record out, so it is ours.
            unsafe { record::recycle(seen.record, guard) };
            if record.is_null() || new_box.is_some() {
                // SAFETY: the box was not handed on, so threads that pin later cannot reach it.
                unsafe { garbage::retire(seen.shared, guard) };
            }
        } else if !record.is_null() {
            // SAFETY: the swap failed, so the new record and the new box are still ours alone.
            unsafe {
                record::recycle(record, guard);
                drop(new_box.map(|new_box| Box::from_raw(new_box)));
            }
        }
        replaced
    }
}

impl<S: Send + Sync + 'static> EntryCell<S> for EpochCell<S> {
    #[inline]
    fn view<'a>(seen: &'a Snapshot<'_, S>) -> View<'a, S> {
        // SAFETY: the cell held this box at an instant when the snapshot's guard was pinned, as it still is.
        View { words: seen.words, shared: unsafe { &*seen.shared } }
    }

    #[inline]
    fn edited(_: &Snapshot<'_, S>, words: Words) -> Next<S> {
        Next { words, shared: None }
    }
}

impl<S> Drop for EpochCell<S> {
    fn drop(&mut self) {
        let record = self.0.load(Relaxed);
        if !record.is_null() {
            // SAFETY: the cell owns the record and its box, and no thread can reach the cell any more.
            unsafe {
                let (_, shared) = record::copy(record);
                record::discard(record);
                drop(Box::from_raw(shared.cast::<S>()));
            }
        }
    }
}

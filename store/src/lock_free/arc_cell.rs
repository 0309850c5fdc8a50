//! A value in an `Arc`, which a writer swaps for a new one. It is freed as soon as its last reader leaves.
//!
//! Readers announce themselves with a [`hazard`] pointer. One starts again only if a write took effect meanwhile.

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr;

use crossbeam_epoch::Guard;

use super::atomics::{Arc, AtomicPtr, Orderings};
use super::cell::{Cell, EntryCell};
use super::hazard::{self, Hazard};
use super::prefetch::prefetch;
use crate::{Entry, View, Words};

/// Owns one count of the `Arc` that it points to, unless it is null.
pub(crate) struct ArcCell<V, O: Orderings>(AtomicPtr<V>, PhantomData<(std::sync::Arc<V>, O)>);

/// It borrows the cell, whose drop heeds no hazard.
pub(crate) struct SeenArc<'a, V> {
    value: *mut V,
    _hazard: Hazard,
    cell: PhantomData<&'a V>,
}

impl<V> Deref for SeenArc<'_, V> {
    type Target = V;

    #[inline]
    fn deref(&self) -> &V {
        // SAFETY: the cell held the value after the hazard was announced.
        unsafe { &*self.value }
    }
}

fn into_raw<V>(value: V) -> *mut V {
    Arc::into_raw(Arc::new(value)).cast_mut()
}

/// # Safety
///
/// `pointer` is null, or came from [`into_raw`] with a count that the caller owns.
unsafe fn from_raw<V>(pointer: *mut V) -> Option<Arc<V>> {
    // SAFETY: the caller's promise.
    (!pointer.is_null()).then(|| unsafe { Arc::from_raw(pointer) })
}

impl<V: Send + Sync + 'static, O: Orderings> Cell for ArcCell<V, O> {
    type Value = V;
    type Seen<'g> = SeenArc<'g, V>;
    type Next = V;

    fn new(value: V) -> Self {
        Self(AtomicPtr::new(into_raw(value)), PhantomData)
    }

    #[inline]
    fn load<'g>(&'g self, _: &'g Guard) -> Option<SeenArc<'g, V>> {
        let mut announced = self.0.load(O::PLAIN);
        while !announced.is_null() {
            let hazard = Hazard::announce(announced);
            let value = self.0.load(O::LOAD);
            if value == announced {
                return Some(SeenArc { value, _hazard: hazard, cell: PhantomData });
            }
            announced = value;
        }
        None
    }

    #[inline]
    fn prefetch(&self) {
        prefetch(self.0.load(O::PLAIN));
    }

    #[inline]
    fn replace(&self, seen: SeenArc<'_, V>, next: Option<V>, _: &Guard) -> bool {
        let next = next.map_or(ptr::null_mut(), into_raw);
        let swapped = self.0.compare_exchange(seen.value, next, O::SWAP, O::PLAIN);
        drop(seen);
        match swapped {
            // SAFETY: only this swap took the value out, so the cell's count is ours.
            Ok(old) => hazard::retire(unsafe { Arc::from_raw(old) }),
            // SAFETY: the swap failed, so the new value is still ours alone.
            Err(_) => drop(unsafe { from_raw(next) }),
        }
        swapped.is_ok()
    }
}

impl<S: Clone + Send + Sync + 'static, O: Orderings> EntryCell<S> for ArcCell<Entry<S>, O> {
    #[inline]
    fn view<'a>(seen: &'a Self::Seen<'_>) -> View<'a, S> {
        seen.view()
    }

    #[inline]
    fn edited(seen: &Self::Seen<'_>, words: Words) -> Entry<S> {
        Entry { words, shared: seen.shared.clone() }
    }
}

impl<V, O: Orderings> Drop for ArcCell<V, O> {
    fn drop(&mut self) {
        // SAFETY: the cell owns its count, and no reader borrows the cell any more.
        drop(unsafe { from_raw(self.0.load(O::PLAIN)) });
    }
}

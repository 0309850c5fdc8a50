//! Where a node keeps its value: a pointer that is swapped whole. An empty cell is never filled again.

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use arc_swap::ArcSwapOption;
use crossbeam_epoch::Guard;

use super::atomics::AtomicPtr;

pub(crate) trait Cell: Send + Sync + 'static {
    type Value;
    /// A loaded value. While it lives its address is not reused, so `replace` cannot mistake another for it.
    type Seen<'g>: Deref<Target = Self::Value>;

    fn new(value: Self::Value) -> Self;

    fn load<'g>(&'g self, guard: &'g Guard) -> Option<Self::Seen<'g>>;

    /// Swaps `new` in if the cell still holds `seen`. Returns whether it did.
    fn replace(&self, seen: Self::Seen<'_>, new: Option<Self::Value>, guard: &Guard) -> bool;
}

/// A value that is freed as soon as its last reader leaves. `arc-swap` picks its own orderings.
pub(crate) struct ArcCell<V>(ArcSwapOption<V>);

pub(crate) struct SeenArc<V>(arc_swap::Guard<Option<Arc<V>>>);

impl<V> Deref for SeenArc<V> {
    type Target = V;

    #[inline]
    fn deref(&self) -> &V {
        self.0.as_deref().expect("only a full cell is seen")
    }
}

impl<V: Send + Sync + 'static> Cell for ArcCell<V> {
    type Value = V;
    type Seen<'g> = SeenArc<V>;

    fn new(value: V) -> Self {
        Self(ArcSwapOption::from_pointee(value))
    }

    #[inline]
    fn load(&self, _: &Guard) -> Option<SeenArc<V>> {
        let seen = self.0.load();
        seen.is_some().then_some(SeenArc(seen))
    }

    #[inline]
    fn replace(&self, seen: SeenArc<V>, new: Option<V>, _: &Guard) -> bool {
        let found = self.0.compare_and_swap(&*seen.0, new.map(Arc::new));
        found.as_deref().is_some_and(|found| ptr::eq(found, &*seen))
    }
}

/// A value that is freed by epochs, like the nodes. Reading it writes nothing.
pub(crate) struct EpochCell<V>(AtomicPtr<V>, PhantomData<V>);

impl<V: Send + Sync + 'static> Cell for EpochCell<V> {
    type Value = V;
    type Seen<'g> = &'g V;

    fn new(value: V) -> Self {
        const { assert!(size_of::<V>() > 0, "values are told apart by their addresses") };
        Self(AtomicPtr::new(Box::into_raw(Box::new(value))), PhantomData)
    }

    #[inline]
    fn load<'g>(&'g self, _: &'g Guard) -> Option<&'g V> {
        // SAFETY: a value that is replaced after this load is not freed while the guard is pinned.
        // Acquire pairs with the swap in `replace`.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    #[inline]
    fn replace(&self, seen: &V, new: Option<V>, guard: &Guard) -> bool {
        let new = new.map_or(ptr::null_mut(), |value| Box::into_raw(Box::new(value)));
        match self.0.compare_exchange(ptr::from_ref(seen).cast_mut(), new, AcqRel, Relaxed) {
            // SAFETY: only this swap took `old` out, and threads that pin later cannot reach it.
            Ok(old) => unsafe { guard.defer_unchecked(move || drop(Box::from_raw(old))) },
            Err(_) => {
                // SAFETY: the swap failed, so `new` is still ours alone.
                unsafe { free(new) };
                return false;
            }
        }
        true
    }
}

impl<V> Drop for EpochCell<V> {
    fn drop(&mut self) {
        // SAFETY: the cell owns its present value, and no thread can reach the cell any more.
        unsafe { free(self.0.load(Relaxed)) };
    }
}

/// # Safety
///
/// `value` is null, or came from a box that the caller owns.
unsafe fn free<V>(value: *mut V) {
    if !value.is_null() {
        // SAFETY: the caller's promise.
        drop(unsafe { Box::from_raw(value) });
    }
}

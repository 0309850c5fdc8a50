//! An item in a node that many threads can see and one will empty.

use crate::sync::UnsafeCell;

pub(super) struct Parcel<T>(UnsafeCell<Option<T>>);

// SAFETY: only one thread ever reaches the item through a shared parcel, and it moves the item out.
unsafe impl<T: Send> Sync for Parcel<T> {}

impl<T> Parcel<T> {
    pub(super) fn new(item: Option<T>) -> Self {
        Self(UnsafeCell::new(item))
    }

    /// Moves the item out.
    ///
    /// # Safety
    ///
    /// No other thread calls this on the same parcel.
    pub(super) unsafe fn take(&self) -> Option<T> {
        // SAFETY: the caller's promise.
        self.0.with_mut(|item| unsafe { (*item).take() })
    }
}

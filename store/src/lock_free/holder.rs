//! How a record holds an entry's shared part: as the address of a box, or, for a [`Compact`], as its very bytes.

use std::ptr;

use crate::compact::{Compact, SLOTS, Slots};

/// An owner of a shared part, which can be taken apart into slots that readers copy.
pub(crate) trait Holder: Send + Sync + 'static {
    type Shared;
    /// How many of the slots it uses, from the first on.
    const USED: usize;

    fn hold(shared: Self::Shared) -> Self;

    fn into_slots(self) -> Slots;

    /// # Safety
    ///
    /// `slots` came from `into_slots`. The caller owns them, and nobody looks at a copy of them any more.
    unsafe fn free(slots: Slots);

    /// # Safety
    ///
    /// `slots` is a copy of what `into_slots` gave, which is not freed for as long as the result lives.
    unsafe fn shared(slots: &Slots) -> &Self::Shared;

    /// The memory that `free` would give back, if there is any.
    ///
    /// # Safety
    ///
    /// As for `shared`.
    unsafe fn allocation(slots: &Slots) -> Option<*const ()>;
}

impl<S: Send + Sync + 'static> Holder for Box<S> {
    type Shared = S;
    const USED: usize = 1;

    fn hold(shared: S) -> Self {
        Box::new(shared)
    }

    #[inline]
    fn into_slots(self) -> Slots {
        let mut slots = [ptr::null_mut(); SLOTS];
        slots[0] = Box::into_raw(self).cast();
        slots
    }

    unsafe fn free(slots: Slots) {
        // SAFETY: the caller's promise.
        drop(unsafe { Box::<S>::from_raw(slots[0].cast()) });
    }

    #[inline]
    unsafe fn shared(slots: &Slots) -> &S {
        // SAFETY: the caller's promise.
        unsafe { &*slots[0].cast() }
    }

    #[inline]
    unsafe fn allocation(slots: &Slots) -> Option<*const ()> {
        Some(slots[0])
    }
}

impl<T: Send + Sync + 'static> Holder for Compact<T> {
    type Shared = Self;
    const USED: usize = SLOTS;

    #[inline]
    fn hold(shared: Self) -> Self {
        shared
    }

    #[inline]
    fn into_slots(self) -> Slots {
        Compact::into_slots(self)
    }

    unsafe fn free(slots: Slots) {
        // SAFETY: the caller's promise.
        drop(unsafe { Self::from_slots(slots) });
    }

    #[inline]
    unsafe fn shared(slots: &Slots) -> &Self {
        // SAFETY: the caller's promise.
        unsafe { Self::in_slots(slots) }
    }

    #[inline]
    unsafe fn allocation(slots: &Slots) -> Option<*const ()> {
        // SAFETY: the caller's promise.
        unsafe { Self::in_slots(slots) }.pointer().map(<*const T>::cast)
    }
}

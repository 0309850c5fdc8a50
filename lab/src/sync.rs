//! The primitives that the methods are built from. Under `--cfg loom` they are loom's, so its models run
//! the very code that ships.

#[cfg(loom)]
use loom as platform;
#[cfg(not(loom))]
use std as platform;

use std::sync::PoisonError;

pub(crate) use platform::sync::{Condvar, Mutex, MutexGuard, atomic};
pub(crate) use platform::thread_local;

#[cfg(loom)]
pub(crate) use loom::cell::UnsafeCell;

/// [`std::cell::UnsafeCell`] with the interface of loom's, which checks each access for a data race.
#[cfg(not(loom))]
pub(crate) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

#[cfg(not(loom))]
impl<T> UnsafeCell<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    pub(crate) fn with<R>(&self, reader: impl FnOnce(*const T) -> R) -> R {
        reader(self.0.get())
    }

    pub(crate) fn with_mut<R>(&self, writer: impl FnOnce(*mut T) -> R) -> R {
        writer(self.0.get())
    }
}

/// Locks a mutex and ignores poison: no critical section in this crate can panic halfway through an update.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Gives up `guard`'s mutex until `condition` is signalled, or for no reason at all.
pub(crate) fn wait<'a, T>(condition: &Condvar, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
    condition.wait(guard).unwrap_or_else(PoisonError::into_inner)
}

/// Waits for another thread to make `ready` true. It spins only briefly and then yields, because with more
/// threads than cores that other thread may need this very core.
#[inline]
pub(crate) fn spin_until(mut ready: impl FnMut() -> bool) {
    #[cfg(not(loom))]
    let backoff = crossbeam_utils::Backoff::new();
    while !ready() {
        #[cfg(not(loom))]
        backoff.snooze();
        #[cfg(loom)]
        loom::thread::yield_now();
    }
}

//! Coarse-grained synchronisation: one lock around one hash table, with six kinds of lock.

mod fair;
mod guarded;
#[cfg(all(test, loom))]
mod models;
mod monitor;
mod readers_first;
mod reentrant;
mod semaphore;
mod spin;
mod table;
#[cfg(all(test, not(loom)))]
mod tests;
mod writers_first;

pub(crate) use fair::fair;
pub(crate) use readers_first::readers_first;
pub(crate) use semaphore::Semaphore;
pub(crate) use spin::SpinLock;
pub(crate) use table::{reentrant_store, store};
pub(crate) use writers_first::writers_first;

/// What a thread wants a lock for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
}

/// A lock without its data.
///
/// # Safety
///
/// While the lock is held for writing, no `acquire` returns; while it is held for reading, no `acquire` for
/// writing does. A `release` happens before each `acquire` that it lets through.
pub(crate) unsafe trait Lock: Send + Sync {
    /// Waits until the caller may have `access`.
    fn acquire(&self, access: Access);

    /// Gives the lock back.
    ///
    /// # Safety
    ///
    /// The caller holds the lock for `access`.
    unsafe fn release(&self, access: Access);
}

/// Holds a lock until it is dropped, so that a panic releases the lock too.
pub(crate) struct Held<'a, L: Lock + ?Sized> {
    lock: &'a L,
    access: Access,
}

impl<'a, L: Lock + ?Sized> Held<'a, L> {
    #[inline]
    pub(crate) fn new(lock: &'a L, access: Access) -> Self {
        lock.acquire(access);
        Self { lock, access }
    }
}

impl<L: Lock + ?Sized> Drop for Held<'_, L> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: `new` acquired the lock for this access, and only this line releases it.
        unsafe { self.lock.release(self.access) }
    }
}

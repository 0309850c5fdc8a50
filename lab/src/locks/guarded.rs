//! Data that can be reached only through a lock.

use super::{Access, Held, Lock};
use crate::sync::UnsafeCell;

/// Lends out a `T`: to many readers at once at most, or to one writer.
pub(super) trait Protects<T>: Send + Sync {
    fn read<R>(&self, reader: impl FnOnce(&T) -> R) -> R;
    fn write<R>(&self, writer: impl FnOnce(&mut T) -> R) -> R;
}

/// A `T` behind any [`Lock`]. The lock is a trait object, so all kinds share one compiled table.
pub(super) struct Guarded<T> {
    lock: Box<dyn Lock>,
    data: UnsafeCell<T>,
}

// SAFETY: readers share the data (`Sync`), and a writer on any thread has it alone (`Send`).
unsafe impl<T: Send + Sync> Sync for Guarded<T> {}

impl<T> Guarded<T> {
    pub(super) fn new(lock: Box<dyn Lock>, data: T) -> Self {
        Self { lock, data: UnsafeCell::new(data) }
    }
}

impl<T: Send + Sync> Protects<T> for Guarded<T> {
    fn read<R>(&self, reader: impl FnOnce(&T) -> R) -> R {
        let _held = Held::new(&*self.lock, Access::Read);
        // SAFETY: the lock keeps writers out.
        self.data.with(|data| reader(unsafe { &*data }))
    }

    fn write<R>(&self, writer: impl FnOnce(&mut T) -> R) -> R {
        let _held = Held::new(&*self.lock, Access::Write);
        // SAFETY: the lock keeps everyone else out.
        self.data.with_mut(|data| writer(unsafe { &mut *data }))
    }
}

//! One mutex around one table.
//!
//! The lock is `parking_lot`'s, which is faster under contention than the standard library's.

use parking_lot::Mutex;

use crate::{Change, Store, Table, View, waits};

pub(crate) struct MutexStore<C: Change>(Mutex<Table<C>>);

impl<C: Change> MutexStore<C> {
    pub(crate) fn new() -> Self {
        Self(Mutex::default())
    }
}

impl<C: Change> Store<C> for MutexStore<C> {
    fn apply(&self, key: &C::Key, change: &C) -> C::Outcome {
        waits::acquire::<C, _>(|| self.0.try_lock(), || self.0.lock()).apply(key, change)
    }

    fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>)) {
        waits::acquire::<C, _>(|| self.0.try_lock(), || self.0.lock()).read(key, reader);
    }

    fn keys(&self) -> Vec<C::Key> {
        self.0.lock().keys()
    }
}

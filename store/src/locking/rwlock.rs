//! One reader-writer lock around one table.
//!
//! The lock is `parking_lot`'s, which is faster under contention than the standard library's.

use parking_lot::RwLock;

use crate::{Change, Store, Table, View, waits};

pub(crate) struct RwLockStore<C: Change>(RwLock<Table<C>>);

impl<C: Change> RwLockStore<C> {
    pub(crate) fn new() -> Self {
        Self(RwLock::default())
    }
}

impl<C: Change> Store<C> for RwLockStore<C> {
    fn apply(&self, key: &C::Key, change: &C) -> C::Outcome {
        waits::acquire::<C, _>(|| self.0.try_write(), || self.0.write()).apply(key, change)
    }

    fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>)) {
        waits::acquire::<C, _>(|| self.0.try_read(), || self.0.read()).read(key, reader);
    }

    fn keys(&self) -> Vec<C::Key> {
        self.0.read().keys()
    }
}

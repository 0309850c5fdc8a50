//! A hash table behind one lock: the store that all six locks share.
//!
//! **Linearization.** Every operation takes effect at any instant while it holds the lock.
//!
//! **Progress.** The lock's. A thread that stalls in a write stops the whole map, and so does growing it.

use std::cell::RefCell;

use scorewire_store::{Change, Store, Table, View};

use super::Lock;
use super::guarded::{Guarded, Protects};
use super::reentrant::Reentrant;

struct LockedTable<P>(P);

/// An empty store behind `lock`.
pub(crate) fn store<C: Change>(lock: Box<dyn Lock>) -> Box<dyn Store<C>> {
    Box::new(LockedTable(Guarded::new(lock, Table::<C>::default())))
}

/// An empty store behind a reentrant lock.
pub(crate) fn reentrant_store<C: Change>() -> Box<dyn Store<C>> {
    Box::new(LockedTable(Reentrant::new(RefCell::new(Table::<C>::default()))))
}

impl<C: Change, P: Protects<Table<C>>> Store<C> for LockedTable<P> {
    fn apply(&self, key: &C::Key, change: &C) -> C::Outcome {
        self.0.write(|table| table.apply(key, change))
    }

    fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>)) {
        self.0.read(|table| table.read(key, reader));
    }

    fn keys(&self) -> Vec<C::Key> {
        self.0.read(Table::keys)
    }
}

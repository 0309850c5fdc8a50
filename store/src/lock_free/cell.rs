//! Where a node keeps its value: a pointer that is swapped whole. An empty cell is never filled again.

use crossbeam_epoch::Guard;

use crate::{Entry, View, Words};

pub(crate) trait Cell: Send + Sync + 'static {
    type Value;
    /// The value as it was loaded. While this lives, `replace` cannot mistake a later value for it.
    type Seen<'g>;
    /// What takes a value's place.
    type Next: From<Self::Value>;

    fn new(value: Self::Value) -> Self;

    fn load<'g>(&'g self, guard: &'g Guard) -> Option<Self::Seen<'g>>;

    /// Starts loading the value into the cache, if that is cheaper than reading it.
    fn prefetch(&self) {}

    /// The same, a little later, for what the value points to.
    fn prefetch_further(&self, _guard: &Guard) {}

    /// Swaps `next` in, or empties the cell, if it still holds `seen`. Returns whether it did.
    fn replace(&self, seen: Self::Seen<'_>, next: Option<Self::Next>, guard: &Guard) -> bool;
}

/// A cell that holds a store's entry.
pub(crate) trait EntryCell<S>: Cell<Value = Entry<S>> {
    fn view<'a>(seen: &'a Self::Seen<'_>) -> View<'a, S>;

    /// `seen` with other words.
    fn edited(seen: &Self::Seen<'_>, words: Words) -> Self::Next;
}

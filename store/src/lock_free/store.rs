//! The lock-free map as a [`Store`].

use super::atomics::Orderings;
use super::cell::{Cell, EntryCell};
use super::raw::{RawMap, Update};
use crate::{Change, Decision, Pinned, Store, View, retries};

pub(crate) struct LockFreeStore<C: Change, V, O: Orderings>(RawMap<C::Key, V, O>);

impl<C: Change, V: Cell, O: Orderings> LockFreeStore<C, V, O> {
    pub(crate) fn new() -> Self {
        Self(RawMap::new())
    }
}

impl<C: Change, V: EntryCell<C::Shared>, O: Orderings> LockFreeStore<C, V, O> {
    #[inline(always)]
    fn decide(change: &C, seen: &V::Seen<'_>) -> (Update<V::Next>, C::Outcome) {
        let (decision, outcome) = change.decide(Some(V::view(seen)));
        let update = match decision {
            Decision::Keep => Update::Keep,
            Decision::Edit(words) => Update::Replace(V::edited(seen, words)),
            Decision::Put(new) => Update::Replace(new.into()),
            Decision::Remove => Update::Remove,
        };
        (update, outcome)
    }

    /// Applies a change to a key that has just been found absent.
    #[inline(never)]
    fn apply_to_absent(&self, key: &C::Key, change: &C) -> C::Outcome {
        loop {
            let (decision, outcome) = change.decide(None);
            let Decision::Put(new) = decision else { return outcome };
            if self.0.insert(key.clone(), new) {
                return outcome;
            }
            retries::count();
            if let Some(outcome) = self.0.update(key, |seen| Self::decide(change, seen)) {
                return outcome;
            }
        }
    }
}

impl<C: Change, V: EntryCell<C::Shared>, O: Orderings> Store<C> for LockFreeStore<C, V, O> {
    fn apply(&self, key: &C::Key, change: &C) -> C::Outcome {
        self.0.update_or_else(key, |seen| Self::decide(change, seen), || self.apply_to_absent(key, change))
    }

    fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>)) {
        self.0.read(key, |seen| reader(V::view(seen)));
    }

    fn keys(&self) -> Vec<C::Key> {
        self.0.keys()
    }

    fn scan(&self, visitor: &mut dyn FnMut(&C::Key, View<'_, C::Shared>)) {
        self.0.scan(|key, seen| visitor(key, V::view(seen)));
    }

    fn reserve(&self, keys: usize) {
        self.0.reserve(keys);
    }

    fn prefetch(&self, keys: &mut dyn Iterator<Item = &C::Key>) {
        self.0.prefetch(keys);
    }

    fn pin(&self) -> Pinned {
        Pinned::in_epoch()
    }
}

//! The single-threaded table that a lock turns into a store.

use foldhash::fast::RandomState;
use hashbrown::HashMap;

use crate::{Change, Decision, Entry, View};

/// A plain hash table that applies changes in place, and gives memory back as it empties.
///
/// Put it behind any lock to make a [`Store`](crate::Store).
pub struct Table<C: Change>(HashMap<C::Key, Entry<C::Shared>, RandomState>);

impl<C: Change> Table<C> {
    /// Applies `change` to `key`. If the change panics, the table is untouched.
    #[inline]
    pub fn apply(&mut self, key: &C::Key, change: &C) -> C::Outcome {
        let Some(entry) = self.0.get_mut(key) else {
            let (decision, outcome) = change.decide(None);
            if let Decision::Put(new) = decision {
                self.0.insert(key.clone(), new);
            }
            return outcome;
        };
        let (decision, outcome) = change.decide(Some(entry.view()));
        if edit(entry, decision) == Fate::Removed {
            self.0.remove(key);
            if let Some(capacity) = smaller_capacity(self.0.len(), self.0.capacity()) {
                self.0.shrink_to(capacity);
            }
        }
        outcome
    }

    /// Shows `key`'s entry to `reader`, if it is present.
    #[inline]
    pub fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>)) {
        if let Some(entry) = self.0.get(key) {
            reader(entry.view());
        }
    }

    /// Lists every key.
    pub fn keys(&self) -> Vec<C::Key> {
        self.0.keys().cloned().collect()
    }
}

impl<C: Change> Default for Table<C> {
    fn default() -> Self {
        Self(HashMap::default())
    }
}

#[derive(PartialEq)]
pub(super) enum Fate {
    Stays,
    Removed,
}

/// Carries out a decision on a present entry, all but its removal.
#[inline]
pub(super) fn edit<S>(entry: &mut Entry<S>, decision: Decision<S>) -> Fate {
    match decision {
        Decision::Keep => {}
        Decision::Edit(words) => entry.words = words,
        Decision::Put(new) => *entry = new,
        Decision::Remove => return Fate::Removed,
    }
    Fate::Stays
}

/// The capacity to shrink to, once a table is mostly empty. The slack keeps it from resizing back and forth.
pub(super) fn smaller_capacity(len: usize, capacity: usize) -> Option<usize> {
    (capacity > 32 && len < capacity / 8).then_some(len * 2)
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// Creates an entry that is absent, and removes one that is present.
    #[derive(Clone)]
    pub(crate) struct Toggle;

    impl Change for Toggle {
        type Key = u32;
        type Shared = ();
        type Outcome = ();

        fn decide(&self, current: Option<View<'_, ()>>) -> (Decision<()>, ()) {
            (current.map_or(Decision::Put(Entry { words: [0; _], shared: () }), |_| Decision::Remove), ())
        }
    }

    #[test]
    fn memory_comes_back_after_a_mass_removal() {
        let mut table = Table::default();
        (0..20_000).chain(10..20_000).for_each(|key| table.apply(&key, &Toggle));
        assert_eq!(table.keys().len(), 10);
        assert!(table.0.capacity() < 100, "room for {} keys is left", table.0.capacity());
    }
}

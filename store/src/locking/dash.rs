//! The `dashmap` crate: many tables, each under its own reader-writer lock.

use std::hash::BuildHasher;

use dashmap::DashMap;
use foldhash::fast::RandomState;

use super::table::{Fate, edit, smaller_capacity};
use crate::{Change, Decision, Entry, Store, View, retries};

pub(crate) struct DashStore<C: Change>(DashMap<C::Key, Entry<C::Shared>, RandomState>);

impl<C: Change> DashStore<C> {
    pub(crate) fn new() -> Self {
        Self(DashMap::default())
    }

    fn shrink_shard_of(&self, key: &C::Key) {
        let mut shard = self.0.shards()[self.0.determine_map(key)].write();
        if let Some(capacity) = smaller_capacity(shard.len(), shard.capacity()) {
            shard.shrink_to(capacity, |(key, _)| self.0.hasher().hash_one(key));
        }
    }
}

impl<C: Change> Store<C> for DashStore<C> {
    fn apply(&self, key: &C::Key, change: &C) -> C::Outcome {
        loop {
            // Unlike `entry`, this edits or removes under one lock without cloning the key.
            let mut decided = None;
            let removed = self.0.remove_if_mut(key, |_, entry| {
                let (decision, outcome) = change.decide(Some(entry.view()));
                decided = Some(outcome);
                edit(entry, decision) == Fate::Removed
            });
            if removed.is_some() {
                self.shrink_shard_of(key);
            }
            if let Some(outcome) = decided {
                return outcome;
            }

            let (decision, outcome) = change.decide(None);
            let Decision::Put(new) = decision else { return outcome };
            if let dashmap::Entry::Vacant(slot) = self.0.entry(key.clone()) {
                slot.insert(new);
                return outcome;
            }
            retries::count();
        }
    }

    fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>)) {
        if let Some(entry) = self.0.get(key) {
            reader(entry.view());
        }
    }

    fn keys(&self) -> Vec<C::Key> {
        self.0.iter().map(|entry| entry.key().clone()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::locking::table::tests::Toggle;

    #[test]
    fn memory_comes_back_after_a_mass_removal() {
        let store = DashStore::new();
        let shards = store.0.shards().len() as u32;
        (0..1000 * shards).chain(1..1000 * shards).for_each(|key| store.apply(&key, &Toggle));
        assert_eq!(store.keys(), [0]);
        assert!(store.0.capacity() < 64 * shards as usize, "room for {} keys is left", store.0.capacity());
    }
}

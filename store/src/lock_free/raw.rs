//! The map's operations, for any kind of cell and either set of orderings.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};

use crossbeam_epoch::{Guard, pin};
use foldhash::fast::RandomState;

use super::atomics::{AtomicUsize, Orderings};
use super::cell::Cell;
use super::list::{List, Node};
use crate::retries;

/// A smaller map is in the cache already.
const CACHED_KEYS: usize = 8192;

/// What to do with a value that is present.
pub(super) enum Update<V> {
    Keep,
    Replace(V),
    Remove,
}

pub(super) struct RawMap<K, C, O: Orderings, S = RandomState> {
    hasher: S,
    list: List<(K, C), O>,
    /// Counted after the fact, so a removal that overtakes its insert takes it below zero for a moment.
    len: AtomicUsize,
}

impl<K, C, O, S> RawMap<K, C, O, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    C: Cell,
    O: Orderings,
    S: BuildHasher + Default,
{
    pub(super) fn new() -> Self {
        Self { hasher: S::default(), list: List::new(), len: AtomicUsize::new(0) }
    }

    pub(super) fn len(&self) -> usize {
        self.len.load(O::PLAIN).cast_signed().max(0).cast_unsigned()
    }

    #[inline]
    pub(super) fn read<Q, R>(&self, key: &Q, reader: impl FnOnce(&C::Seen<'_>) -> R) -> Option<R>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let hash = self.hash(key);
        let guard = &pin();
        let (_, cell) = &self.find(hash, key, guard)?.item;
        cell.load(guard).map(|seen| reader(&seen))
    }

    /// Adds the key unless it is present. Returns whether it did.
    pub(super) fn insert(&self, key: K, value: C::Value) -> bool {
        let guard = &pin();
        let conflicts = |node: &Node<(K, C), O>, (key, _): &(K, C)| {
            let (other, cell) = &node.item;
            if other == key && cell.load(guard).is_none() {
                // Its remover may have stalled. Once marked, the node is unlinked and no longer in the way.
                node.mark();
            }
            other == key
        };
        let inserted = self.list.insert(self.hash(&key), (key, C::new(value)), conflicts, guard);
        if inserted {
            self.len.fetch_add(1, O::PLAIN);
            self.list.grow_for(self.len());
        }
        inserted
    }

    /// Runs `rule` on the key's value until its update takes effect. Returns `None` if the key is absent.
    #[inline]
    pub(super) fn update<Q, R>(
        &self,
        key: &Q,
        mut rule: impl FnMut(&C::Seen<'_>) -> (Update<C::Next>, R),
    ) -> Option<R>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let rule = |seen: &C::Seen<'_>| {
            let (update, outcome) = rule(seen);
            (update, Some(outcome))
        };
        self.update_or_else(key, rule, || None)
    }

    /// The same, but runs `absent` for an absent key. A large outcome is slow to copy into an `Option` and out again.
    #[inline(always)]
    pub(super) fn update_or_else<Q, R>(
        &self,
        key: &Q,
        mut rule: impl FnMut(&C::Seen<'_>) -> (Update<C::Next>, R),
        absent: impl FnOnce() -> R,
    ) -> R
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let hash = self.hash(key);
        let guard = &pin();
        let Some(node) = self.find(hash, key, guard) else { return absent() };
        let (_, cell) = &node.item;
        loop {
            let Some(seen) = cell.load(guard) else { return absent() };
            let (update, outcome) = rule(&seen);
            let new = match update {
                Update::Keep => return outcome,
                Update::Replace(value) => Some(value),
                Update::Remove => None,
            };
            let removes = new.is_none();
            if cell.replace(seen, new, guard) {
                if removes {
                    self.len.fetch_sub(1, O::PLAIN);
                    self.list.unlink(node, guard);
                }
                return outcome;
            }
            retries::count();
        }
    }

    pub(super) fn prefetch<'k>(&self, keys: impl Iterator<Item = &'k K>) {
        if self.len() >= CACHED_KEYS {
            let guard = &pin();
            let found = self.list.prefetch(keys.map(|key| self.hash(key)), guard);
            found.iter().for_each(|(_, cell)| cell.prefetch());
            found.iter().for_each(|(_, cell)| cell.prefetch_further(guard));
        }
    }

    pub(super) fn keys(&self) -> Vec<K>
    where
        K: Clone,
    {
        let mut keys = Vec::with_capacity(self.len());
        self.scan(|key, _| keys.push(key.clone()));
        keys
    }

    /// Shows `visitor` each key that is present for the whole call, once.
    pub(super) fn scan(&self, mut visitor: impl FnMut(&K, &C::Seen<'_>)) {
        let guard = &pin();
        // A key that is removed and added again moves behind others of its hash, where we may meet it twice.
        let (mut run_hash, mut run) = (0, Vec::new());
        let mut unfetched = (self.len() >= CACHED_KEYS).then_some(0);
        for (hash, (key, cell)) in self.list.iter(guard) {
            if unfetched.is_some_and(|first| first <= hash) {
                unfetched = self.list.prefetch_from(hash, |(_, cell)| cell.prefetch(), guard);
            }
            if hash != run_hash {
                run_hash = hash;
                run.clear();
            }
            if let Some(seen) = cell.load(guard).filter(|_| !run.contains(&key)) {
                run.push(key);
                visitor(key, &seen);
            }
        }
    }

    pub(super) fn reserve(&self, keys: usize) {
        self.list.reserve(keys, &pin());
    }

    /// The key's node. If its cell is empty, the key was absent at some instant of this call: a new node for
    /// a key is linked only after the old one is unlinked.
    #[inline(always)]
    fn find<'g, Q>(&'g self, hash: usize, key: &Q, guard: &'g Guard) -> Option<&'g Node<(K, C), O>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.list.find(hash, |(other, _)| other.borrow() == key, guard)
    }

    #[inline]
    fn hash<Q: Hash + ?Sized>(&self, key: &Q) -> usize {
        self.hasher.hash_one(key) as usize
    }
}

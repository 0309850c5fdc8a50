//! The lock-free map on its own.

use std::borrow::Borrow;
use std::fmt;
use std::hash::Hash;

use super::arc_cell::{ArcCell, SeenArc};
use super::atomics::AcquireRelease;
use super::raw::{RawMap, Update};

/// A lock-free hash map that grows from one bucket to millions of keys without a pause.
///
/// Each operation on a key is linearizable. A value is never changed in place: [`modify`](Self::modify)
/// makes a new one and swaps it in, so a reader never waits and never sees half a write.
///
/// A removed key is dropped later, on any thread. The buckets stay until the map is dropped: in a large map,
/// 8 to 16 bytes for each key that it held at its fullest.
///
/// ```
/// use scorewire_store::LockFreeMap;
///
/// let scores = LockFreeMap::new();
/// assert!(scores.insert("ada".to_owned(), 10));
/// assert!(!scores.insert("ada".to_owned(), 99));
///
/// assert!(scores.modify("ada", |score| Some(score + 5)));
/// assert!(!scores.modify("ada", |&score| (score < 12).then_some(12)));
/// assert_eq!(scores.get("ada"), Some(15));
///
/// assert!(scores.remove("ada"));
/// assert!(!scores.contains("ada"));
/// ```
pub struct LockFreeMap<K, V>(RawMap<K, ArcCell<V, AcquireRelease>, AcquireRelease>);

impl<K, V> LockFreeMap<K, V>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Send + Sync + 'static,
{
    /// Makes an empty map, with a randomly seeded hasher.
    pub fn new() -> Self {
        Self(RawMap::new())
    }

    /// Adds `key`. Returns `false`, and changes nothing, if it is present.
    pub fn insert(&self, key: K, value: V) -> bool {
        self.0.insert(key, value)
    }

    /// Removes `key`. Returns `false` if it is absent.
    pub fn remove<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.0.update(key, |_| (Update::Remove, ())).is_some()
    }

    /// Tells whether `key` is present.
    pub fn contains<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.0.read(key, |_| ()).is_some()
    }

    /// Clones `key`'s value.
    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        V: Clone,
    {
        self.0.read(key, |value| V::clone(value))
    }

    /// Replaces `key`'s value with what `change` makes of it. Returns `false` if the key is absent, or if
    /// `change` declines by returning `None`.
    ///
    /// `change` runs again each time that another write gets in first.
    pub fn modify<Q: Hash + Eq + ?Sized>(&self, key: &Q, mut change: impl FnMut(&V) -> Option<V>) -> bool
    where
        K: Borrow<Q>,
    {
        let rule = |value: &SeenArc<'_, V>| {
            change(value).map_or((Update::Keep, false), |new| (Update::Replace(new), true))
        };
        self.0.update(key, rule).unwrap_or(false)
    }

    /// Lists each key that is present for the whole call, once. Other keys may or may not be listed.
    pub fn keys(&self) -> Vec<K>
    where
        K: Clone,
    {
        self.0.keys()
    }

    /// Counts the keys. An insert or a removal that is still running may not be counted yet.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Tells whether [`len`](Self::len) is zero.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl<K: Hash + Eq + Send + Sync + 'static, V: Send + Sync + 'static> Default for LockFreeMap<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K, V> fmt::Debug for LockFreeMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LockFreeMap").finish_non_exhaustive()
    }
}

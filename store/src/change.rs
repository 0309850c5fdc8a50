//! What a store holds, and how a write is described to it.

use std::hash::Hash;

/// How many plain words an [`Entry`] has. A later version may have more, so index [`Words`] and do not spell one out.
pub const WORDS: usize = 5;

/// The part of an entry that changes often. It is plain data, so a write to it need not allocate.
pub type Words = [u64; WORDS];

/// A stored value: a few plain words, and a part that is cheap to clone, such as an `Arc`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry<S> {
    /// The part that changes often.
    pub words: Words,
    /// The part that changes seldom.
    pub shared: S,
}

impl<S> Entry<S> {
    /// Looks at the entry without cloning its shared part.
    #[inline]
    pub fn view(&self) -> View<'_, S> {
        View { words: self.words, shared: &self.shared }
    }
}

/// An entry as it was at one instant.
#[derive(Debug)]
pub struct View<'a, S> {
    /// The part that changes often.
    pub words: Words,
    /// The part that changes seldom.
    pub shared: &'a S,
}

impl<S: Clone> View<'_, S> {
    /// Copies the entry out of the store.
    #[inline]
    pub fn to_entry(&self) -> Entry<S> {
        Entry { words: self.words, shared: self.shared.clone() }
    }
}

/// What a [`Change`] wants done with the entry that it saw.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Decision<S> {
    /// Leave the key as it is, present or absent.
    Keep,
    /// Replace the words and keep the shared part. Does nothing to an absent key.
    Edit(Words),
    /// Create the entry, or replace all of it.
    Put(Entry<S>),
    /// Remove the entry. Does nothing to an absent key.
    Remove,
}

/// A write, as data: a pure rule from the present entry to a decision and an outcome.
///
/// A backend may call [`decide`](Change::decide) many times, on any thread, on a clone, and under a lock.
/// Exactly one call takes effect, and its outcome is returned. So the rule must have no side effect, and
/// must not call the store.
pub trait Change: Clone + Send + Sync + 'static {
    /// What entries are found by.
    type Key: Hash + Eq + Clone + Send + Sync + 'static;
    /// The seldom-changing part of an entry.
    type Shared: Clone + Send + Sync + 'static;
    /// What the writer learns.
    type Outcome: Clone + Send + Sync + 'static;

    /// Whether the locking baselines time their waits, which slows them.
    #[doc(hidden)]
    const TIMES_WAITS: bool = false;

    /// Looks at the entry, or at its absence, and decides.
    fn decide(&self, current: Option<View<'_, Self::Shared>>) -> (Decision<Self::Shared>, Self::Outcome);
}

//! Three sequential structures. There is no lock and no atomic here: each `?` is where an attempt may abort.

mod hopscotch;
mod red_black;
mod van_emde_boas;

use std::ops::Not;

use super::memory::{Attempt, Memory, Ref, TPtr};
pub(super) use hopscotch::Hopscotch;
pub(super) use red_black::RedBlackTree;
pub(super) use van_emde_boas::VanEmdeBoas;

/// A set of numbers.
pub(super) trait Keys: Send + Sync + 'static {
    fn contains<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<bool>;

    /// Returns `false` if the key was present.
    fn insert<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<bool>;

    /// Returns `false` if the key was absent.
    fn remove<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<bool>;

    /// Lists the keys, and panics if an invariant of the structure is broken.
    fn audit<'t>(&'t self, tx: &mut impl Memory<'t>) -> Attempt<Vec<u64>>;
}

/// A set in which each key has a link to a `T`. It does not own the `T`s.
pub(super) trait Map<T>: Keys + Default {
    fn find<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64) -> Attempt<Option<&'t TPtr<T>>>;

    /// Returns `false`, and changes nothing, if the key was present.
    fn add<'t>(&'t self, tx: &mut impl Memory<'t>, key: u64, value: Option<Ref<'t, T>>) -> Attempt<bool>;
}

/// Towards the smaller keys, or the greater. Code that takes a side covers both mirror images.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Left,
    Right,
}

impl Not for Side {
    type Output = Self;

    fn not(self) -> Self {
        if self == Self::Left { Self::Right } else { Self::Left }
    }
}

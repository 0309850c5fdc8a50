//! Counted references that threads can load and swap atomically.
//!
//! An ordinary count is not enough: between loading a pointer and adding to its count, the last other
//! reference may go, and the count with it. The two files here close that gap in two ways.

mod shared_pointers;
mod split_counts;

use std::ops::Deref;

pub(super) use shared_pointers::SharedPointers;
pub(super) use split_counts::SplitCounts;

/// A family of counted pointers.
///
/// # Safety
///
/// Threads may share a `Cell` and its `Ref`s as they may an `Arc`. A cell's operations are atomic, and a
/// thread that sees a pointer in a cell sees all that its writer had done.
pub(super) unsafe trait Counting: 'static {
    /// Keeps a `T` alive.
    type Ref<T>: Deref<Target = T>;
    /// Holds a reference or nothing.
    type Cell<T>;

    fn share<T>(value: T) -> Self::Ref<T>;

    /// Lets go, and returns the value if that was the last reference.
    fn into_inner<T>(reference: Self::Ref<T>) -> Option<T>;

    fn cell<T>(first: Option<&Self::Ref<T>>) -> Self::Cell<T>;

    fn load<T>(cell: &Self::Cell<T>) -> Option<Self::Ref<T>>;

    /// Stores `new` if the cell holds `current`, and says whether it did.
    fn compare_and_set<T>(
        cell: &Self::Cell<T>,
        current: Option<&Self::Ref<T>>,
        new: Option<&Self::Ref<T>>,
    ) -> bool;

    /// Empties a cell that no other thread can reach.
    fn take<T>(cell: &mut Self::Cell<T>) -> Option<Self::Ref<T>>;
}

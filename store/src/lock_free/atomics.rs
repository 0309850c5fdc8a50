//! The atomics of the map, which loom replaces, and the two sets of orderings that it runs with.

#[cfg(not(loom))]
pub(super) use std::sync::Arc;
use std::sync::atomic::Ordering;
#[cfg(not(loom))]
pub(super) use std::sync::atomic::{AtomicPtr, AtomicU64, AtomicUsize, fence};

#[cfg(loom)]
pub(super) use loom::sync::Arc;
#[cfg(loom)]
pub(super) use loom::sync::atomic::{AtomicPtr, AtomicU64, AtomicUsize, fence};

/// The orderings of the map's own atomics.
pub(crate) trait Orderings: Send + Sync + 'static {
    /// Loads a pointer that will be followed. Pairs with the `SWAP` that published it.
    const LOAD: Ordering;
    /// Publishes a pointer, and all that was written behind it.
    const SWAP: Ordering;
    /// For what publishes nothing: the count, and a pointer that is not followed, or that no other thread can see yet.
    const PLAIN: Ordering;
}

pub(crate) struct AcquireRelease;

impl Orderings for AcquireRelease {
    const LOAD: Ordering = Ordering::Acquire;
    const SWAP: Ordering = Ordering::AcqRel;
    const PLAIN: Ordering = Ordering::Relaxed;
}

pub(crate) struct SeqCst;

impl Orderings for SeqCst {
    const LOAD: Ordering = Ordering::SeqCst;
    const SWAP: Ordering = Ordering::SeqCst;
    const PLAIN: Ordering = Ordering::SeqCst;
}

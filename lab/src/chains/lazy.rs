//! `lazy`: mark first, unlink afterwards (Heller, Herlihy, Luchangco, Moir, Scherer and Shavit, 2005).
//!
//! **Algorithm.** As [`optimistic`](super::optimistic), but a node is marked before it is unlinked. An
//! unmarked node is therefore in the list, and validating needs no second walk. Better still, a reader needs
//! no lock: it walks to the key and looks at the mark. Since it may then be reading a value at any time, a
//! writer never changes one in place, but swaps in a new node.
//!
//! **Linearization.** A removal: the store of the mark. Any other write: the store that links its node. A
//! read has no fixed point. The node at which it stops was in the list at some instant during the call, and
//! it takes effect then, or just after the mark if it saw one.
//!
//! **Progress.** Writers block, as in `optimistic`. A reader takes no lock and never starts over: it takes a
//! step for each node before its key in the bucket. Now and then pinning the epoch also frees a bounded batch
//! of garbage, through the allocator.

use super::node::Mark;
use super::optimistic::lock_and_validate;
use super::{Method, Node, Target, Unlinked, Window};

#[derive(Default)]
pub(crate) struct Lazy;

// SAFETY: a node is marked under its own lock before it is unlinked, so one that is locked and unmarked is
// in the list. Every walk is pinned.
unsafe impl Method for Lazy {
    const READERS_LOCK: bool = false;

    fn lock<'a, K: Eq, V>(start: &'a Node<K, V>, target: Target<'_, K>) -> Window<'a, K, V> {
        // SAFETY: as for the impl.
        unsafe { lock_and_validate(start, target, |locked| locked.is(Mark::Linked)) }
    }

    fn read<K: Eq, V, R>(
        start: &Node<K, V>,
        target: Target<'_, K>,
        reader: impl FnOnce(&V) -> R,
    ) -> Option<R> {
        let _pinned = crossbeam_epoch::pin();
        // SAFETY: the pin lasts until `reader` is done.
        unsafe { start.find(target) }.map(reader)
    }

    fn dispose<K: Send + 'static, V: Send + 'static>(&self, node: Unlinked<K, V>) {
        // SAFETY: every walk is pinned.
        unsafe { node.free_after_epoch() }
    }
}

//! The lock-free queue of Michael and Scott (1996), on epochs.
//!
//! **Algorithm.** The list of the [two-lock queue](super::two_lock_queue), with compare-and-swap for locks. A
//! push takes two steps: link the node, then swing the tail to it. A thread that finds the tail one node
//! behind does not wait for the second step, but takes it itself. A pop swings the head on, but first helps a
//! tail that is still at the dummy, so the head never passes the tail and the tail never points at garbage.
//!
//! The paper's version counters are not needed: a node is not freed, so its address does not return, while
//! any thread that saw it is still pinned.
//!
//! **Linearization.** A push: the swap that links its node. A pop: the swap of the head, or the load that
//! finds nothing after the dummy.
//!
//! **Progress.** Lock-free, the allocator aside: a swap fails only because another succeeded. A thread that
//! stalls while pinned stops nobody, but no node is freed until it moves on.

use crossbeam_epoch::{Atomic, Owned, Shared};
use crossbeam_utils::CachePadded;

use super::Pool;
use super::parcel::Parcel;
use crate::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

struct Node<T> {
    item: Parcel<T>,
    next: Atomic<Self>,
}

/// Each load acquires what the swap that wrote the pointer released: the node, and where the tail stood.
pub(super) struct MichaelScott<T> {
    head: CachePadded<Atomic<Node<T>>>,
    tail: CachePadded<Atomic<Node<T>>>,
}

impl<T> MichaelScott<T> {
    pub(super) fn new() -> Self {
        let dummy = Atomic::new(Node { item: Parcel::new(None), next: Atomic::null() });
        Self { head: dummy.clone().into(), tail: dummy.into() }
    }

    /// Whether the tail can be reached from where the head just was.
    #[cfg(all(test, loom))]
    pub(super) fn head_is_not_past_tail(&self) -> bool {
        let pinned = &crossbeam_epoch::pin();
        let (head, tail) = (self.head.load(Acquire, pinned), self.tail.load(Acquire, pinned));
        // SAFETY: nodes from the head on were not retired before this pin.
        let next = |node: &Shared<'_, Node<T>>| Some(unsafe { node.as_ref() }?.next.load(Acquire, pinned));
        std::iter::successors(Some(head), next).any(|node| node == tail)
    }
}

impl<T: Send + 'static> Pool<T> for MichaelScott<T> {
    fn push(&self, item: T) {
        let pinned = &crossbeam_epoch::pin();
        let node =
            Owned::new(Node { item: Parcel::new(Some(item)), next: Atomic::null() }).into_shared(pinned);
        loop {
            let tail = self.tail.load(Acquire, pinned);
            // SAFETY: the tail is never null, and a node is retired only after the tail has left it.
            let link = &unsafe { tail.deref() }.next;
            let linked = link.compare_exchange(Shared::null(), node, AcqRel, Acquire, pinned);
            let last = linked.as_ref().map_or_else(|lost| lost.current, |_| node);
            // On failure another thread has helped already.
            let _ = self.tail.compare_exchange(tail, last, AcqRel, Acquire, pinned);
            if linked.is_ok() {
                return;
            }
        }
    }

    fn pop(&self) -> Option<T> {
        let pinned = &crossbeam_epoch::pin();
        loop {
            let dummy = self.head.load(Acquire, pinned);
            // SAFETY: the head is never null, and nodes from the head on were not retired before this pin.
            let (first, node) = unsafe {
                let first = dummy.deref().next.load(Acquire, pinned);
                (first, first.as_ref()?)
            };
            if self.tail.load(Acquire, pinned) == dummy {
                let _ = self.tail.compare_exchange(dummy, first, AcqRel, Acquire, pinned);
            }
            if self.head.compare_exchange(dummy, first, AcqRel, Acquire, pinned).is_ok() {
                // SAFETY: neither end leads to the dummy any more, and one thread wins the swap to `first`.
                unsafe {
                    pinned.defer_destroy(dummy);
                    return node.item.take();
                }
            }
        }
    }
}

impl<T> Drop for MichaelScott<T> {
    fn drop(&mut self) {
        // SAFETY: no other thread is left, and each node from the head on belongs to the queue.
        unsafe {
            let alone = crossbeam_epoch::unprotected();
            let mut next = self.head.load(Relaxed, alone);
            while let Some(node) = next.try_into_owned() {
                next = node.next.load(Relaxed, alone);
            }
        }
    }
}

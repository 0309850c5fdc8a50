//! The two-lock queue (Michael and Scott, 1996).
//!
//! **Algorithm.** A linked list that always starts with an empty *dummy* node. Producers lock the tail and
//! link a node behind it. Consumers lock the head, take the item from the node after the dummy, and make that
//! node the new dummy. Thanks to the dummy the two ends share only one link, and only when the queue is empty,
//! so a producer and a consumer never wait for each other.
//!
//! **Linearization.** A push: the store of the link. A pop: the load of the dummy's link.
//!
//! **Progress.** Blocking, among producers and among consumers.

use std::ptr;

use crossbeam_utils::CachePadded;

use super::Pool;
use super::parcel::Parcel;
use crate::sync::atomic::AtomicPtr;
use crate::sync::atomic::Ordering::{Acquire, Release};
use crate::sync::{self, Mutex};

struct Node<T> {
    item: Parcel<T>,
    next: AtomicPtr<Self>,
}

impl<T> Node<T> {
    fn boxed(item: Option<T>) -> *mut Self {
        Box::into_raw(Box::new(Self { item: Parcel::new(item), next: AtomicPtr::new(ptr::null_mut()) }))
    }
}

pub(super) struct TwoLockQueue<T> {
    head: CachePadded<Mutex<*mut Node<T>>>,
    tail: CachePadded<Mutex<*mut Node<T>>>,
}

// SAFETY: the queue owns its nodes, and hands each item to one thread.
unsafe impl<T: Send> Send for TwoLockQueue<T> {}
// SAFETY: as above.
unsafe impl<T: Send> Sync for TwoLockQueue<T> {}

impl<T> TwoLockQueue<T> {
    pub(super) fn new() -> Self {
        let dummy = Node::boxed(None);
        Self { head: Mutex::new(dummy).into(), tail: Mutex::new(dummy).into() }
    }

    /// Whether the tail can be reached from the head, as seen by whoever holds both locks.
    #[cfg(all(test, loom))]
    pub(super) fn head_is_not_past_tail(&self) -> bool {
        let (head, tail) = (sync::lock(&self.head), sync::lock(&self.tail));
        // SAFETY: only a consumer frees nodes, and the head's lock keeps them out.
        let next = |node: &*mut Node<T>| Some(unsafe { node.as_ref() }?.next.load(Acquire));
        std::iter::successors(Some(*head), next).any(|node| node == *tail)
    }
}

impl<T: Send> Pool<T> for TwoLockQueue<T> {
    fn push(&self, item: T) {
        let node = Node::boxed(Some(item));
        let mut tail = sync::lock(&self.tail);
        // SAFETY: a node is freed only once it has a successor, which this very store gives it.
        let link = unsafe { &(**tail).next };
        // Pairs with the load in `pop`.
        link.store(node, Release);
        *tail = node;
    }

    fn pop(&self) -> Option<T> {
        let mut head = sync::lock(&self.head);
        let dummy = *head;
        // SAFETY: only the holder of the head's lock frees nodes, or takes items. The dummy has a successor, so
        // its producer is done with it.
        unsafe {
            let first = (*dummy).next.load(Acquire);
            let item = first.as_ref()?.item.take();
            *head = first;
            drop(head);
            drop(Box::from_raw(dummy));
            item
        }
    }
}

impl<T> Drop for TwoLockQueue<T> {
    fn drop(&mut self) {
        let mut next = *sync::lock(&self.head);
        while !next.is_null() {
            // SAFETY: no other thread is left, and each node from the head on is a box that the queue owns.
            next = unsafe { Box::from_raw(next) }.next.load(Acquire);
        }
    }
}

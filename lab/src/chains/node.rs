//! A chain's nodes, their order, and the walk that takes no lock.

use std::ptr;

use crate::locks::SpinLock;
use crate::sync::atomic::Ordering::{Acquire, Release};
use crate::sync::atomic::{AtomicPtr, AtomicU8};

/// Whether a node is in the list. It changes once, under the locks of the node and its predecessor.
#[derive(Clone, Copy)]
pub(super) enum Mark {
    Linked,
    /// Its key is gone.
    Removed,
    /// Its key lives on in a new node. A reader that is already here may still use the old value.
    Replaced,
}

pub(crate) struct Node<K, V> {
    pub(super) order: u64,
    /// `None` in a sentinel.
    pub(super) item: Option<(K, V)>,
    /// Written only under `lock`, and never once the node is unlinked.
    pub(super) next: AtomicPtr<Self>,
    pub(super) lock: SpinLock,
    mark: AtomicU8,
}

/// What a search is for: a key, or the place for a new sentinel.
pub(crate) struct Target<'a, K> {
    pub(super) order: u64,
    pub(super) key: Option<&'a K>,
}

impl<K> Clone for Target<'_, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K> Copy for Target<'_, K> {}

impl<K, V> Node<K, V> {
    pub(super) fn new(order: u64, item: Option<(K, V)>) -> Self {
        let (next, mark) = (AtomicPtr::new(ptr::null_mut()), AtomicU8::new(Mark::Linked as u8));
        Self { order, item, next, lock: SpinLock::new(), mark }
    }

    /// The next node. The load pairs with the store that linked it, so all of it is visible.
    ///
    /// # Safety
    ///
    /// Something keeps that node from being freed while the caller uses it: this node's lock, if this node
    /// is in the list, or else an epoch or a read-side section that began before the search.
    pub(super) unsafe fn next<'a>(&self) -> Option<&'a Self> {
        // SAFETY: the caller's promise.
        unsafe { self.next.load(Acquire).as_ref() }
    }

    /// Pairs with `is`.
    pub(super) fn set(&self, mark: Mark) {
        self.mark.store(mark as u8, Release);
    }

    pub(super) fn is(&self, mark: Mark) -> bool {
        self.mark.load(Acquire) == mark as u8
    }
}

impl<K: Eq, V> Node<K, V> {
    /// Whether a search for `target` goes on past this node. Keys with equal hashes stand in the order of
    /// their arrival, so a new one goes last and is never linked in behind a search's back.
    pub(super) fn precedes(&self, target: Target<'_, K>) -> bool {
        self.order < target.order
            || (self.order == target.order && self.item.as_ref().map(|(key, _)| key) != target.key)
    }

    /// The value, if this node, at which a search stopped, is its target.
    pub(super) fn value(&self, target: Target<'_, K>) -> Option<&V> {
        self.item.as_ref().filter(|_| self.order == target.order).map(|(_, value)| value)
    }

    /// Walks from here, without locks, to the last node that precedes `target`. Returns it and the next.
    ///
    /// The walk may stray onto unlinked nodes. Their links are frozen as they last were in the list, so each
    /// pair that it passes was in the list, and adjacent, at some instant during the walk.
    ///
    /// # Safety
    ///
    /// No node that was in the list since the search began is freed while the caller uses the result.
    pub(super) unsafe fn walk(&self, target: Target<'_, K>) -> (&Self, Option<&Self>) {
        let mut before = self;
        loop {
            // SAFETY: the caller's promise.
            match unsafe { before.next() } {
                Some(node) if node.precedes(target) => before = node,
                at => return (before, at),
            }
        }
    }

    /// Finds `target`'s value without locks.
    ///
    /// # Safety
    ///
    /// As for [`walk`](Self::walk).
    pub(crate) unsafe fn find(&self, target: Target<'_, K>) -> Option<&V> {
        // SAFETY: the caller's promise.
        let (_, at) = unsafe { self.walk(target) };
        at.filter(|node| !node.is(Mark::Removed))?.value(target)
    }
}

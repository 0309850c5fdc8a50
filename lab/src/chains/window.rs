//! Two locked neighbours, and the changes that can be made between them.
//!
//! Unlinking a node takes its own lock and its predecessor's. So while a thread holds the lock of a node
//! that is in the list, that node and the next both stay there.

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::{self, NonNull};

use super::node::{Mark, Node, Target};
use crate::locks::{Access, Lock};
use crate::sync::atomic::Ordering::{Relaxed, Release};

/// A node whose lock this thread holds. It is a pointer and not a reference, because the node may be freed
/// the instant that it is unlocked.
pub(super) struct Locked<'a, K, V>(NonNull<Node<K, V>>, PhantomData<&'a Node<K, V>>);

impl<K, V> Locked<'_, K, V> {
    /// Waits for `node`'s lock.
    ///
    /// # Safety
    ///
    /// `node` is not freed before the result is dropped.
    pub(super) unsafe fn new(node: &Node<K, V>) -> Self {
        node.lock.acquire(Access::Write);
        Self(node.into(), PhantomData)
    }

    /// Locks the next node too.
    ///
    /// # Safety
    ///
    /// This node is in the list.
    pub(super) unsafe fn lock_next(&self) -> Option<Self> {
        // SAFETY: this node's lock keeps the next one in the list until its own lock does.
        unsafe { self.next().map(|node| Self::new(node)) }
    }
}

impl<K, V> Deref for Locked<'_, K, V> {
    type Target = Node<K, V>;

    fn deref(&self) -> &Node<K, V> {
        // SAFETY: the promise made to `new`.
        unsafe { self.0.as_ref() }
    }
}

impl<K, V> Drop for Locked<'_, K, V> {
    fn drop(&mut self) {
        // SAFETY: `new` acquired the lock, and only this line releases it.
        unsafe { self.lock.release(Access::Write) }
    }
}

/// What to do with a key.
pub(crate) enum Step<V> {
    Keep,
    /// Link a new node, in place of the key's present one if it has one.
    Put(V),
    Remove,
}

/// The last node that precedes a target, and the node `at` which the search stopped, both locked.
pub(crate) struct Window<'a, K, V> {
    pub(super) before: Locked<'a, K, V>,
    pub(super) at: Option<Locked<'a, K, V>>,
}

impl<K: Eq, V> Window<'_, K, V> {
    /// `target`'s value, if it is present.
    pub(super) fn value(&self, target: Target<'_, K>) -> Option<&V> {
        self.at.as_ref()?.value(target)
    }

    /// Whether `at` still comes right after `before`.
    pub(super) fn is_adjacent(&self) -> bool {
        // The lock orders this load after the last store.
        ptr::eq(self.before.next.load(Relaxed), self.at.as_deref().map_or(ptr::null(), ptr::from_ref))
    }

    /// Links `new` between the two.
    ///
    /// # Safety
    ///
    /// `new` is in no list, and lives until it is unlinked or the chain is dropped.
    pub(super) unsafe fn insert(self, new: *mut Node<K, V>) {
        // SAFETY: the caller's promise.
        unsafe { self.link(new, &self.before) }
    }

    /// Links `new` in place of `at`, with one store, so that no reader finds the key missing.
    pub(super) fn replace(self, new: Box<Node<K, V>>) -> Option<Unlinked<K, V>> {
        let old = self.at.as_ref()?;
        let unlinked = self.claim_at();
        old.set(Mark::Replaced);
        // SAFETY: the chain takes over the box.
        unsafe { self.link(Box::into_raw(new), old) };
        unlinked
    }

    /// Marks `at` as removed, then unlinks it.
    pub(super) fn remove(self) -> Option<Unlinked<K, V>> {
        let old = self.at.as_ref()?;
        let unlinked = self.claim_at();
        old.set(Mark::Removed);
        // Pairs with `Node::next`, and passes on what this thread has seen of the next node.
        self.before.next.store(old.next.load(Relaxed), Release);
        unlinked
    }

    /// `at`, by the pointer that its box gave, which is the one to free it with.
    fn claim_at(&self) -> Option<Unlinked<K, V>> {
        NonNull::new(self.before.next.load(Relaxed)).map(Unlinked)
    }

    /// Puts `new` after `before`, leading on to where `like` leads. Safety: as for `insert`.
    unsafe fn link(&self, new: *mut Node<K, V>, like: &Node<K, V>) {
        // SAFETY: the caller's promise. No other thread can reach `new` before the next line.
        unsafe { &*new }.next.store(like.next.load(Relaxed), Relaxed);
        // Pairs with `Node::next`.
        self.before.next.store(new, Release);
    }
}

/// A boxed node that no new search can reach, though older ones may still stand on it.
#[must_use]
pub(crate) struct Unlinked<K, V>(NonNull<Node<K, V>>);

// SAFETY: all that its holder can do is drop the key and the value.
unsafe impl<K: Send, V: Send> Send for Unlinked<K, V> {}

impl<K, V> Unlinked<K, V> {
    /// Frees the node.
    ///
    /// # Safety
    ///
    /// No search stands on it any more.
    pub(crate) unsafe fn free(self) {
        // SAFETY: sentinels are never unlinked, every other node is a box, and a node is unlinked once.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }

    /// Frees the node once every thread that is now pinned has unpinned.
    ///
    /// # Safety
    ///
    /// Every search of its chain pins the epoch, or holds the locks of nodes that are in the list.
    pub(super) unsafe fn free_after_epoch(self)
    where
        Self: Send + 'static,
    {
        // SAFETY: by the caller's promise, the searches that could reach the node have ended by then.
        crossbeam_epoch::pin().defer(move || unsafe { self.free() });
    }
}

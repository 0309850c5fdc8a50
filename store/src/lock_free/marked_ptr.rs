//! One word that leads to a node or to a bucket, with a mark.

use std::marker::PhantomData;
use std::ptr;

use super::atomics::{AtomicPtr, Orderings};

const MARK: usize = 0b01;
const BUCKET: usize = 0b10;

/// A node's address, or a bucket's prefix.
///
/// A link names a bucket by its prefix, which is also its place in the order. So a walk that ends at a
/// bucket never has to load it, and a bucket needs no more than its own link.
pub(super) struct MarkedPtr<N>(*mut N);

pub(super) enum Target<N> {
    Node(*mut N),
    Bucket(usize),
    End,
}

impl<N> MarkedPtr<N> {
    /// Held by a bucket that no thread has claimed. All zeroes, like fresh memory.
    pub(super) const UNCLAIMED: Self = Self(ptr::null_mut());
    /// Nothing leads to bucket 0, the head, so its name is free to mean the end.
    pub(super) const END: Self = Self::to_bucket(0);

    pub(super) const fn to_bucket(prefix: usize) -> Self {
        Self(ptr::without_provenance_mut(prefix | BUCKET))
    }

    pub(super) fn to_node(node: *mut N) -> Self {
        const { assert!(align_of::<N>() > (MARK | BUCKET)) };
        Self(node)
    }

    #[inline]
    pub(super) fn target(self) -> Target<N> {
        if self.0.addr() & BUCKET == 0 {
            return Target::Node(self.unmarked().0);
        }
        match self.0.addr() & !(MARK | BUCKET) {
            0 => Target::End,
            prefix => Target::Bucket(prefix),
        }
    }

    /// The mark speaks of the link's owner, not its target: a node that is leaving the list, or a bucket
    /// that is still joining it. Nothing may be linked in behind either.
    #[inline]
    pub(super) fn is_marked(self) -> bool {
        self.0.addr() & MARK != 0
    }

    pub(super) fn marked(self) -> Self {
        Self(self.0.map_addr(|bits| bits | MARK))
    }

    #[inline]
    pub(super) fn unmarked(self) -> Self {
        Self(self.0.map_addr(|bits| bits & !MARK))
    }
}

impl<N> Clone for MarkedPtr<N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<N> Copy for MarkedPtr<N> {}

impl<N> PartialEq for MarkedPtr<N> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

#[repr(transparent)]
pub(super) struct AtomicMarkedPtr<N, O>(AtomicPtr<N>, PhantomData<O>);

impl<N, O: Orderings> AtomicMarkedPtr<N, O> {
    pub(super) fn new(link: MarkedPtr<N>) -> Self {
        Self(AtomicPtr::new(link.0), PhantomData)
    }

    #[inline]
    pub(super) fn load(&self) -> MarkedPtr<N> {
        MarkedPtr(self.0.load(O::LOAD))
    }

    /// Sets a link whose owner is not in the list yet. The swap that links the owner publishes it.
    pub(super) fn prepare(&self, link: MarkedPtr<N>) {
        self.0.store(link.0, O::PLAIN);
    }

    pub(super) fn replace(&self, old: MarkedPtr<N>, new: MarkedPtr<N>) -> bool {
        self.0.compare_exchange(old.0, new.0, O::SWAP, O::LOAD).is_ok()
    }
}

//! The one sorted list of nodes and buckets.
//!
//! Invariants:
//! - The list is sorted by hash. A bucket stands at its prefix, before any node with that very hash.
//! - A new node goes after all nodes of equal hash, so two inserts of one key meet at one link.
//! - A node's marked link never changes. Whoever unlinks the node retires it.
//! - A bucket joins the list once and never leaves.

use std::marker::PhantomData;

use crossbeam_epoch::Guard;

use super::atomics::Orderings;
use super::buckets::{Buckets, parent};
use super::garbage;
use super::marked_ptr::{AtomicMarkedPtr, MarkedPtr, Target};
use super::prefetch::prefetch;
use crate::retries;

/// Few chains are longer.
const PREFETCHED_STEPS: usize = 3;
/// How many buckets a scan fetches at once.
const PREFETCHED_BUCKETS: usize = 256;

pub(super) struct Node<T, O> {
    next: AtomicMarkedPtr<Self, O>,
    hash: usize,
    pub(super) item: T,
}

impl<T, O: Orderings> Node<T, O> {
    /// Condemns the node: the next walk that would change the list here unlinks it.
    pub(super) fn mark(&self) {
        loop {
            let next = self.next.load();
            if next.is_marked() || self.next.replace(next, next.marked()) {
                return;
            }
        }
    }
}

/// A place in the list: `before` held the unmarked link `after`.
struct Gap<'g, T, O> {
    before: &'g AtomicMarkedPtr<Node<T, O>, O>,
    after: MarkedPtr<Node<T, O>>,
}

pub(super) struct List<T, O: Orderings> {
    buckets: Buckets<Node<T, O>, O>,
    owns: PhantomData<T>,
}

// Any thread may drop a retired item, at any later time: hence `Send + 'static`.
impl<T: Send + 'static, O: Orderings> List<T, O> {
    pub(super) fn new() -> Self {
        Self { buckets: Buckets::new(), owns: PhantomData }
    }

    pub(super) fn grow_for(&self, len: usize) {
        self.buckets.grow_for(len);
    }

    /// Makes buckets for `len` keys and links them in, which takes one step each while the list has no nodes.
    pub(super) fn reserve(&self, len: usize, guard: &Guard) {
        while self.buckets.grow_for(len) {
            self.buckets.newest().for_each(|prefix| _ = self.start(prefix, guard));
        }
    }

    /// The first node with this hash that `matches`, marked or not.
    #[inline(always)]
    pub(super) fn find<'g>(
        &'g self,
        hash: usize,
        matches: impl Fn(&T) -> bool,
        guard: &'g Guard,
    ) -> Option<&'g Node<T, O>> {
        let mut link = self.start(self.buckets.prefix_of(hash), guard).after;
        loop {
            link = match link.target() {
                Target::Node(node) => {
                    // SAFETY: the node was in the list while `guard` was pinned, so it is not freed yet.
                    let node = unsafe { &*node };
                    if node.hash == hash && matches(&node.item) {
                        return Some(node);
                    } else if node.hash > hash {
                        return None;
                    }
                    node.next.load()
                }
                // SAFETY: the prefix came from a link.
                Target::Bucket(prefix) if prefix <= hash => unsafe { self.buckets.get(prefix) }.load(),
                Target::Bucket(_) | Target::End => return None,
            };
        }
    }

    /// Takes the first steps of many walks side by side, so that their cache misses overlap, and returns
    /// the items that it meets under these hashes. It changes nothing, and may miss any.
    pub(super) fn prefetch<'g>(
        &'g self,
        hashes: impl Iterator<Item = usize>,
        _guard: &'g Guard,
    ) -> Vec<&'g T> {
        // SAFETY: the prefix came from `prefix_of`.
        let bucket = |hash| unsafe { self.buckets.get(self.buckets.prefix_of(hash)) };
        let hashes = Vec::from_iter(hashes);
        hashes.iter().for_each(|&hash| prefetch(bucket(hash)));
        let (mut walks, mut found) = (Vec::with_capacity(hashes.len()), Vec::with_capacity(hashes.len()));
        walks.extend(hashes.into_iter().filter_map(|hash| Some((hash, ask(bucket(hash).load())?))));
        for _ in 0..PREFETCHED_STEPS {
            walks.retain_mut(|(hash, at)| {
                // SAFETY: the node was in the list while the guard was pinned, so it is not freed yet.
                let node = unsafe { &**at };
                if node.hash == *hash {
                    found.push(&node.item);
                }
                node.hash < *hash && ask(node.next.load()).map(|next| *at = next).is_some()
            });
        }
        found
    }

    /// Walks the chains of some buckets side by side, from that of `hash` on, and shows their items to `meet`.
    /// Returns the first hash that it left out. It changes nothing, and may miss any item.
    pub(super) fn prefetch_from(&self, hash: usize, meet: impl Fn(&T), _guard: &Guard) -> Option<usize> {
        let (mut prefixes, mut walks) =
            (self.buckets.onward_from(hash), Vec::with_capacity(PREFETCHED_BUCKETS));
        for prefix in prefixes.by_ref().take(PREFETCHED_BUCKETS) {
            // SAFETY: the prefix came from this list's buckets.
            walks.extend(ask(unsafe { self.buckets.get(prefix) }.load()));
        }
        let end = prefixes.next();
        while !walks.is_empty() {
            walks.retain_mut(|at| {
                // SAFETY: the node was in the list while the guard was pinned, so it is not freed yet.
                let node = unsafe { &**at };
                meet(&node.item);
                end.is_none_or(|end| node.hash < end)
                    && ask(node.next.load()).map(|next| *at = next).is_some()
            });
        }
        end
    }

    /// Links `item` in, unless an unmarked node with this hash `conflicts` with it. Returns whether it did.
    pub(super) fn insert(
        &self,
        hash: usize,
        item: T,
        conflicts: impl Fn(&Node<T, O>, &T) -> bool,
        guard: &Guard,
    ) -> bool {
        let mut node = Box::new(Node { next: AtomicMarkedPtr::new(MarkedPtr::END), hash, item });
        loop {
            let prefix = self.buckets.prefix_of(hash);
            let Some(gap) = self.seek(prefix, hash, &|other| conflicts(other, &node.item), guard) else {
                return false;
            };
            node.next.prepare(gap.after);
            let raw = Box::into_raw(node);
            if gap.before.replace(gap.after, MarkedPtr::to_node(raw)) {
                return true;
            }
            // SAFETY: the swap failed, so the node is still ours alone.
            node = unsafe { Box::from_raw(raw) };
            retries::count();
        }
    }

    /// Takes `node` out of the list, or sees that another thread has.
    pub(super) fn unlink(&self, node: &Node<T, O>, guard: &Guard) {
        node.mark();
        self.seek(self.buckets.prefix_of(node.hash), node.hash, &|_| false, guard);
    }

    /// Every node's hash and item, in order, marked or not.
    pub(super) fn iter<'g>(&'g self, _guard: &'g Guard) -> impl Iterator<Item = (usize, &'g T)> {
        // SAFETY: each node was in the list while the guard was pinned, so it is not freed yet.
        self.nodes().map(|node| unsafe { ((*node).hash, &(*node).item) })
    }

    /// Walks from bucket `prefix` to the gap after all that is at or below `hash`, unlinking marked nodes.
    /// Gives up at an unmarked node with that hash which `stops` it.
    fn seek<'g>(
        &'g self,
        prefix: usize,
        hash: usize,
        stops: &dyn Fn(&Node<T, O>) -> bool,
        guard: &'g Guard,
    ) -> Option<Gap<'g, T, O>> {
        let mut gap = self.start(prefix, guard);
        loop {
            gap = match gap.after.target() {
                Target::Node(raw) => {
                    // SAFETY: the node was in the list while `guard` was pinned, so it is not freed yet.
                    let node = unsafe { &*raw };
                    if node.hash > hash {
                        break;
                    }
                    let stop = node.hash == hash && stops(node);
                    let next = node.next.load();
                    if !next.is_marked() {
                        if stop {
                            return None;
                        }
                        Gap { before: &node.next, after: next }
                    } else if gap.before.replace(gap.after, next.unmarked()) {
                        // SAFETY: only one swap unlinks a node, and threads that pin later cannot reach it.
                        unsafe { garbage::retire(raw, guard) };
                        Gap { after: next.unmarked(), ..gap }
                    } else {
                        self.start(prefix, guard)
                    }
                }
                Target::Bucket(passed) if passed <= hash => {
                    // SAFETY: the prefix came from a link.
                    Self::open(unsafe { self.buckets.get(passed) })
                }
                Target::Bucket(_) | Target::End => break,
            };
        }
        Some(gap)
    }

    /// Where a walk for bucket `prefix` begins: behind that bucket, or behind an ancestor.
    #[inline]
    fn start<'g>(&'g self, prefix: usize, guard: &'g Guard) -> Gap<'g, T, O> {
        // SAFETY: every caller has the prefix from the buckets, or is asking for the parent of one.
        let bucket = unsafe { self.buckets.get(prefix) };
        let first = bucket.load();
        if first == MarkedPtr::UNCLAIMED || first.is_marked() {
            self.join(bucket, prefix, guard)
        } else {
            Gap { before: bucket, after: first }
        }
    }

    /// Links a new bucket in. If another thread is at it, starts from the parent rather than wait.
    #[cold]
    fn join<'g>(
        &'g self,
        bucket: &'g AtomicMarkedPtr<Node<T, O>, O>,
        prefix: usize,
        guard: &'g Guard,
    ) -> Gap<'g, T, O> {
        if !bucket.replace(MarkedPtr::UNCLAIMED, MarkedPtr::END.marked()) {
            return self.start(parent(prefix), guard);
        }
        while let Some(gap) = self.seek(parent(prefix), prefix - 1, &|_| false, guard) {
            bucket.prepare(gap.after.marked());
            if gap.before.replace(gap.after, MarkedPtr::to_bucket(prefix)) {
                break;
            }
        }
        Self::open(bucket)
    }

    /// Clears the mark of a bucket that is known to be in the list, and returns the gap behind it.
    fn open(bucket: &AtomicMarkedPtr<Node<T, O>, O>) -> Gap<'_, T, O> {
        loop {
            let first = bucket.load();
            if !first.is_marked() || bucket.replace(first, first.unmarked()) {
                return Gap { before: bucket, after: first.unmarked() };
            }
        }
    }
}

/// Starts loading the node that a link leads to, if it is sure to be one of the list's.
#[inline]
fn ask<N>(link: MarkedPtr<N>) -> Option<*mut N> {
    match link.target() {
        // A joining bucket's link is marked, and the list may not hold its target.
        Target::Node(node) if link != MarkedPtr::UNCLAIMED && !link.is_marked() => {
            // A node may lie across two lines.
            prefetch(node);
            prefetch(node.wrapping_add(1).wrapping_byte_sub(1));
            Some(node)
        }
        _ => None,
    }
}

impl<T, O: Orderings> List<T, O> {
    /// Walks the whole list, leaving each node before it yields it. The caller is pinned, or owns the list.
    fn nodes(&self) -> impl Iterator<Item = *mut Node<T, O>> {
        // SAFETY: bucket 0 always exists.
        let mut link = unsafe { self.buckets.get(0) }.load();
        std::iter::from_fn(move || {
            loop {
                match link.target() {
                    Target::Node(node) => {
                        // SAFETY: the caller's pin, or its ownership, keeps the node alive.
                        link = unsafe { &*node }.next.load();
                        return Some(node);
                    }
                    // SAFETY: the prefix came from a link.
                    Target::Bucket(prefix) => link = unsafe { self.buckets.get(prefix) }.load(),
                    Target::End => return None,
                }
            }
        })
    }
}

impl<T, O: Orderings> Drop for List<T, O> {
    fn drop(&mut self) {
        for node in self.nodes() {
            // SAFETY: a node that is still linked was never retired, and no other thread has the list.
            drop(unsafe { Box::from_raw(node) });
        }
    }
}

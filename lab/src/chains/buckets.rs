//! Shortcuts into the one list, which make it a hash table that grows without moving a node.
//!
//! The list is sorted by hash with the bits reversed (split order: Shalev and Shavit, 2006). All keys whose
//! hashes end in the same bits then stand together, and a bucket is just a *sentinel* node before them:
//!
//! ```text
//! two buckets      [0] -> 100 -> 010 -> 110 -> [1] -> 101 -> 011
//! three buckets    [0] -> 100 -> [2] -> 010 -> 110 -> [1] -> 101 -> 011
//! ```
//!
//! Buckets open one at a time (linear hashing: Litwin, 1980), each by linking in one sentinel. A search that
//! started from the older bucket walks through the new sentinel, and is just as right. Buckets never close.

use std::sync::OnceLock;

use super::node::Node;
use crate::sync::atomic::AtomicUsize;
use crate::sync::atomic::Ordering::{Acquire, Release};

const SEGMENTS: usize = 28;

/// Past this many buckets the chains grow instead.
pub(super) const MOST_BUCKETS: usize = 1 << (SEGMENTS - 1);

type Segment<K, V> = OnceLock<Box<[Node<K, V>]>>;

pub(super) struct Buckets<K, V> {
    /// The sentinels of buckets `0..open` are in the list.
    open: AtomicUsize,
    /// Segment `s` holds the sentinels of the buckets whose numbers are `s` bits long, so none ever moves.
    segments: [Segment<K, V>; SEGMENTS],
}

/// A key's place in the list. It is odd and a sentinel's is even, so a bucket precedes all its keys.
pub(super) fn order_of(hash: u64) -> u64 {
    hash.reverse_bits() | 1
}

/// Splits a bucket's number into its highest bit, and the rest, which is the bucket that it splits from.
fn split(bucket: usize) -> (usize, usize) {
    let highest = bucket.checked_ilog2().map_or(0, |bit| 1 << bit);
    (highest, bucket - highest)
}

impl<K, V> Buckets<K, V> {
    pub(super) fn new() -> Self {
        let buckets = Self { open: AtomicUsize::new(1), segments: [const { OnceLock::new() }; _] };
        buckets.sentinel(0);
        buckets
    }

    /// How many buckets are open. The load pairs with the store in `open_next`.
    pub(super) fn count(&self) -> usize {
        self.open.load(Acquire)
    }

    /// The sentinel at which a search for `hash` starts.
    pub(super) fn start(&self, hash: u64) -> &Node<K, V> {
        let open = self.count();
        let bucket = hash as usize & (open.next_power_of_two() - 1);
        self.sentinel(if bucket < open { bucket } else { split(bucket).1 })
    }

    /// Opens one more bucket: `link(start, sentinel)` puts its sentinel into the list. One thread at a time.
    pub(super) fn open_next(&self, link: impl FnOnce(&Node<K, V>, &Node<K, V>)) {
        let bucket = self.count();
        link(self.sentinel(split(bucket).1), self.sentinel(bucket));
        self.open.store(bucket + 1, Release);
    }

    /// Only `new` and `open_next` ever find a segment missing, so a search never waits here.
    fn sentinel(&self, bucket: usize) -> &Node<K, V> {
        let (first, index) = split(bucket);
        let segment = self.segments[(usize::BITS - bucket.leading_zeros()) as usize].get_or_init(|| {
            (first..first + first.max(1))
                .map(|bucket| Node::new((bucket as u64).reverse_bits(), None))
                .collect()
        });
        &segment[index]
    }
}

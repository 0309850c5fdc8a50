//! The bucket array, in segments that never move.
//!
//! A bucket is named by its *prefix*: the top bits of a hash, with the rest zero. With `depth` bits in use
//! there are `2^depth` buckets. Segment `d` holds the buckets whose prefix needs exactly `d` bits:
//!
//! ```text
//! segment    0      1      2             3
//! prefixes   000    100    010 110       001 011 101 111
//! ```

use std::ptr;

use super::atomics::{AtomicPtr, AtomicUsize, Orderings};
use super::marked_ptr::{AtomicMarkedPtr, MarkedPtr};

/// Past this depth the chains grow instead. A prefix must leave a link its low bits.
const MAX_DEPTH: usize = if usize::BITS >= 64 { 32 } else { 24 };

/// A small map is in the cache, where a second node in a chain costs a mispredicted branch: more than the
/// rest of the look-up. So its first keys get several buckets each, and later ones get one.
const SPARSE_KEYS: usize = 4096;
const SPARSENESS: usize = if cfg!(loom) { 1 } else { 4 };

pub(super) struct Buckets<N, O: Orderings> {
    /// Segments `0..=depth` exist.
    depth: AtomicUsize,
    segments: [AtomicPtr<AtomicMarkedPtr<N, O>>; MAX_DEPTH + 1],
}

impl<N, O: Orderings> Buckets<N, O> {
    pub(super) fn new() -> Self {
        let head: Box<[AtomicMarkedPtr<N, O>]> = Box::new([AtomicMarkedPtr::new(MarkedPtr::END)]);
        let head = Box::into_raw(head).cast();
        let segments = std::array::from_fn(|d| AtomicPtr::new(if d == 0 { head } else { ptr::null_mut() }));
        Self { depth: AtomicUsize::new(0), segments }
    }

    /// The prefix of the bucket that `hash` now falls in.
    #[inline]
    pub(super) fn prefix_of(&self, hash: usize) -> usize {
        hash & !(usize::MAX >> self.depth.load(O::LOAD))
    }

    /// The prefixes of the bucket that `hash` now falls in and of all after it, in order.
    pub(super) fn onward_from(&self, hash: usize) -> impl Iterator<Item = usize> {
        let last = usize::MAX >> self.depth.load(O::LOAD);
        std::iter::successors(Some(hash & !last), move |prefix| (prefix | last).checked_add(1))
    }

    /// The prefixes that the last doubling added: every second one.
    pub(super) fn newest(&self) -> impl Iterator<Item = usize> {
        self.onward_from(0).skip(1).step_by(2)
    }

    /// The link that a bucket holds.
    ///
    /// # Safety
    ///
    /// `prefix` is 0, or came from a method of this array or from a link in its list, or is the [`parent`]
    /// of such a prefix.
    #[inline]
    pub(super) unsafe fn get(&self, prefix: usize) -> &AtomicMarkedPtr<N, O> {
        let zeros = prefix.trailing_zeros();
        let segment = self.segments[(usize::BITS - zeros) as usize].load(O::LOAD);
        // SAFETY: `grow_for` publishes a segment before the depth that yields its prefixes, and frees none.
        // A prefix of `d` bits ends in a one, and the `d - 1` bits above it are below the segment's length.
        unsafe { &*segment.add(prefix.wrapping_shr(zeros) >> 1) }
    }

    /// Doubles the buckets if they are too few for `len` keys, and says whether they were.
    pub(super) fn grow_for(&self, len: usize) -> bool {
        let depth = self.depth.load(O::LOAD);
        if len.max(len.min(SPARSE_KEYS) * SPARSENESS) <= 1 << depth || depth == MAX_DEPTH {
            return false;
        }
        let segment = &self.segments[depth + 1];
        if segment.load(O::LOAD).is_null() {
            let new = Box::into_raw(Self::unclaimed(segment_len(depth + 1)));
            if segment.compare_exchange(ptr::null_mut(), new.cast(), O::SWAP, O::LOAD).is_err() {
                // SAFETY: another thread's segment won, so this one was never shared.
                drop(unsafe { Box::from_raw(new) });
            }
        }
        // On failure another thread has taken the same step.
        let _ = self.depth.compare_exchange(depth, depth + 1, O::SWAP, O::LOAD);
        true
    }

    /// Zeroed memory, which the system hands out page by page: doubling a large table is no pause.
    #[cfg(not(loom))]
    fn unclaimed(len: usize) -> Box<[AtomicMarkedPtr<N, O>]> {
        // SAFETY: an `AtomicMarkedPtr` is an `AtomicPtr`, for which zero is null, that is `MarkedPtr::UNCLAIMED`.
        unsafe { Box::new_zeroed_slice(len).assume_init() }
    }

    #[cfg(loom)]
    fn unclaimed(len: usize) -> Box<[AtomicMarkedPtr<N, O>]> {
        (0..len).map(|_| AtomicMarkedPtr::new(MarkedPtr::UNCLAIMED)).collect()
    }
}

/// The bucket that `prefix` was split from, which stands before it in the list.
pub(super) fn parent(prefix: usize) -> usize {
    prefix & (prefix - 1)
}

fn segment_len(segment: usize) -> usize {
    1 << segment.saturating_sub(1)
}

impl<N, O: Orderings> Drop for Buckets<N, O> {
    fn drop(&mut self) {
        let segments = self.segments.iter().map(|segment| segment.load(O::PLAIN));
        for (index, first) in segments.take_while(|first| !first.is_null()).enumerate() {
            // SAFETY: the segment came from a box of this length, and no thread can use it any more.
            drop(unsafe { Box::from_raw(ptr::slice_from_raw_parts_mut(first, segment_len(index))) });
        }
    }
}

//! A lock-free hash map that grows without moving anything: a split-ordered list (Shalev and Shavit, 2006).
//!
//! # Algorithm
//!
//! All nodes are in one linked list, sorted by hash ([`list`]). A bucket is a shortcut into that list: it
//! stands before the nodes whose hashes start with its bits ([`buckets`]). To double the table is to look at
//! one more bit, and each new bucket is linked in by the first operation that wants it.
//!
//! A node's value is in a [`cell`], and is never changed in place: a writer makes a new value and swaps it
//! in. A removal swaps the cell to empty, for good. Marking the node's link and unlinking it (Harris, 2001;
//! Michael, 2002) are clean-up, which any thread may finish. Unlinked nodes are freed by epochs ([`garbage`]).
//!
//! # Linearization points
//!
//! | operation | takes effect at |
//! |---|---|
//! | insert | the compare-and-swap that links the node |
//! | update, remove | the compare-and-swap on the cell |
//! | read of a present key | the load of the cell |
//! | read of an absent key | an instant of the walk at which the key had no live node |
//!
//! # Progress
//!
//! Every operation is lock-free: it starts again only because another one took effect. The allocator may
//! take locks of its own. A thread that stalls inside an operation delays no other, but nothing that is
//! retired meanwhile is freed until it goes on.

mod arc_cell;
mod atomics;
mod buckets;
mod cell;
mod epoch_cell;
mod garbage;
mod hazard;
mod holder;
mod list;
mod map;
mod marked_ptr;
#[cfg(all(test, loom))]
mod models;
mod prefetch;
mod raw;
mod record;
mod store;

pub(crate) use arc_cell::ArcCell;
pub(crate) use atomics::{AcquireRelease, SeqCst};
pub(crate) use epoch_cell::EpochCell;
pub use map::LockFreeMap;
pub(crate) use store::LockFreeStore;

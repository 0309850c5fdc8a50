//! Stacks and queues, from one lock to none.
//!
//! ```
//! for kind in scorewire_lab::pools::queues() {
//!     let queue = kind.create();
//!     queue.push("first");
//!     queue.push("second");
//!     assert_eq!(queue.pop(), Some("first"), "{}", kind.name());
//! }
//! ```

mod counted_queue;
mod counted_stack;
mod counting;
mod michael_scott;
#[cfg(all(test, loom))]
mod models;
mod one_lock;
mod parcel;
mod two_lock_queue;

use counted_queue::CountedQueue;
use counted_stack::CountedStack;
use counting::{SharedPointers, SplitCounts};
use michael_scott::MichaelScott;
use one_lock::{LockedQueue, LockedStack};
use two_lock_queue::TwoLockQueue;

/// An unbounded, linearizable stack or queue. It may gain methods, so do not implement it.
pub trait Pool<T>: Send + Sync {
    /// Adds an item.
    fn push(&self, item: T);

    /// Takes a stack's newest item, or a queue's oldest. It never waits for one to come.
    fn pop(&self) -> Option<T>;
}

/// A named way to make an empty [`Pool`].
pub struct Kind<T> {
    name: &'static str,
    create: fn() -> Box<dyn Pool<T>>,
}

impl<T> Kind<T> {
    /// A name that no other stack or queue has.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Makes an empty pool.
    pub fn create(&self) -> Box<dyn Pool<T>> {
        (self.create)()
    }
}

/// Every stack.
pub fn stacks<T: Send + 'static>() -> Vec<Kind<T>> {
    vec![
        Kind { name: "mutex stack", create: || Box::new(LockedStack::new()) },
        Kind { name: "shared-pointer stack", create: || Box::new(CountedStack::<T, SharedPointers>::new()) },
        Kind { name: "split-count stack", create: || Box::new(CountedStack::<T, SplitCounts>::new()) },
    ]
}

/// Every queue.
pub fn queues<T: Send + 'static>() -> Vec<Kind<T>> {
    vec![
        Kind { name: "mutex queue", create: || Box::new(LockedQueue::new()) },
        Kind { name: "two-lock queue", create: || Box::new(TwoLockQueue::new()) },
        Kind { name: "shared-pointer queue", create: || Box::new(CountedQueue::<T, SharedPointers>::new()) },
        Kind { name: "split-count queue", create: || Box::new(CountedQueue::<T, SplitCounts>::new()) },
        Kind { name: "Michael-Scott queue", create: || Box::new(MichaelScott::new()) },
    ]
}

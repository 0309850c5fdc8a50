//! The [Michael-Scott queue](super::michael_scott), on [counted pointers](super::counting) and not epochs.
//!
//! **Algorithm and linearization** are the same. A thread counts itself in on each node that it looks at,
//! where the other version pins the epoch once.
//!
//! **Progress.** Lock-free, the allocator aside. A popped node still points to the next, so a stalled thread
//! that holds one keeps all later nodes from being freed.

use crossbeam_utils::CachePadded;

use super::Pool;
use super::counting::Counting;
use super::parcel::Parcel;

struct Node<T, P: Counting> {
    item: Parcel<T>,
    next: P::Cell<Self>,
}

pub(super) struct CountedQueue<T, P: Counting> {
    head: CachePadded<P::Cell<Node<T, P>>>,
    tail: CachePadded<P::Cell<Node<T, P>>>,
}

// SAFETY: `Counting` shares nodes safely, and each item goes to one thread.
unsafe impl<T: Send, P: Counting> Send for CountedQueue<T, P> {}
// SAFETY: as above.
unsafe impl<T: Send, P: Counting> Sync for CountedQueue<T, P> {}

impl<T, P: Counting> CountedQueue<T, P> {
    pub(super) fn new() -> Self {
        let dummy = Self::node(None);
        Self { head: P::cell(Some(&dummy)).into(), tail: P::cell(Some(&dummy)).into() }
    }

    fn node(item: Option<T>) -> P::Ref<Node<T, P>> {
        P::share(Node { item: Parcel::new(item), next: P::cell(None) })
    }

    fn end(cell: &P::Cell<Node<T, P>>) -> P::Ref<Node<T, P>> {
        P::load(cell).expect("there is always a dummy")
    }

    /// Whether the tail can be reached from where the head just was.
    #[cfg(all(test, loom))]
    pub(super) fn head_is_not_past_tail(&self) -> bool {
        let (head, tail) = (Self::end(&self.head), Self::end(&self.tail));
        std::iter::successors(Some(head), |node| P::load(&node.next)).any(|node| std::ptr::eq(&*node, &*tail))
    }
}

impl<T: Send, P: Counting> Pool<T> for CountedQueue<T, P> {
    fn push(&self, item: T) {
        let node = Self::node(Some(item));
        loop {
            let tail = Self::end(&self.tail);
            if P::compare_and_set(&tail.next, None, Some(&node)) {
                P::compare_and_set(&self.tail, Some(&tail), Some(&node));
                return;
            }
            P::compare_and_set(&self.tail, Some(&tail), P::load(&tail.next).as_ref());
        }
    }

    fn pop(&self) -> Option<T> {
        loop {
            let dummy = Self::end(&self.head);
            let first = P::load(&dummy.next)?;
            P::compare_and_set(&self.tail, Some(&dummy), Some(&first));
            if P::compare_and_set(&self.head, Some(&dummy), Some(&first)) {
                // SAFETY: one thread wins the swap to `first`.
                return unsafe { first.item.take() };
            }
        }
    }
}

/// Frees the nodes behind in a loop, as the stack does.
impl<T, P: Counting> Drop for Node<T, P> {
    fn drop(&mut self) {
        let mut next = P::take(&mut self.next);
        while let Some(mut node) = next.and_then(P::into_inner) {
            next = P::take(&mut node.next);
        }
    }
}

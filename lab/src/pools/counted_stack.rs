//! Treiber's stack (1986), on [counted pointers](super::counting).
//!
//! **Algorithm.** The stack is one pointer to a linked list. A push points a new node at the top and swaps it
//! in; a pop swaps the top for the node below. Either starts over if the top has moved.
//!
//! The hard part is freeing a popped node that a slower thread is about to look into. If its address were
//! used again, that thread's swap would even succeed (the ABA problem). A counted reference prevents both.
//!
//! **Linearization.** The successful swap, or the load that finds the stack empty.
//!
//! **Progress.** Lock-free, the allocator aside. Whoever lets go of a node last frees it, with no delay.

use super::Pool;
use super::counting::Counting;
use super::parcel::Parcel;

struct Node<T, P: Counting> {
    item: Parcel<T>,
    below: Option<P::Ref<Self>>,
}

pub(super) struct CountedStack<T, P: Counting> {
    top: P::Cell<Node<T, P>>,
}

// SAFETY: `Counting` shares nodes safely, and each item goes to one thread.
unsafe impl<T: Send, P: Counting> Send for CountedStack<T, P> {}
// SAFETY: as above.
unsafe impl<T: Send, P: Counting> Sync for CountedStack<T, P> {}

impl<T, P: Counting> CountedStack<T, P> {
    pub(super) fn new() -> Self {
        Self { top: P::cell(None) }
    }
}

impl<T: Send, P: Counting> Pool<T> for CountedStack<T, P> {
    fn push(&self, item: T) {
        let mut node = Node { item: Parcel::new(Some(item)), below: None };
        loop {
            node.below = P::load(&self.top);
            let new = P::share(node);
            if P::compare_and_set(&self.top, new.below.as_ref(), Some(&new)) {
                return;
            }
            node = P::into_inner(new).expect("a node that lost was never shared");
        }
    }

    fn pop(&self) -> Option<T> {
        loop {
            let top = P::load(&self.top)?;
            if P::compare_and_set(&self.top, Some(&top), top.below.as_ref()) {
                // SAFETY: a node is popped once.
                return unsafe { top.item.take() };
            }
        }
    }
}

/// Frees the nodes below in a loop. Left to itself, a long list would recurse until the call stack ran out.
impl<T, P: Counting> Drop for Node<T, P> {
    fn drop(&mut self) {
        while let Some(mut node) = self.below.take().and_then(P::into_inner) {
            self.below = node.below.take();
        }
    }
}

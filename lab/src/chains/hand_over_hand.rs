//! `hand-over-hand`: lock coupling (Bayer and Schkolnick, 1977).
//!
//! **Algorithm.** A search locks the next node before it lets go of the last, as a climber never has both
//! hands off the rope. Threads follow each other down the list and cannot overtake. Whoever waits for a node
//! holds its predecessor, and a remover holds both, so nobody waits at an unlinked node and it is freed at
//! once. This is the only chain that needs no scheme for reclaiming memory.
//!
//! **Linearization.** Reads and writes alike: any instant while the final window is locked.
//!
//! **Progress.** Blocking and free of deadlock. A stalled thread stops every search that must pass it, and
//! those stop the ones behind them, back to the start of the bucket.

use super::window::Locked;
use super::{Method, Node, Target, Unlinked, Window};

#[derive(Default)]
pub(crate) struct HandOverHand;

// SAFETY: each node is reached and locked under the lock of its predecessor, which is in the list.
unsafe impl Method for HandOverHand {
    fn lock<'a, K: Eq, V>(start: &'a Node<K, V>, target: Target<'_, K>) -> Window<'a, K, V> {
        // SAFETY: a sentinel lives as long as the chain.
        let mut before = unsafe { Locked::new(start) };
        loop {
            // SAFETY: `before` is the sentinel, or was locked while its predecessor was.
            match unsafe { before.lock_next() } {
                Some(node) if node.precedes(target) => before = node,
                at => return Window { before, at },
            }
        }
    }

    fn dispose<K, V>(&self, node: Unlinked<K, V>) {
        // SAFETY: a search at this node would have held one of the two locks that unlinking it took.
        unsafe { node.free() }
    }
}

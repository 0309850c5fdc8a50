//! `optimistic`: search first, lock afterwards, then check (Herlihy and Shavit, 2008, chapter 9).
//!
//! **Algorithm.** A search walks without locks and locks only the two nodes where it stops. They may have
//! been unlinked or parted meanwhile, so it *validates*: it walks from the start again to see that the first
//! is still in the list, and checks that the second still follows it. If not, it unlocks and starts over.
//! Searches may stand on unlinked nodes, which are therefore freed by epochs.
//!
//! **Linearization.** Reads and writes alike: any instant while the validated window is locked.
//!
//! **Progress.** Blocking and free of deadlock, but a thread can fail to validate for ever. A stalled thread
//! stops those who need one of its two nodes, and those who queue behind them. They wait pinned,
//! which delays the freeing of garbage.

use std::ptr;

use scorewire_store::retries;

use super::window::Locked;
use super::{Method, Node, Target, Unlinked, Window};

#[derive(Default)]
pub(crate) struct Optimistic;

/// Walks, locks and validates until it holds a true window. `is_linked` says whether a locked node is in
/// the list, and runs with the epoch pinned.
///
/// # Safety
///
/// The chain frees its nodes by epochs, and `is_linked` is never wrongly true.
pub(super) unsafe fn lock_and_validate<'a, K: Eq, V>(
    start: &'a Node<K, V>,
    target: Target<'_, K>,
    is_linked: impl Fn(&Node<K, V>) -> bool,
) -> Window<'a, K, V> {
    let _pinned = crossbeam_epoch::pin();
    loop {
        // SAFETY: the pin keeps the nodes alive in here. Once they are validated, their locks do.
        let window = unsafe {
            let (before, at) = start.walk(target);
            Window { before: Locked::new(before), at: at.map(|node| Locked::new(node)) }
        };
        if is_linked(&window.before) && window.is_adjacent() {
            return window;
        }
        retries::count();
    }
}

// SAFETY: a second walk meets a node only if it was in the list after it was locked, and a locked node
// stays there. Every walk is pinned.
unsafe impl Method for Optimistic {
    fn lock<'a, K: Eq, V>(start: &'a Node<K, V>, target: Target<'_, K>) -> Window<'a, K, V> {
        let is_reachable = |locked: &Node<K, V>| {
            // SAFETY: `lock_and_validate` has pinned the epoch.
            let nodes = std::iter::successors(Some(start), |node| unsafe { node.next() });
            nodes.take_while(|node| node.order <= locked.order).any(|node| ptr::eq(node, locked))
        };
        // SAFETY: as for the impl.
        unsafe { lock_and_validate(start, target, is_reachable) }
    }

    fn dispose<K: Send + 'static, V: Send + 'static>(&self, node: Unlinked<K, V>) {
        // SAFETY: every walk is pinned.
        unsafe { node.free_after_epoch() }
    }
}

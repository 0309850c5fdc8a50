//! Fine-grained synchronisation: a sorted linked list with a lock in every node.
//!
//! A write locks the [`Window`] around its key, that is two neighbouring nodes, and links or unlinks between
//! them. The methods differ in how they get to a locked window, whether readers need one too, and so in when
//! an unlinked node can be freed. Each is a [`Method`]; everything else is the one [`Chain`].
//!
//! | method | a writer's search | a reader | an unlinked node is freed |
//! |---|---|---|---|
//! | [`hand_over_hand`] | locks every node | the same | at once |
//! | [`optimistic`] | locks two, then searches again | the same | by epochs |
//! | [`lazy`] | locks two, then checks a mark | locks nothing | by epochs |
//! | [`rcu`](crate::rcu) | locks every node | locks nothing | after a grace period |
//!
//! Locks are always taken in list order, so there is no deadlock. [`buckets`] keeps every search short.

mod buckets;
mod chain;
pub(crate) mod hand_over_hand;
pub(crate) mod lazy;
#[cfg(all(test, loom))]
mod models;
mod node;
pub(crate) mod optimistic;
mod store;
mod window;

pub(crate) use chain::Chain;
pub(crate) use node::{Node, Target};
pub(crate) use store::store;
pub(crate) use window::{Step, Unlinked, Window};

/// A way to search a chain that other threads are changing. A search starts at a sentinel, which is never
/// unlinked.
///
/// # Safety
///
/// `lock` returns two nodes that are in the list and adjacent. `dispose` frees a node only when no `lock` or
/// `read` can still reach it.
pub(crate) unsafe trait Method: Default + Send + Sync + 'static {
    /// Whether `read` holds the node's lock, which lets a writer change a value in place.
    const READERS_LOCK: bool = true;

    /// Locks the last node that precedes `target`, and the node after it.
    fn lock<'a, K: Eq, V>(start: &'a Node<K, V>, target: Target<'_, K>) -> Window<'a, K, V>;

    /// Shows `target`'s value to `reader`, if it is present.
    fn read<K: Eq, V, R>(
        start: &Node<K, V>,
        target: Target<'_, K>,
        reader: impl FnOnce(&V) -> R,
    ) -> Option<R> {
        Self::lock(start, target).value(target).map(reader)
    }

    /// Frees `node`, now or later.
    fn dispose<K: Send + 'static, V: Send + 'static>(&self, node: Unlinked<K, V>);
}

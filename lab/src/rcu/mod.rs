//! `rcu`: read-copy-update in user space (McKenney and Slingwine, 1998; Desnoyers and others, 2012).
//!
//! **Algorithm.** A reader marks itself as reading, walks the chain without locks, and unmarks itself. A
//! writer *copies* the node, *updates* the copy and swaps it in with one store. The old node is freed after
//! a [grace period](grace): once every reader that might have seen it has finished. The writer does not wait
//! for that, but leaves a [deferred callback](deferred).
//!
//! RCU says nothing on how writers keep out of each other's way. Here they go
//! [hand over hand](crate::chains::hand_over_hand), so a writer is never a reader, and one that stalls holds
//! up no grace period.
//!
//! **Linearization.** As in the [lazy chain](crate::chains::lazy).
//!
//! **Progress.** A read is wait-free: two stores to its thread's own cache line, a fence and the walk. Only a
//! thread's first read takes a lock, to register. Writers block each other. A reader never delays an update,
//! but garbage is bounded, so a writer that finds too much of it waits, after its update, for a grace period.

mod deferred;
mod grace;
#[cfg(all(test, loom))]
mod models;
#[cfg(all(test, not(loom)))]
mod tests;

use std::sync::LazyLock;

use crate::chains::hand_over_hand::HandOverHand;
use crate::chains::{Method, Node, Target, Unlinked, Window};
use deferred::Deferred;
use grace::{Domain, Reader};

/// One domain serves all maps, so that a map pays nothing for each thread.
static DOMAIN: LazyLock<Domain> = LazyLock::new(Domain::new);

thread_local! {
    static READER: Reader<'static> = DOMAIN.register();
}

/// Each map has its own callbacks, so that they go when it does: 32 to a batch, and 256 batches at most.
#[derive(Default)]
pub(crate) struct Rcu(Deferred<32, 256>);

// SAFETY: writers lock hand over hand, which reaches no unlinked node. Readers walk in a read-side section,
// and a node is freed after a grace period, or with the chain, which no reader outlives.
unsafe impl Method for Rcu {
    const READERS_LOCK: bool = false;

    fn lock<'a, K: Eq, V>(start: &'a Node<K, V>, target: Target<'_, K>) -> Window<'a, K, V> {
        HandOverHand::lock(start, target)
    }

    fn read<K: Eq, V, R>(
        start: &Node<K, V>,
        target: Target<'_, K>,
        reader: impl FnOnce(&V) -> R,
    ) -> Option<R> {
        let read_as = |thread: &Reader<'_>| {
            // SAFETY: the section lasts until `reader` is done.
            thread.read(|| unsafe { start.find(target) }.map(reader))
        };
        // A thread that is exiting may have lost its registration already.
        if READER.try_with(|_| ()).is_ok() { READER.with(read_as) } else { read_as(&DOMAIN.register()) }
    }

    fn dispose<K: Send + 'static, V: Send + 'static>(&self, node: Unlinked<K, V>) {
        // SAFETY: as for the impl.
        self.0.call(&DOMAIN, Box::new(move || unsafe { node.free() }));
    }
}

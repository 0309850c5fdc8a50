//! The map that every [`Method`] shares: hash the key, find its bucket, let the method search.

use std::hash::{BuildHasher, Hash};
use std::ptr;

use foldhash::fast::RandomState;

use super::buckets::{self, Buckets, MOST_BUCKETS};
use super::window::Locked;
use super::{Method, Node, Step, Target};
use crate::sync::Mutex;
use crate::sync::atomic::AtomicUsize;
use crate::sync::atomic::Ordering::Relaxed;

const KEYS_PER_BUCKET: usize = 2;

pub(crate) struct Chain<K, V, M> {
    buckets: Buckets<K, V>,
    hasher: RandomState,
    /// Only says when to grow, so it is relaxed throughout.
    len: AtomicUsize,
    growing: Mutex<()>,
    method: M,
}

impl<K, V, M> Chain<K, V, M>
where
    K: Hash + Eq + Clone + Send + 'static,
    V: Send + 'static,
    M: Method,
{
    pub(crate) fn new() -> Self {
        let (hasher, len, growing) = (RandomState::default(), AtomicUsize::new(0), Mutex::new(()));
        Self { buckets: Buckets::new(), hasher, len, growing, method: M::default() }
    }

    fn aim<'k>(&self, key: &'k K) -> (&Node<K, V>, Target<'k, K>) {
        let hash = self.hasher.hash_one(key);
        (self.buckets.start(hash), Target { order: buckets::order_of(hash), key: Some(key) })
    }

    /// Shows `key`'s value to `reader`, if it is present.
    pub(crate) fn read<R>(&self, key: &K, reader: impl FnOnce(&V) -> R) -> Option<R> {
        let (start, target) = self.aim(key);
        M::read(start, target, reader)
    }

    /// Locks `key`'s window, shows its value to `decide`, and takes the step that comes back.
    pub(crate) fn write<R>(&self, key: &K, decide: impl FnOnce(Option<&V>) -> (Step<V>, R)) -> R {
        self.write_with(key, || key.clone(), decide)
    }

    /// As `write`, where `own_key` gives the key of a new node. It is called after `decide`, if at all.
    pub(crate) fn write_with<R>(
        &self,
        key: &K,
        own_key: impl FnOnce() -> K,
        decide: impl FnOnce(Option<&V>) -> (Step<V>, R),
    ) -> R {
        let (start, target) = self.aim(key);
        let node = |value: V| Box::new(Node::new(target.order, Some((own_key(), value))));
        let window = M::lock(start, target);
        let current = window.value(target);
        let present = current.is_some();
        let (step, result) = decide(current);
        let unlinked = match step {
            Step::Put(value) if present => window.replace(node(value)),
            Step::Put(value) => {
                let node = node(value);
                self.len.fetch_add(1, Relaxed);
                // SAFETY: the chain takes over the box.
                unsafe { window.insert(Box::into_raw(node)) };
                self.grow();
                None
            }
            Step::Remove if present => {
                self.len.fetch_sub(1, Relaxed);
                window.remove()
            }
            Step::Remove | Step::Keep => None,
        };
        if let Some(node) = unlinked {
            self.method.dispose(node);
        }
        result
    }

    /// Opens buckets until there are enough, unless another thread is doing so.
    fn grow(&self) {
        let crowded =
            || self.buckets.count() < MOST_BUCKETS.min(self.len.load(Relaxed).div_ceil(KEYS_PER_BUCKET));
        let Some(Ok(_growing)) = crowded().then(|| self.growing.try_lock()) else { return };
        while crowded() {
            self.buckets.open_next(|start, sentinel| {
                let window = M::lock(start, Target { order: sentinel.order, key: None });
                // SAFETY: `growing` lets each bucket open once, and its sentinel lives as long as the chain.
                unsafe { window.insert(ptr::from_ref(sentinel).cast_mut()) }
            });
        }
    }

    /// Visits every node in order. It goes hand over hand, which is safe beside every method.
    fn visit(&self, mut visitor: impl FnMut(&Node<K, V>)) {
        // SAFETY: a sentinel lives as long as the chain.
        let mut next = Some(unsafe { Locked::new(self.buckets.start(0)) });
        while let Some(node) = next {
            visitor(&node);
            // SAFETY: `node` is the first sentinel, or was locked while its predecessor was.
            next = unsafe { node.lock_next() };
        }
    }

    /// Lists each key that is present for the whole call, and none twice.
    pub(crate) fn keys(&self) -> Vec<K> {
        let mut keys = Vec::with_capacity(self.len.load(Relaxed));
        let (mut order, mut first_of_order) = (0, 0);
        self.visit(|node| {
            if node.order != order {
                (order, first_of_order) = (node.order, keys.len());
            }
            // A key that leaves and returns goes last among its equals in order, and could be met again.
            if let Some((key, _)) = &node.item
                && !keys[first_of_order..].contains(key)
            {
                keys.push(key.clone());
            }
        });
        keys
    }
}

impl<K, V, M> Drop for Chain<K, V, M> {
    fn drop(&mut self) {
        let mut next = self.buckets.start(0).next.load(Relaxed);
        // SAFETY: no other thread is left, and a node that is in the list has not been freed.
        while let Some(node) = unsafe { next.as_ref() } {
            let this = std::mem::replace(&mut next, node.next.load(Relaxed));
            if node.item.is_some() {
                // SAFETY: every node but a sentinel is a box, which the list owns.
                drop(unsafe { Box::from_raw(this) });
            }
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;
    use crate::chains::lazy::Lazy;

    proptest! {
        #![proptest_config(Config { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        /// The list is sorted, has a sentinel for each bucket, and each key's search starts at the nearest.
        #[test]
        fn buckets_keep_up_with_the_keys(script in prop::collection::vec((0..2000_u32, prop::bool::weighted(0.8)), 0..1500)) {
            let chain = Chain::<u32, (), Lazy>::new();
            for (key, put) in script {
                chain.write(&key, |_| (if put { Step::Put(()) } else { Step::Remove }, ()));
            }
            let (mut orders, mut sentinels) = (Vec::new(), Vec::new());
            chain.visit(|node| {
                orders.push(node.order);
                match &node.item {
                    None => sentinels.push(node.order),
                    Some((key, ())) => assert_eq!(Some(&chain.aim(key).0.order), sentinels.last()),
                }
            });
            let keys = orders.len() - sentinels.len();
            prop_assert!(orders.is_sorted());
            prop_assert_eq!((sentinels.len(), keys), (chain.buckets.count(), chain.len.load(Relaxed)));
            prop_assert!(keys <= KEYS_PER_BUCKET * sentinels.len());
        }
    }
}

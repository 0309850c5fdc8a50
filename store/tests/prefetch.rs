//! `prefetch` and `scan` follow pointers while the map changes under them. Valgrind runs this too.

use std::sync::Arc;

use scorewire_store::{Change, Decision, Entry, View, Words, backends};

/// Enough that the lock-free map does prefetch, and doubles its buckets meanwhile.
const KEYS: u64 = 18_000;

#[derive(Clone)]
struct Set(Option<u64>);

impl Change for Set {
    type Key = u64;
    type Shared = Arc<u64>;
    type Outcome = ();

    fn decide(&self, _: Option<View<'_, Arc<u64>>>) -> (Decision<Arc<u64>>, ()) {
        let put = |value| Decision::Put(Entry { words: Words::default(), shared: Arc::new(value) });
        (self.0.map_or(Decision::Remove, put), ())
    }
}

#[test]
fn prefetching_beside_growth_and_removal_changes_nothing() {
    for backend in backends::<Set>().into_iter().filter(|backend| backend.name().starts_with("lock-free")) {
        let store = backend.create();
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| {
                for key in 0..KEYS {
                    [Some(0), None, Some(key)].into_iter().for_each(|value| store.apply(&key, &Set(value)));
                }
            });
            for keys in Vec::from_iter(0..KEYS).chunks(64).cycle().take_while(|_| !writer.is_finished()) {
                store.prefetch(&mut keys.iter());
            }
        });
        assert!(
            (0..KEYS).all(|key| store.get(&key).is_some_and(|entry| *entry.shared == key)),
            "{backend:?}"
        );
    }
}

#[test]
fn a_scan_beside_growth_and_removal_shows_each_lasting_key_once() {
    const LASTING: u64 = KEYS / 2;
    for backend in backends::<Set>().into_iter().filter(|backend| backend.name().starts_with("lock-free")) {
        let store = backend.create();
        store.reserve(LASTING as usize);
        (0..LASTING).for_each(|key| store.apply(&key, &Set(Some(key))));
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| {
                (LASTING..KEYS).for_each(|key| store.apply(&key, &Set(Some(key))));
                store.reserve(4 * KEYS as usize);
                (LASTING..KEYS).for_each(|key| store.apply(&key, &Set(None)));
            });
            let mut is_last = false;
            while !std::mem::replace(&mut is_last, writer.is_finished()) {
                let mut lasting = Vec::new();
                store.scan(&mut |key, view| lasting.extend((*key < LASTING).then_some(**view.shared)));
                lasting.sort_unstable();
                assert!(lasting.into_iter().eq(0..LASTING), "{backend:?}");
            }
        });
    }
}

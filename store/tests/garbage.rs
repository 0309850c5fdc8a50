//! These tests take turns in a process of their own, so that no other thread holds the epoch back.
#![cfg(not(loom))]

use std::sync::{Arc, Mutex};

use scorewire_store::{Change, Decision, Entry, LockFreeMap, Pinned, View, Words, backends};

static TURN: Mutex<()> = Mutex::new(());

#[derive(Clone)]
struct Put(Arc<()>);

impl Change for Put {
    type Key = ();
    type Shared = Arc<()>;
    type Outcome = ();

    fn decide(&self, _: Option<View<'_, Arc<()>>>) -> (Decision<Arc<()>>, ()) {
        (Decision::Put(Entry { words: Words::default(), shared: self.0.clone() }), ())
    }
}

#[test]
fn a_thread_that_pins_once_for_many_writes_frees_as_fast_as_it_retires() {
    const BATCH: usize = 500;
    let _turn = TURN.lock();
    for backend in backends() {
        let (store, put) = (backend.create(), Put(Arc::default()));
        for _ in 0..20 {
            let _pinned = store.pin();
            (0..BATCH).for_each(|_| store.apply(&(), &put));
            assert!(Arc::strong_count(&put.0) <= 4 * BATCH, "{backend:?}");
        }
    }
}

#[test]
fn drops_that_retire_more_do_not_nest_with_the_backlog() {
    thread_local!(static DEPTH: std::cell::Cell<(u32, u32)> = const { std::cell::Cell::new((0, 0)) });

    #[derive(PartialEq, Eq, Hash)]
    struct Key(u32);

    impl Drop for Key {
        fn drop(&mut self) {
            let (depth, deepest) = DEPTH.get();
            DEPTH.set((depth + 1, deepest.max(depth + 1)));
            let other = LockFreeMap::new();
            assert!(other.insert(0, ()) && other.remove(&0));
            DEPTH.set((depth, DEPTH.get().1));
        }
    }

    let (_turn, map) = (TURN.lock(), LockFreeMap::new());
    let stalled = Pinned::in_epoch();
    (0..3000).for_each(|key| assert!(map.insert(Key(key), ()) && map.remove(&Key(key))));
    drop(stalled);
    (0..3000).for_each(|key| assert!(!map.contains(&Key(key))));
    assert!((2..=3).contains(&DEPTH.get().1), "{:?}", DEPTH.get());
}

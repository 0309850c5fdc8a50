//! This is the only test of its process, so that no other thread holds the epoch back.
#![cfg(not(loom))]

use std::sync::Arc;

use scorewire_store::{Change, Decision, Entry, View, Words, backends};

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
    for backend in backends() {
        let (store, put) = (backend.create(), Put(Arc::default()));
        for _ in 0..20 {
            let _pinned = store.pin();
            (0..BATCH).for_each(|_| store.apply(&(), &put));
            assert!(Arc::strong_count(&put.0) <= 4 * BATCH, "{backend:?}");
        }
    }
}

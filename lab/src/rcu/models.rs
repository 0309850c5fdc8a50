//! Grace periods under loom. A version is a cell that loom checks, and "freeing" it is a write: that is a data
//! race unless every read of it happened before.

use std::sync::Arc;

use super::deferred::Deferred;
use super::grace::Domain;
use crate::modelling::race;
use crate::sync::atomic::AtomicUsize;
use crate::sync::atomic::Ordering::{AcqRel, Acquire};

struct Version {
    freed: loom::cell::Cell<bool>,
}

// SAFETY: loom fails the model if two threads do race on it.
unsafe impl Sync for Version {}

/// Batches of one, of which one may wait, so that a few updates reach every path.
struct Shared {
    domain: Domain,
    deferred: Deferred<1, 1>,
    current: AtomicUsize,
    versions: [Arc<Version>; 3],
}

fn shared() -> Shared {
    let versions = std::array::from_fn(|_| Arc::new(Version { freed: loom::cell::Cell::new(false) }));
    Shared { domain: Domain::new(), deferred: Deferred::default(), current: AtomicUsize::new(0), versions }
}

fn read_twice(shared: &Shared) {
    let reader = shared.domain.register();
    for _ in 0..2 {
        reader.read(|| {
            let version = reader.read(|| &shared.versions[shared.current.load(Acquire)]);
            assert!(!version.freed.get());
        });
    }
}

fn replace(shared: &Shared) -> Arc<Version> {
    Arc::clone(&shared.versions[shared.current.fetch_add(1, AcqRel)])
}

fn replace_and_wait(shared: &Shared) {
    let old = replace(shared);
    shared.domain.synchronize();
    old.freed.set(true);
}

fn replace_and_defer(shared: &Shared) {
    let old = replace(shared);
    shared.deferred.call(&shared.domain, Box::new(move || old.freed.set(true)));
}

#[test]
fn synchronize_outlasts_every_reader_of_the_old_version() {
    race(3, shared, [read_twice, replace_and_wait], |shared, _| assert!(shared.versions[0].freed.get()));
}

#[test]
fn a_callback_outlasts_every_reader_of_the_old_version() {
    let twice = |shared: &Shared| (0..2).for_each(|_| replace_and_defer(shared));
    race(3, shared, [read_twice, twice], |shared, _| {
        assert!(shared.versions[0].freed.get(), "past the backlog")
    });
}

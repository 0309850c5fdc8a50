//! What a backend is given, it frees.

use std::time::Instant;

use scorewire_store::Backend;

use crate::drops::PATIENCE;
use crate::probe::{Hashes, Op, Subject};
use crate::races::together;
use crate::{Probe, scaled};

/// After racing writes and the store's own drop, every key, value and change has been dropped exactly once.
pub fn everything_is_dropped_once(backend: Backend<Probe>) {
    for (hashes, keys) in [(Hashes::Spread, 100), (Hashes::Colliding, 4)] {
        let subject = Subject::new(backend, hashes);
        together(3, |seed| {
            let mut rng = fastrand::Rng::with_seed(seed);
            for _ in 0..scaled(2000) {
                subject.run(rng.u64(..keys), Op::random(&mut rng));
            }
        });
        let ledger = subject.ledger.clone();
        drop(subject);
        ledger.assert_all_dropped();
    }
}

/// Replaced values and removed keys are freed while the store lives, by nothing but further writes.
pub fn garbage_is_freed_under_steady_writes(backend: Backend<Probe>) {
    const BACKLOG: i64 = 1500;
    let subject = Subject::new(backend, Hashes::Spread);
    let churn = |id| {
        subject.run(0, Op::Put(id));
        subject.run(id, Op::Create(id));
        subject.run(id, Op::Remove);
    };
    together(2, |thread| (1..=scaled(1500)).for_each(|round| churn(2 * round + thread)));

    // The backlog at one instant depends on the scheduler. That it drains does not.
    let start = Instant::now();
    while subject.ledger.alive() > BACKLOG {
        assert!(start.elapsed() < PATIENCE, "{} values are still not freed", subject.ledger.alive());
        churn(1);
    }
}

//! What a reader holds up, and what it does not.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

use super::deferred::Deferred;
use super::grace::Domain;
use crate::sync::spin_until;

#[derive(Default)]
struct Counter(Arc<AtomicUsize>);

impl Counter {
    fn callback(&self) -> super::deferred::Callback {
        let runs = Arc::clone(&self.0);
        Box::new(move || _ = runs.fetch_add(1, SeqCst))
    }

    fn runs(&self) -> usize {
        self.0.load(SeqCst)
    }
}

#[test]
fn callbacks_wait_for_earlier_sections_but_not_for_later_ones() {
    let (domain, deferred, counter) = (Domain::new(), Deferred::<1, 9>::default(), Counter::default());
    let reader = domain.register();
    reader.read(|| {
        reader.read(|| deferred.call(&domain, counter.callback()));
        deferred.call(&domain, counter.callback());
        assert_eq!(counter.runs(), 0, "the outer section is still open");
    });
    reader.read(|| deferred.call(&domain, counter.callback()));
    assert_eq!(counter.runs(), 2);
    drop(deferred);
    assert_eq!(counter.runs(), 3);
}

#[test]
fn a_stalled_reader_bounds_the_garbage_by_stopping_the_writer() {
    let (domain, deferred, counter) = (Domain::new(), Deferred::<2, 3>::default(), Counter::default());
    let calls = AtomicUsize::new(0);
    let reader = domain.register();
    thread::scope(|scope| {
        reader.read(|| {
            let writer = scope.spawn(|| {
                for _ in 0..100 {
                    calls.fetch_add(1, SeqCst);
                    deferred.call(&domain, counter.callback());
                }
            });
            // Four batches start four periods, and `synchronize` a fifth.
            spin_until(|| domain.started() >= 5 || writer.is_finished());
            assert_eq!((calls.load(SeqCst), counter.runs()), (8, 0));
        });
    });
    assert_eq!(counter.runs(), 100);
}

#[test]
fn a_thread_that_has_gone_leaves_no_slot() {
    let domain = Domain::new();
    thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(|| domain.register().read(|| ())))));
    assert_eq!(domain.readers(), 0);
}

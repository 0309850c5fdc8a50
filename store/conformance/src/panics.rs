//! A rule that panics harms only its own caller.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use scorewire_store::Backend;

use crate::probe::{Hashes, Op, Subject};
use crate::races::together;
use crate::{Probe, scaled};

/// The panic reaches its caller and no other, the entry stays as it was, and nothing leaks or stays locked.
pub fn a_change_that_panics_changes_nothing(backend: Backend<Probe>) {
    let subject = Subject::new(backend, Hashes::Colliding);
    subject.run(0, Op::Put(0));
    let rounds = scaled(200);
    together(2, |_| {
        for round in 0..rounds {
            // Unlike `panic!`, this prints nothing.
            let hook = Arc::new(|| resume_unwind(Box::new("a rule that panics")));
            let doomed = AssertUnwindSafe(|| subject.apply(round % 2, Op::Put(1 << 40), Some(hook)));
            assert!(catch_unwind(doomed).is_err(), "the panic did not reach its caller");
            subject.run(0, Op::Add(1));
        }
    });
    assert_eq!(subject.get(0).map(|value| value.number), Some(2 * rounds));
    assert_eq!(subject.run(1, Op::Create(1)), None);

    let ledger = subject.ledger.clone();
    drop(subject);
    ledger.assert_all_dropped();
}

//! A rule or a `clone` that panics harms only its own caller.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use scorewire_store::Backend;

use crate::probe::{CLONES_LEFT, Hashes, Op, Subject};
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

/// Whichever clone of a key or a value panics, the write happens wholly or not at all, and its key still works.
pub fn a_clone_that_panics_leaves_its_key_usable(backend: Backend<Probe>) {
    for (is_present, op) in [(true, Op::Put(2)), (true, Op::Add(2)), (true, Op::Remove), (false, Op::Put(2))]
    {
        for clones in 0..6 {
            let subject = Subject::new(backend, Hashes::Colliding);
            subject.run(0, Op::Put(9));
            subject.run(1, if is_present { Op::Put(1) } else { Op::Keep });
            let before = subject.get(1);
            let mut after = before;
            op.step(&mut after);

            CLONES_LEFT.set(Some(clones));
            let panicked = catch_unwind(AssertUnwindSafe(|| subject.run(1, op))).is_err();
            CLONES_LEFT.set(None);
            let found = subject.run(1, Op::Put(3));
            assert!(found == after || (panicked && found == before), "{op:?} left {found:?}");
            subject.run(1, Op::Add(1));
            assert_eq!(subject.run(1, Op::Remove).map(|value| value.number), Some(4));

            let ledger = subject.ledger.clone();
            drop(subject);
            ledger.assert_all_dropped();
        }
    }
}

//! On one thread, a backend is a plain map.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use scorewire_store::Backend;

use crate::probe::{Hashes, Op, Subject};
use crate::{Probe, scaled};

/// Random operations return what a `BTreeMap` returns.
pub fn agrees_with_a_plain_map(backend: Backend<Probe>) {
    compare(backend, Hashes::Spread);
}

/// The same, with one hash for every key.
pub fn agrees_with_a_plain_map_when_all_keys_collide(backend: Backend<Probe>) {
    compare(backend, Hashes::Colliding);
}

fn compare(backend: Backend<Probe>, hashes: Hashes) {
    let number = || 1..1000_u64;
    let op = prop_oneof![
        Just(Op::Get),
        Just(Op::Keep),
        number().prop_map(Op::Add),
        number().prop_map(Op::Create),
        number().prop_map(Op::Put),
        Just(Op::Remove),
    ];
    let scripts = prop::collection::vec((prop_oneof![0..4_u64, 0..200_u64], op), 0..600);
    let config = Config {
        cases: scaled(16) as u32,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };

    let result = TestRunner::new(config).run(&scripts, |script| {
        let subject = Subject::new(backend, hashes);
        let mut model = BTreeMap::new();
        for (id, op) in script {
            prop_assert_eq!(subject.run(id, op), op.step(model.entry(id).or_default()));
        }
        let present: Vec<u64> = model.iter().filter_map(|(&id, value)| value.and(Some(id))).collect();
        prop_assert_eq!(subject.sorted_keys(), present);
        let entries = Vec::from_iter(model.iter().filter_map(|(&id, &value)| Some((id, value?))));
        prop_assert_eq!(subject.sorted_entries(), entries);
        // Emptying the map lets a table that shrinks do so.
        for (id, value) in model {
            prop_assert_eq!(subject.get(id), value);
            prop_assert_eq!(subject.run(id, Op::Remove), value);
        }
        prop_assert_eq!(subject.sorted_keys(), Vec::<u64>::new());
        Ok(())
    });
    if let Err(failure) = result {
        panic!("{failure}");
    }
}

//! Every stack and queue against a `VecDeque`, alone and in a race.
#![cfg(not(loom))]

use std::collections::VecDeque;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use scorewire_conformance::linearizability::{is_linearizable, record};
use scorewire_conformance::{Ledger, scaled};
use scorewire_lab::pools::{Kind, Pool, queues, stacks};

/// Pushes a number, or pops.
type Op = Option<u64>;
type Pop = fn(&mut VecDeque<u64>) -> Option<u64>;

/// Each kind, with its model's way to pop.
fn kinds<T: Send + 'static>() -> impl Iterator<Item = (Kind<T>, Pop)> {
    let stacks = stacks().into_iter().map(|kind| (kind, VecDeque::pop_back as Pop));
    stacks.chain(queues().into_iter().map(|kind| (kind, VecDeque::pop_front as Pop)))
}

fn perform(pool: &dyn Pool<u64>, op: Op) -> Option<u64> {
    let Some(item) = op else { return pool.pop() };
    pool.push(item);
    None
}

fn step(model: &mut VecDeque<u64>, pop: Pop, op: Op) -> Option<u64> {
    model.extend(op);
    op.map_or_else(|| pop(model), |_| None)
}

proptest! {
    #![proptest_config(Config {
        cases: scaled(64) as u32,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn alone_each_agrees_with_its_model(script in prop::collection::vec(any::<Op>(), 0..200)) {
        for (kind, pop) in kinds() {
            let (pool, mut model) = (kind.create(), VecDeque::new());
            for &op in &script {
                prop_assert_eq!(perform(&*pool, op), step(&mut model, pop, op), "{}", kind.name());
            }
        }
    }
}

/// Each push is soon followed by a pop, which keeps the pool short and the checker's search small.
#[test]
fn concurrent_histories_are_linearizable() {
    for (kind, pop) in kinds() {
        for seed in 0..scaled(6) {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut pair = || [Some(rng.u64(..)), None, None].into_iter().take(rng.usize(2..=3));
            let mut script = || (0..500).flat_map(|_| pair()).collect();
            let pool = kind.create();
            let history = record(vec![script(), script(), script()], |&op| perform(&*pool, op));
            let explained = is_linearizable(&history, VecDeque::new(), |model, &op| step(model, pop, op));
            assert!(explained, "{}, seed {seed}", kind.name());
        }
    }
}

#[test]
fn each_item_is_dropped_once_whether_popped_or_left() {
    for (kind, _) in kinds() {
        let (pool, ledger, rounds) = (kind.create(), Ledger::default(), scaled(5000));
        record(vec![vec![()]; 3], |()| {
            for _ in 0..rounds {
                pool.push(ledger.token());
                pool.push(ledger.token());
                assert!(pool.pop().is_some(), "{} lost an item", kind.name());
            }
        });
        assert_eq!(ledger.alive(), 3 * rounds as i64, "{}", kind.name());
        drop(pool);
        ledger.assert_all_dropped();
    }
}

#[test]
fn dropping_a_long_pool_does_not_overflow_the_call_stack() {
    for (kind, _) in kinds() {
        let (pool, ledger) = (kind.create(), Ledger::default());
        (0..scaled(20_000)).for_each(|_| pool.push(ledger.token()));
        std::thread::Builder::new().stack_size(64 << 10).spawn(|| drop(pool)).unwrap().join().unwrap();
        ledger.assert_all_dropped();
    }
}

/// Each look at an empty queue counts on its head, and a split count has only 16 bits.
#[test]
fn a_queue_that_is_polled_for_long_stays_whole() {
    for kind in queues() {
        let queue = kind.create();
        assert!((0..70_000).all(|_| queue.pop().is_none()));
        queue.push(7);
        assert_eq!((queue.pop(), queue.pop()), (Some(7), None), "{}", kind.name());
    }
}

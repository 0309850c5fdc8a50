//! The transactional structures and their baselines, as sets.
#![cfg(not(loom))]

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use scorewire_conformance::linearizability::{is_linearizable, record};
use scorewire_conformance::scaled;
use scorewire_lab::stm::{self, Method, Protection, Set};

const BITS: u32 = 13;

#[derive(Clone, Copy, Debug)]
enum Op {
    Insert,
    Remove,
    Contains,
}

const OPS: [Op; 4] = [Op::Insert, Op::Insert, Op::Remove, Op::Contains];

fn perform(set: &dyn Set, &(op, key): &(Op, u64)) -> bool {
    match op {
        Op::Insert => set.insert(key),
        Op::Remove => set.remove(key),
        Op::Contains => set.contains(key),
    }
}

fn step(model: &mut BTreeSet<u64>, &(op, key): &(Op, u64)) -> bool {
    match op {
        Op::Insert => model.insert(key),
        Op::Remove => model.remove(&key),
        Op::Contains => model.contains(&key),
    }
}

fn protections() -> impl Iterator<Item = Protection> {
    Method::ALL.iter().map(|&method| Protection::Transactions(method)).chain([Protection::CoarseLock])
}

fn sets() -> Vec<(String, Box<dyn Set>)> {
    let mut sets = vec![("fine-grained table".to_owned(), stm::fine_grained_hopscotch_table())];
    for protection in protections() {
        sets.push((format!("table, {protection:?}"), stm::hopscotch_table(protection)));
        sets.push((format!("red-black, {protection:?}"), stm::red_black_tree(protection)));
        sets.push((format!("van Emde Boas, {protection:?}"), stm::van_emde_boas_tree(BITS, protection)));
    }
    sets
}

fn sorted(set: &dyn Set) -> Vec<u64> {
    let mut keys = set.audit();
    keys.sort_unstable();
    keys
}

fn scripts() -> impl Strategy<Value = Vec<(Op, u64)>> {
    let key = prop_oneof![0..24_u64, (0..32_u64).prop_map(|n| n * 264), 0..1_u64 << BITS];
    prop::collection::vec((prop::sample::select(&OPS[..]), key), 0..300)
}

proptest! {
    #![proptest_config(Config { cases: scaled(8) as u32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_set_agrees_with_a_plain_one_and_keeps_its_invariants(script in scripts()) {
        for (name, set) in sets() {
            let mut model = BTreeSet::new();
            let empty_it = script.iter().map(|&(_, key)| (Op::Remove, key));
            for (index, op) in script.iter().copied().chain(empty_it).enumerate() {
                prop_assert_eq!(perform(&*set, &op), step(&mut model, &op), "{}", name);
                if index % 50 == 0 {
                    prop_assert!(sorted(&*set).iter().eq(&model), "{}", name);
                }
            }
            prop_assert!(set.audit().is_empty(), "{}", name);
        }
    }

    #[test]
    fn successor_and_predecessor_agree_with_a_plain_set(script in scripts()) {
        for bits in [0, 3, 6, 7, BITS, 16] {
            let set = stm::van_emde_boas_tree(bits, Protection::Transactions(Method::Lazy));
            let (mut model, greatest) = (BTreeSet::new(), (1 << bits) - 1);
            for &(op, key) in &script {
                let op = (op, key & greatest);
                prop_assert_eq!(perform(&*set, &op), step(&mut model, &op));
                for key in [op.1, 0, greatest] {
                    prop_assert_eq!(set.successor(key), model.range(key + 1..).next().copied());
                    prop_assert_eq!(set.predecessor(key), model.range(..key).next_back().copied());
                }
            }
        }
    }
}

#[test]
fn the_tree_is_balanced_after_every_step() {
    let (tree, mut model) = (stm::red_black_tree(Protection::CoarseLock), BTreeSet::new());
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..scaled(5000) {
        let op = (OPS[rng.usize(1..3)], rng.u64(..64));
        assert_eq!(perform(&*tree, &op), step(&mut model, &op));
        assert!(tree.audit().iter().eq(&model));
    }
}

#[test]
fn concurrent_histories_are_linearizable() {
    for (name, set) in sets() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut script = || (0..scaled(800)).map(|_| (OPS[rng.usize(1..4)], rng.u64(..12) * 40)).collect();
        let history = record(vec![script(), script(), script()], |op| perform(&*set, op));
        assert!(is_linearizable(&history, BTreeSet::new(), step), "{name}: {history:?}");
    }
}

#[test]
fn concurrent_successors_are_linearizable() {
    for protection in protections() {
        let set = stm::van_emde_boas_tree(BITS, protection);
        let mut rng = fastrand::Rng::with_seed(2);
        // Inserts, removals, and in place of each look-up a successor.
        let mut script = || (0..scaled(800)).map(|_| (OPS[rng.usize(1..4)], rng.u64(..8) * 50)).collect();
        let history = record(vec![script(), script(), script()], |op| match op {
            &(Op::Contains, key) => set.successor(key),
            _ => perform(&*set, op).then_some(0),
        });
        let step = |model: &mut BTreeSet<u64>, op: &(Op, u64)| match op {
            (Op::Contains, key) => model.range(key + 1..).next().copied(),
            _ => step(model, op).then_some(0),
        };
        assert!(is_linearizable(&history, BTreeSet::new(), step), "{protection:?}: {history:?}");
    }
}

#[test]
fn invariants_hold_while_threads_fill_a_set() {
    let count = scaled(1500).min(1 << BITS);
    for (name, set) in sets() {
        let script = |thread| (0..count).filter(|key| key % 3 == thread).collect();
        record((0..3).map(script).collect(), |&key| {
            assert!(set.insert(key), "{name}");
            assert!(key % 2 == 0 || set.remove(key), "{name}");
            assert!(key % 250 != 0 || set.audit().contains(&key), "{name}");
        });
        assert!(sorted(&*set).into_iter().eq((0..count).step_by(2)), "{name}");
    }
}

#[test]
#[should_panic(expected = "key 64 is above this set's greatest, 63")]
fn a_key_outside_the_universe_is_refused() {
    stm::van_emde_boas_tree(6, Protection::CoarseLock).insert(64);
}

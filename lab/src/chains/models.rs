//! The three chains under loom. All keys have one hash, so they are neighbours in order of arrival.

use std::hash::{Hash, Hasher};

use super::hand_over_hand::HandOverHand;
use super::lazy::Lazy;
use super::optimistic::Optimistic;
use super::{Chain, Method, Step};
use crate::modelling::race;

#[derive(Clone, Debug, PartialEq, Eq)]
struct Key(char);

impl Hash for Key {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// Loom checks that making a value happens before each read of it.
type Letters<M> = Chain<Key, loom::cell::Cell<u32>, M>;

fn put<M: Method>(chain: &Letters<M>, key: char, number: u32) -> Option<u32> {
    chain.write(&Key(key), |old| (Step::Put(loom::cell::Cell::new(number)), old.map(|old| old.get())))
}

fn remove<M: Method>(chain: &Letters<M>, key: char) -> Option<u32> {
    chain.write(&Key(key), |old| (Step::Remove, old.map(|old| old.get())))
}

fn get<M: Method>(chain: &Letters<M>, key: char) -> Option<u32> {
    chain.read(&Key(key), |number| number.get())
}

/// Two keys at most: a third would open a bucket, whose place depends on the random hash.
fn holding<M: Method>(keys: &'static str) -> impl Copy + Fn() -> Letters<M> {
    move || {
        let chain = Chain::new();
        keys.chars().for_each(|key| _ = put(&chain, key, 0));
        chain
    }
}

/// The epoch collector's own atomics multiply the schedules, so chains that use it get fewer `preemptions`.
fn keeps_every_write<M: Method>(preemptions: usize) {
    race(
        preemptions,
        holding::<M>("ab"),
        [|chain| remove(chain, 'a'), |chain| remove(chain, 'b')],
        |chain, removed| {
            assert_eq!((removed, chain.keys()), ([Some(0); 2], vec![]), "neighbouring removals");
        },
    );
    race(
        preemptions,
        holding::<M>("a"),
        [|chain| remove(chain, 'a'), |chain| put(chain, 'b', 1)],
        |chain, _| {
            assert_eq!(chain.keys(), [Key('b')], "an insert behind a leaving node");
        },
    );
    race(
        preemptions,
        holding::<M>(""),
        [|chain| put(chain, 'a', 1), |chain| put(chain, 'a', 2)],
        |chain, [left, right]| {
            assert!(left.is_some() != right.is_some() && chain.keys().len() == 1, "two inserts of one key");
        },
    );
    race(
        preemptions,
        holding::<M>("a"),
        [|chain| get(chain, 'a'), |chain| put(chain, 'a', 1)],
        |_, [seen, _]| {
            assert!(seen.is_some(), "a key is missing while it is replaced");
        },
    );
}

#[test]
fn hand_over_hand_keeps_every_write() {
    keeps_every_write::<HandOverHand>(3);
}

#[test]
fn optimistic_keeps_every_write() {
    keeps_every_write::<Optimistic>(1);
}

#[test]
fn lazy_keeps_every_write() {
    keeps_every_write::<Lazy>(1);
}

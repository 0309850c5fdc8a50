//! Stacks and queues under loom. It cannot see into `arc-swap`, so the counted ones run on split counts.
//! The structures with the most atomic steps get one preemption, and the others two.

use super::counting::Counting;
use super::*;
use crate::modelling::race;

type Stack = CountedStack<u8, SplitCounts>;
type Queue = CountedQueue<u8, SplitCounts>;

fn holding<P: Pool<u8>>(new: fn() -> P, items: &'static [u8]) -> impl Copy + Fn() -> P {
    move || {
        let pool = new();
        items.iter().for_each(|&item| pool.push(item));
        pool
    }
}

fn push_then_pop<const ITEM: u8>(pool: &impl Pool<u8>) -> Option<u8> {
    pool.push(ITEM);
    pool.pop()
}

fn hands_each_item_out_once<P: Pool<u8> + 'static>(preemptions: usize, new: fn() -> P) {
    let one_each = |pool: &P, mut popped: [Option<u8>; 2]| {
        popped.sort_unstable();
        assert_eq!((popped, pool.pop()), ([Some(1), Some(2)], None));
    };
    race(preemptions, holding(new, &[]), [push_then_pop::<1>, push_then_pop::<2>], one_each);
    race(preemptions, holding(new, &[1, 2]), [P::pop, P::pop], one_each);
    let push = |pool: &P| (pool.push(1), None).1;
    race(preemptions, holding(new, &[]), [P::pop, push], |pool, [popped, _]| {
        assert_eq!(popped.xor(pool.pop()), Some(1));
    });
}

/// A pop may find a node that is linked before the tail has reached it.
macro_rules! head_stays_behind_tail {
    ($new:expr) => {
        race(
            1,
            holding($new, &[]),
            [|queue| (queue.pop(), queue.head_is_not_past_tail()).1, |queue| (queue.push(1), true).1],
            |_, [behind, _]| assert!(behind, "the head has passed the tail"),
        )
    };
}

#[test]
fn the_mutex_pools_hand_each_item_out_once() {
    hands_each_item_out_once(2, LockedStack::new);
    hands_each_item_out_once(2, LockedQueue::new);
}

#[test]
fn the_counted_stack_hands_each_item_out_once() {
    hands_each_item_out_once(2, Stack::new);
}

#[test]
fn the_two_lock_queue_hands_each_item_out_once() {
    hands_each_item_out_once(2, TwoLockQueue::new);
}

#[test]
fn the_counted_queue_hands_each_item_out_once() {
    hands_each_item_out_once(1, Queue::new);
}

#[test]
fn the_michael_scott_queue_hands_each_item_out_once() {
    hands_each_item_out_once(1, MichaelScott::new);
}

#[test]
fn no_head_passes_its_tail() {
    head_stays_behind_tail!(TwoLockQueue::new);
    head_stays_behind_tail!(Queue::new);
    head_stays_behind_tail!(MichaelScott::new);
}

/// Its drop is a write, which loom reports as a race unless every read happened before.
struct Watched(loom::cell::Cell<bool>);

impl Drop for Watched {
    fn drop(&mut self) {
        assert!(!self.0.replace(true), "dropped twice");
    }
}

#[test]
fn a_split_count_outlives_its_readers() {
    type Cell = <SplitCounts as Counting>::Cell<Watched>;
    let subject = || SplitCounts::cell(Some(&SplitCounts::share(Watched(loom::cell::Cell::new(false)))));
    let read = |cell: &Cell| (0..2).all(|_| SplitCounts::load(cell).is_none_or(|value| !value.0.get()));
    let clear = |cell: &Cell| SplitCounts::compare_and_set(cell, SplitCounts::load(cell).as_ref(), None);
    race(3, subject, [read, clear], |_, results| assert_eq!(results, [true; 2]));
}

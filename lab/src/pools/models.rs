//! Stacks and queues under loom. It cannot see into `arc-swap`, so the counted ones run on split counts.

use super::*;
use crate::modelling::race;

type Stack = CountedStack<u8, SplitCounts>;
type Queue = CountedQueue<u8, SplitCounts>;

fn holding<P: Pool<u8>>(new: fn() -> P, items: &'static [u8]) -> impl Fn() -> P {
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

fn hands_each_item_out_once<P: Pool<u8> + 'static>(new: fn() -> P) {
    let one_each = |pool: &P, mut popped: [Option<u8>; 2]| {
        popped.sort_unstable();
        assert_eq!((popped, pool.pop()), ([Some(1), Some(2)], None));
    };
    race(2, holding(new, &[]), [push_then_pop::<1>, push_then_pop::<2>], one_each);
    race(2, holding(new, &[1, 2]), [P::pop, P::pop], one_each);
}

/// A pop may find a node that is linked before the tail has reached it.
macro_rules! head_stays_behind_tail {
    ($new:expr) => {
        race(
            2,
            holding($new, &[]),
            [|queue| (queue.pop(), queue.head_is_not_past_tail()).1, |queue| (queue.push(1), true).1],
            |_, [behind, _]| assert!(behind, "the head has passed the tail"),
        )
    };
}

#[test]
fn the_mutex_pools_hand_each_item_out_once() {
    hands_each_item_out_once(LockedStack::new);
    hands_each_item_out_once(LockedQueue::new);
}

#[test]
fn the_counted_stack_hands_each_item_out_once() {
    hands_each_item_out_once(Stack::new);
}

#[test]
fn the_two_lock_queue_hands_each_item_out_once() {
    hands_each_item_out_once(TwoLockQueue::new);
}

#[test]
fn the_counted_queue_hands_each_item_out_once() {
    hands_each_item_out_once(Queue::new);
}

#[test]
fn the_michael_scott_queue_hands_each_item_out_once() {
    hands_each_item_out_once(MichaelScott::new);
}

#[test]
fn no_head_passes_its_tail() {
    head_stays_behind_tail!(TwoLockQueue::new);
    head_stays_behind_tail!(Queue::new);
    head_stays_behind_tail!(MichaelScott::new);
}

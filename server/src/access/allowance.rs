//! How often something may happen in any one minute.
//!
//! Unlike a rate limiter, it can be asked without being charged. A guess is allowed or not before it is known to be wrong.

use std::collections::VecDeque;
use std::hash::Hash;
use std::time::Duration;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use tokio::time::Instant;

const MINUTE: Duration = Duration::from_secs(60);

pub(crate) struct Allowance<K> {
    most: usize,
    /// The latest `most` times of each key, the oldest first.
    spent: HashMap<K, VecDeque<Instant>, RandomState>,
}

impl<K: Hash + Eq> Allowance<K> {
    pub(crate) fn new(most: usize) -> Self {
        Self { most, spent: HashMap::default() }
    }

    pub(crate) fn is_spent(&self, key: &K) -> bool {
        let times = self.spent.get(key).filter(|times| times.len() >= self.most);
        times.and_then(VecDeque::front).is_some_and(|oldest| oldest.elapsed() < MINUTE)
    }

    pub(crate) fn spend(&mut self, key: K) {
        let times = self.spent.entry(key).or_default();
        while times.len() >= self.most || times.front().is_some_and(|oldest| oldest.elapsed() >= MINUTE) {
            times.pop_front();
        }
        times.push_back(Instant::now());
    }

    /// Takes back the last charge, for something that did not happen after all.
    pub(crate) fn refund(&mut self, key: &K) {
        self.spent.get_mut(key).and_then(VecDeque::pop_back);
    }

    pub(crate) fn sweep(&mut self) {
        self.spent.retain(|_, times| times.back().is_some_and(|latest| latest.elapsed() < MINUTE));
        self.spent.shrink_to(2 * self.spent.len());
    }
}

#[tokio::test(start_paused = true)]
async fn no_minute_holds_more_than_the_allowance() {
    let (mut allowance, mut passed) = (Allowance::new(3), Vec::new());
    for second in (0..130).step_by(7) {
        if !allowance.is_spent(&"ann") {
            allowance.spend("ann");
            passed.push(second);
        }
        allowance.sweep();
        tokio::time::advance(Duration::from_secs(7)).await;
    }
    assert_eq!(passed, [0, 7, 14, 63, 70, 77, 126]);
    tokio::time::advance(MINUTE).await;
    allowance.sweep();
    assert!(allowance.spent.is_empty());
}

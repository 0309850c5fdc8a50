//! The seqlock under loom.

use super::*;
use crate::modelling::race;

fn zeroes() -> SeqLock {
    SeqLock::new([0; _])
}

/// Every word holds the same number, so a torn copy shows.
fn get(lock: &SeqLock) -> u64 {
    let words = lock.read().words;
    assert_eq!(words, [words[0]; _], "a torn read");
    words[0]
}

/// Returns 1 if it added one, and 0 if it lost the race.
fn try_add(lock: &SeqLock) -> u64 {
    let seen = lock.read();
    lock.try_write(seen, seen.words.map(|word| word + 1)).into()
}

#[test]
fn a_read_is_never_torn() {
    race(2, zeroes, [get, try_add], |lock, [_, added]| assert_eq!((added, get(lock)), (1, 1)));
}

#[test]
fn each_write_that_succeeds_counts() {
    race(2, zeroes, [try_add, try_add], |lock, [left, right]| {
        assert!(left + right > 0, "both lost");
        assert_eq!(get(lock), left + right);
    });
}

#[test]
fn frozen_words_are_final() {
    fn freeze(lock: &SeqLock) -> u64 {
        loop {
            let seen = lock.read();
            if lock.try_freeze(seen) {
                return seen.words[0];
            }
            loom::thread::yield_now();
        }
    }
    race(2, zeroes, [freeze, try_add], |lock, [frozen, added]| {
        assert_eq!((added, try_add(lock), get(lock)), (frozen, 0, frozen));
    });
}

//! Each lock under loom, which fails on a data race in what the lock guards, and on a lost wake-up.

use super::guarded::{Guarded, Protects};
use super::reentrant::Reentrant;
use super::*;
use crate::modelling::race;

fn add(number: &Guarded<u32>) -> u32 {
    number.write(|number| std::mem::replace(number, *number + 1))
}

fn get(number: &Guarded<u32>) -> u32 {
    number.read(|number| *number)
}

fn excludes(lock: fn() -> Box<dyn Lock>) {
    let subject = move || Guarded::new(lock(), 0);
    race(2, subject, [add, get, add], |number, [first, _, second]| {
        assert_eq!((first + second, get(number)), (1, 2));
    });
    race(2, subject, [add, get, get], |number, _| assert_eq!(get(number), 1));
}

#[test]
fn the_readers_first_lock_excludes_and_wakes() {
    excludes(|| Box::new(readers_first()));
}

#[test]
fn the_writers_first_lock_excludes_and_wakes() {
    excludes(|| Box::new(writers_first()));
}

#[test]
fn the_fair_lock_excludes_and_wakes() {
    excludes(|| Box::new(fair()));
}

#[test]
fn the_semaphore_excludes_and_wakes() {
    excludes(|| Box::new(Semaphore::<1>::new()));
}

/// Two threads only: loom lets two spinners yield to each other for ever.
#[test]
fn the_spin_lock_excludes() {
    let subject = || Guarded::new(Box::new(SpinLock::new()), 0);
    race(4, subject, [add, add], |number, _| assert_eq!(get(number), 2));
}

#[test]
fn the_reentrant_lock_excludes_at_every_depth() {
    fn add_thrice(lock: &Reentrant<loom::cell::Cell<u32>>) {
        let add = || lock.with(|number| number.set(number.get() + 1));
        lock.with(|number| {
            add();
            number.set(number.get() + 1);
        });
        add();
    }
    let subject = || Reentrant::new(loom::cell::Cell::new(0));
    race(3, subject, [add_thrice, add_thrice], |lock, _| assert_eq!(lock.with(|number| number.get()), 6));
}

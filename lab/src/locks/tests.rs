//! Whom each lock admits, and in what order. Threads arrive one at a time: the next starts only once the
//! lock itself has counted the last, so no test sleeps or depends on the scheduler.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Barrier, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use super::Access::{Read, Write};
use super::guarded::Protects;
use super::monitor::Monitor;
use super::reentrant::Reentrant;
use super::*;

/// Fails, where a broken lock would make the test hang.
fn wait_for(what: &str, event: impl Fn() -> bool) {
    let start = Instant::now();
    while !event() {
        assert!(start.elapsed() < Duration::from_secs(30), "never happened: {what}");
        thread::yield_now();
    }
}

/// Holds `lock` for `first` while `arrivals` come in turn (`r` reads and `W` writes), then lets go. Returns
/// the order in which they got in, with `|` where the first holder left.
fn admissions(lock: Monitor, first: Access, arrivals: &str) -> String {
    let log = Mutex::new(String::new());
    thread::scope(|scope| {
        let _first = Held::new(&lock, first);
        for (index, kind) in arrivals.chars().enumerate() {
            let (lock, log) = (&lock, &log);
            scope.spawn(move || {
                let _held = Held::new(lock, if kind == 'W' { Write } else { Read });
                log.lock().unwrap().push(kind);
            });
            wait_for("it is in line or done", || lock.census().1 + log.lock().unwrap().len() == index + 1);
        }
        log.lock().unwrap().push('|');
    });
    log.into_inner().unwrap()
}

#[test]
fn readers_first_lets_readers_overtake_waiting_writers() {
    assert_eq!(admissions(readers_first(), Read, "WrrWr"), "rrr|WW");
    assert_eq!(admissions(readers_first(), Write, "WrWrr"), "|rrrWW");
}

#[test]
fn writers_first_lets_writers_overtake_waiting_readers() {
    assert_eq!(admissions(writers_first(), Read, "rWrrW"), "r|WWrr");
    assert_eq!(admissions(writers_first(), Write, "rWrWr"), "|WWrrr");
}

#[test]
fn the_fair_lock_admits_in_order_of_arrival() {
    assert_eq!(admissions(fair(), Read, "rWrrWr"), "r|WrrWr");
    assert_eq!(admissions(fair(), Write, "rWWrWrr"), "|rWWrWrr");
}

#[test]
fn readers_that_waited_for_a_writer_are_inside_together() {
    for lock in [readers_first(), writers_first(), fair()] {
        let counted = Barrier::new(4);
        thread::scope(|scope| {
            let writer = Held::new(&lock, Write);
            for _ in 0..3 {
                scope.spawn(|| (Held::new(&lock, Read), counted.wait()).1);
            }
            wait_for("three readers wait", || lock.census() == (0, 3));
            drop(writer);
            wait_for("three readers are inside", || lock.census() == (3, 0));
            counted.wait();
        });
    }
}

#[test]
fn a_semaphore_admits_as_many_as_it_has_permits() {
    let semaphore = Semaphore::<2>::new();
    thread::scope(|scope| {
        let takers: Vec<_> = (0..4).map(|_| scope.spawn(|| semaphore.take())).collect();
        for through in 2..=4 {
            let finished = || takers.iter().filter(|taker| taker.is_finished()).count();
            wait_for("one more is through", || (finished(), semaphore.sleepers()) == (through, 4 - through));
            semaphore.give();
        }
    });
}

#[test]
fn a_spin_lock_admits_readers_one_at_a_time_too() {
    let lock = SpinLock::new();
    let held = Held::new(&lock, Read);
    assert!(!lock.try_acquire());
    drop(held);
    assert!(lock.try_acquire());
}

#[test]
fn a_reentrant_lock_admits_its_holder_and_nobody_else_until_the_outermost_call_ends() {
    let lock = Reentrant::new(RefCell::new(Vec::new()));
    let note = |event| lock.write(|log| log.push(event));
    let started = Barrier::new(2);
    thread::scope(|scope| {
        lock.with(|_| {
            scope.spawn(|| (started.wait(), note("rival")));
            started.wait();
            lock.with(|_| note("inner"));
            note("outer");
        });
    });
    assert_eq!(lock.read(Vec::clone), ["inner", "outer", "rival"]);
}

#[test]
fn a_write_inside_a_reentrant_read_panics_and_leaves_the_lock_free() {
    let lock = Reentrant::new(RefCell::new(0));
    assert!(catch_unwind(AssertUnwindSafe(|| lock.read(|_| lock.write(|number| *number = 1)))).is_err());
    assert_eq!(thread::scope(|scope| scope.spawn(|| lock.read(|number| *number)).join().unwrap()), 0);
}

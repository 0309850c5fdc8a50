//! One stress test for each race that concurrent maps are known to lose.
//!
//! Every thread does a fixed amount of work, so a lock that starves one side still finishes.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use scorewire_store::Backend;

use crate::linearizability::record;
use crate::probe::{Hashes, Op, Subject};
use crate::{Probe, scaled};

/// Runs `work` on that many threads at once, giving each its number.
pub(crate) fn together(threads: u64, work: impl Fn(u64) + Sync) {
    record((0..threads).map(|thread| vec![thread]).collect(), |&thread| work(thread));
}

/// A key that is only ever overwritten is never missing, never torn, and never goes back.
pub fn keys_stay_visible_while_they_are_overwritten(backend: Backend<Probe>) {
    let subject = Subject::new(backend, Hashes::Spread);
    subject.run(0, Op::Put(0));
    together(3, |thread| {
        let mut latest = 0;
        for round in 1..=scaled(6000) {
            let op = if thread == 0 { Op::Put(round) } else { Op::Get };
            let value = subject.run(0, op).expect("the key is missing");
            assert_eq!(value.number, value.label, "the words and the shared part come from different writes");
            assert!(value.number >= latest, "read {} after {latest}", value.number);
            latest = value.number;
        }
    });
}

/// While a small map grows, each key that it was given can be read, updated and listed.
pub fn keys_stay_visible_while_the_map_grows(backend: Backend<Probe>) {
    const THREADS: u64 = 3;
    const EACH: u64 = 400;
    for _ in 0..scaled(4) {
        let subject = Subject::new(backend, Hashes::Spread);
        together(THREADS, |thread| {
            let id = |index| index * THREADS + thread;
            for index in 0..EACH {
                assert_eq!(subject.run(id(index), Op::Create(0)), None);
                assert!(subject.run(id(index), Op::Add(1)).is_some(), "a new key is missing");
                assert!(subject.run(id(index / 2), Op::Get).is_some(), "an old key is missing");
                if index.is_power_of_two() {
                    let listed = subject.sorted_keys().into_iter().filter(|key| key % THREADS == thread);
                    assert!(listed.eq((0..=index).map(id)), "a key is not listed once");
                }
            }
        });
        assert!((0..THREADS * EACH).all(|id| subject.get(id).is_some_and(|value| value.number == 1)));
    }
}

/// Threads add and remove keys that are next to each other, and none loses another's write.
pub fn neighbours_come_and_go_undisturbed(backend: Backend<Probe>) {
    const RESIDENT: u64 = 9;
    let subject = Subject::new(backend, Hashes::Colliding);
    subject.run(RESIDENT, Op::Put(0));
    together(3, |id| {
        for round in 0..scaled(2000) {
            assert_eq!(subject.run(id, Op::Create(round)), None, "a removed key is back");
            if round % 16 == 0 {
                let listed = subject.sorted_keys();
                assert!(listed.is_sorted_by(|a, b| a < b), "a key is listed twice: {listed:?}");
                assert!(
                    listed.contains(&id) && listed.contains(&RESIDENT),
                    "a key is not listed: {listed:?}"
                );
            }
            assert_eq!(
                subject.run(id, Op::Remove).map(|value| value.number),
                Some(round),
                "an insert is lost"
            );
        }
    });
    assert_eq!(subject.sorted_keys(), [RESIDENT]);
}

/// Each successful increment is in the value that some removal returned, and no increment brings a key back.
pub fn updates_neither_revive_nor_outlive_a_removed_key(backend: Backend<Probe>) {
    let subject = Subject::new(backend, Hashes::Spread);
    let (added, removed) = (AtomicU64::new(0), AtomicU64::new(0));
    together(3, |thread| {
        for _ in 0..scaled(4000) {
            if thread == 0 {
                assert_eq!(subject.run(0, Op::Create(0)), None, "an update revived the key");
                removed.fetch_add(subject.run(0, Op::Remove).expect("the key is missing").number, SeqCst);
            } else {
                added.fetch_add(subject.run(0, Op::Add(1)).is_some().into(), SeqCst);
            }
        }
    });
    assert_eq!(subject.get(0), None, "an update revived the key");
    assert_eq!(added.into_inner(), removed.into_inner(), "an update succeeded on a removed value");
}

//! What particular backends promise beyond the conformance suite.
#![cfg(not(loom))]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use scorewire_conformance::scaled;
use scorewire_store::{Change, Decision, Entry, Store, View, retries};

thread_local! {
    static ALLOCATED: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: it only counts, and leaves the rest to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get() + layout.size());
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn bytes_allocated_by(work: impl FnOnce()) -> usize {
    let before = ALLOCATED.get();
    work();
    ALLOCATED.get() - before
}

/// Adds one and returns the sum, making the record if need be; or removes it. `hook` runs in mid-decision.
#[derive(Clone, Default)]
struct Add {
    remove: bool,
    hook: Option<Arc<dyn Fn() + Send + Sync>>,
}

fn hooked(hook: impl Fn() + Send + Sync + 'static) -> Add {
    Add { remove: false, hook: Some(Arc::new(hook)) }
}

impl Change for Add {
    type Key = u64;
    type Shared = ();
    type Outcome = u64;

    fn decide(&self, current: Option<View<'_, ()>>) -> (Decision<()>, u64) {
        self.hook.iter().for_each(|hook| hook());
        match current {
            _ if self.remove => (Decision::Remove, 0),
            Some(view) => (Decision::Edit(view.words.map(|word| word + 1)), view.words[0] + 1),
            None => (Decision::Put(Entry { words: [1; _], shared: () }), 1),
        }
    }
}

type Shared = Arc<dyn Store<Add>>;

/// A store whose key 0 holds 1.
fn store(name: &str) -> Shared {
    let store = scorewire_lab::backends().iter().find(|backend| backend.name() == name).unwrap().create();
    store.apply(&0, &Add::default());
    store.into()
}

/// Runs `work` to its end on another thread, and fails if something that this one holds stops it.
fn elsewhere<R: Send + 'static>(store: &Shared, work: impl FnOnce(&Shared) -> R + Send + 'static) -> R {
    let (store, (done, result)) = (Arc::clone(store), mpsc::channel());
    thread::spawn(move || done.send(work(&store)));
    result.recv_timeout(Duration::from_secs(30)).expect("the other thread was held up")
}

fn add(store: &Shared) -> u64 {
    store.apply(&0, &Add::default())
}

fn score(store: &Shared) -> Option<u64> {
    store.get(&0).map(|entry| entry.words[0])
}

/// A change that has `rival(n)` run on another thread during its own thread's `n`th attempt, and `helped`
/// whenever another thread runs it. Returns it with the count of attempts.
fn harried(store: &Shared, rival: fn(&Shared, u64), helped: fn()) -> (Add, Arc<AtomicU64>) {
    let (store, owner, attempts) =
        (Arc::downgrade(store), thread::current().id(), Arc::new(AtomicU64::new(0)));
    let counter = Arc::clone(&attempts);
    let change = hooked(move || {
        if thread::current().id() != owner {
            return helped();
        }
        let attempt = counter.fetch_add(1, SeqCst) + 1;
        assert!(attempt < 10, "the writer is starving");
        elsewhere(&store.upgrade().unwrap(), move |store| rival(store, attempt));
    });
    (change, attempts)
}

#[test]
fn a_wait_free_writer_that_loses_every_race_is_served_by_the_winner() {
    let store = store("wait-free");
    let (change, attempts) = harried(&store, |store, _| _ = add(store), || ());
    // One rival wins outright. The next applies this change, then its own.
    assert_eq!(store.apply(&0, &change), 3);
    assert_eq!((attempts.load(SeqCst), retries::take(), score(&store)), (2, 2, Some(4)));
}

#[test]
fn a_helped_change_counts_once_however_many_winners_follow() {
    let store = store("wait-free");
    let (change, _) = harried(&store, |store, _| (0..3).for_each(|_| _ = add(store)), || ());
    assert_eq!((store.apply(&0, &change), score(&store)), (5, Some(8)));
}

#[test]
fn a_writer_of_another_record_does_not_apply_an_announced_change() {
    let store = store("wait-free");
    store.apply(&1, &Add::default());
    // While the change to key 0 is announced, a writer of key 1 loses a race and so reads the board.
    let rival = |store: &Shared, attempt| match attempt {
        1 => _ = add(store),
        _ => {
            let once = |store: &Shared, attempt| _ = (attempt == 1).then(|| store.apply(&1, &Add::default()));
            assert_eq!(store.apply(&1, &harried(store, once, || ()).0), 3);
        }
    };
    assert_eq!((store.apply(&0, &harried(&store, rival, || ()).0), score(&store)), (3, Some(3)));
}

/// The worst case: a rival that read the board just too early wins the first round after the announcement.
#[test]
fn a_wait_free_writer_needs_three_rounds_at_most() {
    let store = store("wait-free");
    let (early_rival, attempts) = (Arc::new(std::sync::Mutex::new(None)), Arc::new(AtomicU64::new(0)));
    let (shared, counter, owner) = (Arc::downgrade(&store), Arc::clone(&attempts), thread::current().id());
    let change = hooked(move || {
        if thread::current().id() != owner {
            return;
        }
        let store = shared.upgrade().unwrap();
        match counter.fetch_add(1, SeqCst) + 1 {
            1 => {
                elsewhere(&store, add);
                let gate = Arc::new(std::sync::Barrier::new(2));
                let held = Arc::clone(&gate);
                let change = hooked(move || _ = (held.wait(), held.wait()));
                let rival = thread::spawn(move || store.apply(&0, &change));
                gate.wait();
                *early_rival.lock().unwrap() = Some((gate, rival));
            }
            2 => {
                let (gate, rival) = early_rival.lock().unwrap().take().unwrap();
                gate.wait();
                rival.join().unwrap();
            }
            _ => _ = elsewhere(&store, add),
        }
    });
    assert_eq!(store.apply(&0, &change), 4);
    assert_eq!((attempts.load(SeqCst), score(&store)), (3, Some(5)));
}

#[test]
fn a_panic_in_a_helped_change_goes_to_its_owner_and_not_to_the_helper() {
    let store = store("wait-free");
    let (change, _) = harried(&store, |store, _| _ = add(store), || resume_unwind(Box::new("helped")));
    let panic = catch_unwind(AssertUnwindSafe(|| store.apply(&0, &change))).unwrap_err();
    assert_eq!((panic.downcast_ref(), score(&store)), (Some(&"helped"), Some(3)));
}

#[test]
fn a_change_that_is_helped_just_before_a_removal_is_not_applied_again() {
    let store = store("wait-free");
    let rival = |store: &Shared, attempt| _ = store.apply(&0, &Add { remove: attempt == 2, hook: None });
    let (change, _) = harried(&store, rival, || ());
    assert_eq!((store.apply(&0, &change), store.keys()), (3, vec![]));
}

#[test]
fn a_writer_in_mid_decision_holds_up_no_reader() {
    for name in ["lazy", "seqlock", "rcu", "wait-free"] {
        let store = store(name);
        let (change, _) = harried(&store, |store, _| assert_eq!(score(store), Some(1)), || ());
        assert_eq!(store.apply(&0, &change), 2, "{name}");
    }
}

#[test]
fn a_reader_in_mid_read_holds_up_no_writer_and_keeps_its_view() {
    for name in ["lazy", "seqlock", "rcu", "wait-free"] {
        let store = store(name);
        store.read(&0, &mut |view| {
            assert_eq!(elsewhere(&store, |store| (0..100).map(|_| add(store)).max()), Some(101), "{name}");
            assert_eq!(view.words[0], 1, "{name}");
        });
    }
}

#[test]
fn a_seqlock_edit_that_loses_a_race_counts_a_retry() {
    let store = store("seqlock");
    let (change, _) = harried(&store, |store, attempt| _ = (attempt == 1).then(|| add(store)), || ());
    assert_eq!((store.apply(&0, &change), retries::take()), (3, 1));
}

/// The fewest of several runs, since pinning sometimes does the epoch collector's work for other threads.
#[test]
fn a_seqlock_edit_allocates_nothing() {
    let store = store("seqlock");
    assert_eq!((0..10).map(|_| bytes_allocated_by(|| _ = add(&store))).min(), Some(0));
}

#[test]
fn an_empty_map_is_small() {
    for backend in scorewire_lab::backends::<Add>() {
        let bytes = bytes_allocated_by(|| drop(backend.create()));
        assert!(bytes <= 2048, "an empty {backend:?} takes {bytes} bytes");
    }
}

/// More threads than cores, which come and go, as a server's workers do.
#[test]
fn many_short_lived_threads_lose_no_write() {
    for backend in scorewire_lab::backends::<Add>() {
        let (store, each) = (backend.create(), scaled(50));
        for _ in 0..2 {
            thread::scope(|scope| {
                let work = || {
                    (0..each).for_each(|key| _ = (store.apply(&(key % 2), &Add::default()), store.get(&0)))
                };
                (0..32).for_each(|_| _ = scope.spawn(work));
            });
        }
        let total: u64 = store.keys().iter().map(|key| store.get(key).unwrap().words[0]).sum();
        assert_eq!(total, 2 * 32 * each, "{backend:?}");
    }
}

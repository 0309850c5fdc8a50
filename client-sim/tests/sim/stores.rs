//! Stores that misbehave, or that let a test see the load arrive.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use scorewire::{Backend, RecordChange};
use scorewire_store::{Change, Store, View};

/// One test's own counter of writes, by `N`.
pub(crate) static WRITES: [AtomicU64; 9] = [const { AtomicU64::new(0) }; 9];
/// While a test holds its own, its store stands still.
pub(crate) static GATES: [Mutex<()>; 9] = [const { Mutex::new(()) }; 9];

/// Acknowledges every write, and drops each `DROP`th change to an existing record.
struct Rigged<C: Change, const N: usize, const DROP: u64>(Box<dyn Store<C>>);

impl<C: Change, const N: usize, const DROP: u64> Store<C> for Rigged<C, N, DROP> {
    fn apply(&self, key: &C::Key, change: &C) -> C::Outcome {
        drop(GATES[N].lock());
        let is_dropped = (WRITES[N].fetch_add(1, SeqCst) + 1).is_multiple_of(DROP);
        match self.0.get(key) {
            Some(entry) if is_dropped => change.decide(Some(entry.view())).1,
            _ => self.0.apply(key, change),
        }
    }

    fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>)) {
        self.0.read(key, reader);
    }

    fn keys(&self) -> Vec<C::Key> {
        self.0.keys()
    }
}

/// A `DROP` of 0 drops nothing.
pub(crate) fn rigged<const N: usize, const DROP: u64>() -> Backend {
    Backend::new("rigged", "none", || {
        Box::new(Rigged::<RecordChange, N, DROP>(scorewire::backends()[0].create()))
    })
}

pub(crate) fn wait_for_writes(counter: usize, writes: u64) {
    super::eventually(|| (WRITES[counter].load(SeqCst) >= writes).then_some(()));
}

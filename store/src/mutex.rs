//! One mutex around one hash table.

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use parking_lot::Mutex;

use crate::{Change, Decision, Entry, Store, View};

pub(crate) struct MutexStore<C: Change>(Mutex<HashMap<C::Key, Entry<C::Shared>, RandomState>>);

impl<C: Change> MutexStore<C> {
    pub(crate) fn new() -> Self {
        Self(Mutex::default())
    }
}

impl<C: Change> Store<C> for MutexStore<C> {
    fn apply(&self, key: &C::Key, change: &C) -> C::Outcome {
        let mut table = self.0.lock();
        let current = table.get_mut(key);
        let (decision, outcome) = change.decide(current.as_deref().map(Entry::view));
        match (decision, current) {
            (Decision::Edit(words), Some(entry)) => entry.words = words,
            (Decision::Put(new), Some(entry)) => *entry = new,
            (Decision::Put(new), None) => drop(table.insert(key.clone(), new)),
            (Decision::Remove, Some(_)) => drop(table.remove(key)),
            (Decision::Keep | Decision::Edit(_) | Decision::Remove, _) => {}
        }
        outcome
    }

    fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>)) {
        if let Some(entry) = self.0.lock().get(key) {
            reader(entry.view());
        }
    }

    fn keys(&self) -> Vec<C::Key> {
        self.0.lock().keys().cloned().collect()
    }
}

//! A seqlock for each record, in a [lazy chain](crate::chains::lazy).
//!
//! A seqlock can guard only plain words: a reader that followed a torn pointer would crash before it could
//! check. So the shared part of a record never changes. To replace or remove it, a writer locks the chain's
//! window, freezes the words and unlinks the node; such a write takes effect as any in the lazy chain does.
//! An edit that finds the words frozen waits for that window, and finds the new node there.

use scorewire_store::{Change, Decision, Entry, Store, View, retries};

use super::SeqLock;
use crate::chains::lazy::Lazy;
use crate::chains::{Chain, Step};

struct Record<S> {
    words: SeqLock,
    shared: S,
}

impl<S> Record<S> {
    fn put(entry: Entry<S>) -> Step<Self> {
        Step::Put(Self { words: SeqLock::new(entry.words), shared: entry.shared })
    }

    /// Applies `change`, and returns what is left for the chain to do. Without `window_locked` it can only
    /// edit the words, and gives up on anything else.
    fn apply<C: Change<Shared = S>>(
        &self,
        change: &C,
        window_locked: bool,
    ) -> Option<(Step<Self>, C::Outcome)> {
        loop {
            let seen = self.words.read();
            if seen.is_frozen() {
                return None;
            }
            let (decision, outcome) = change.decide(Some(View { words: seen.words, shared: &self.shared }));
            let step = match decision {
                Decision::Keep => Some(Step::Keep),
                Decision::Edit(words) => self.words.try_write(seen, words).then_some(Step::Keep),
                _ if !window_locked => return None,
                Decision::Put(entry) => self.words.try_freeze(seen).then(|| Self::put(entry)),
                Decision::Remove => self.words.try_freeze(seen).then_some(Step::Remove),
            };
            match step {
                Some(step) => return Some((step, outcome)),
                None => retries::count(),
            }
        }
    }
}

struct SeqLockStore<C: Change>(Chain<C::Key, Record<C::Shared>, Lazy>);

/// An empty store.
pub(crate) fn store<C: Change>() -> Box<dyn Store<C>> {
    Box::new(SeqLockStore::<C>(Chain::new()))
}

impl<C: Change> Store<C> for SeqLockStore<C> {
    fn apply(&self, key: &C::Key, change: &C) -> C::Outcome {
        if let Some((_, outcome)) = self.0.read(key, |record| record.apply(change, false)).flatten() {
            return outcome;
        }
        // Cloned first, since a panic between freezing a record and replacing it would leave it frozen for good.
        let own_key = key.clone();
        self.0.write_with(
            key,
            || own_key,
            |current| match current {
                Some(record) => {
                    record.apply(change, true).expect("a frozen record leaves with its window's lock")
                }
                None => match change.decide(None) {
                    (Decision::Put(entry), outcome) => (Record::put(entry), outcome),
                    (_, outcome) => (Step::Keep, outcome),
                },
            },
        )
    }

    fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>)) {
        self.0.read(key, |record| reader(View { words: record.words.read().words, shared: &record.shared }));
    }

    fn keys(&self) -> Vec<C::Key> {
        self.0.keys()
    }
}

//! A chain as a backend: a change decides while its window is locked.

use scorewire_store::{Change, Decision, Entry, Store, View};

use super::{Chain, Method, Step};
use crate::words::AtomicWords;

struct Record<S> {
    /// Changed in place only under the node's lock, and only if readers take that lock too.
    words: AtomicWords,
    shared: S,
}

impl<S> Record<S> {
    fn new(entry: Entry<S>) -> Self {
        Self { words: AtomicWords::new(entry.words), shared: entry.shared }
    }

    fn view(&self) -> View<'_, S> {
        View { words: self.words.load(), shared: &self.shared }
    }
}

struct ChainStore<C: Change, M>(Chain<C::Key, Record<C::Shared>, M>);

/// An empty store that synchronises by `M`.
pub(crate) fn store<C: Change, M: Method>() -> Box<dyn Store<C>> {
    Box::new(ChainStore::<C, M>(Chain::new()))
}

impl<C: Change, M: Method> Store<C> for ChainStore<C, M> {
    fn apply(&self, key: &C::Key, change: &C) -> C::Outcome {
        self.0.write(key, |current| {
            let (decision, outcome) = change.decide(current.map(Record::view));
            let step = match (decision, current) {
                (Decision::Edit(words), Some(record)) if M::READERS_LOCK => {
                    record.words.store(words);
                    Step::Keep
                }
                (Decision::Edit(words), Some(record)) => {
                    Step::Put(Record::new(Entry { words, shared: record.shared.clone() }))
                }
                (Decision::Put(entry), _) => Step::Put(Record::new(entry)),
                (Decision::Remove, _) => Step::Remove,
                (Decision::Keep | Decision::Edit(_), _) => Step::Keep,
            };
            (step, outcome)
        })
    }

    fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>)) {
        self.0.read(key, |record| reader(record.view()));
    }

    fn keys(&self) -> Vec<C::Key> {
        self.0.keys()
    }
}

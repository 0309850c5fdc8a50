//! `wait-free`: a writer that loses a race announces its change, and the winners apply it (Herlihy, 1993,
//! with the fast path of Kogan and Petrank, 2012).
//!
//! **Algorithm.** A record is a [`Cell`](cell::Cell): a pointer to an immutable version. In a *round*, a
//! writer reads the version, applies to a copy every change that is announced for this record and then its
//! own, and swaps the copy in by compare-and-swap. A lock-free writer would repeat that until it won. This
//! one tries once. If it loses, it posts its change on the [`Board`](board::Board) and plays two more rounds
//! at most.
//!
//! Two are enough. It may lose the first to a rival who read the board before the posting. But whoever wins
//! the second read the version that the first produced, and the board after that, so the change is in.
//!
//! **Linearization.** A write, its own or one that it helps: the compare-and-swap that installs it, in the
//! order in which that round applied them. A read, and a write that changes nothing: the load of the version.
//!
//! **What is wait-free.** Reading, and any change that leaves a record in place: the walk of one bucket, then
//! at most three rounds, each of which runs at most one change for each thread. No lock is taken and no thread
//! is waited for, and the number of threads need not be known.
//!
//! **What is not.** Creating a record, tidying away a removed one, and listing the keys take the locks of the
//! [lazy chain](crate::chains::lazy) that holds the cells, though no change ever runs under them. The walk takes
//! a step for each node linked before the key, even meanwhile, and a bucket is short only while hashes differ
//! and no creator stalls as it adds buckets.
//! Each round allocates, and the allocator may lock. Old versions are
//! freed by epochs, whose bookkeeping is only lock-free, and they pile up while any thread stalls in a call.

mod board;
mod cell;

use scorewire_store::{Change, Decision, Store, View, retries};

use crate::chains::lazy::Lazy;
use crate::chains::{Chain, Step};
use board::Board;
use cell::{Cell, Request};

struct WaitFreeStore<C: Change> {
    cells: Chain<C::Key, Cell<C>, Lazy>,
    board: Board<Request<C>>,
}

/// An empty store.
pub(crate) fn store<C: Change>() -> Box<dyn Store<C>> {
    Box::new(WaitFreeStore::<C> { cells: Chain::new(), board: Board::new() })
}

impl<C: Change> WaitFreeStore<C> {
    /// Applies `change` to a key that was just seen absent. Gives up if someone else creates it first.
    fn create(&self, key: &C::Key, change: &C) -> Option<C::Outcome> {
        let (decision, outcome) = change.decide(None);
        let Decision::Put(entry) = decision else { return Some(outcome) };
        self.cells.write(key, |current| match current {
            None => (Step::Put(Cell::new(entry)), Some(outcome)),
            Some(_) => (Step::Keep, None),
        })
    }

    /// Unlinks the cell of a removed record, unless a later change has filled it again.
    fn tidy(&self, key: &C::Key) {
        self.cells.write(key, |current| match current {
            Some(cell) if cell.close_if_empty() => (Step::Remove, ()),
            _ => (Step::Keep, ()),
        });
    }
}

impl<C: Change> Store<C> for WaitFreeStore<C> {
    fn apply(&self, key: &C::Key, change: &C) -> C::Outcome {
        loop {
            if let Some(applied) = self.cells.read(key, |cell| cell.apply(change, &self.board)).flatten() {
                if applied.emptied {
                    self.tidy(key);
                }
                return applied.outcome;
            }
            match self.create(key, change) {
                Some(outcome) => return outcome,
                None => retries::count(),
            }
        }
    }

    fn read(&self, key: &C::Key, reader: &mut dyn FnMut(View<'_, C::Shared>)) {
        self.cells.read(key, |cell| cell.read(reader));
    }

    fn keys(&self) -> Vec<C::Key> {
        self.cells.keys()
    }
}

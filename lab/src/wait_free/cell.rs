//! One record: its versions, the rounds that replace them, and the receipts that make help count once.
//!
//! A round that applies an announced change cannot both install its version and tell the change's owner in
//! one step. So the version carries a *receipt*, and everyone who reads a version in order to replace it
//! first *delivers* its receipts, marking those requests as served. A later round therefore skips them, and
//! an earlier one fails its swap: each change takes effect exactly once.

use std::panic::{self, AssertUnwindSafe};
use std::ptr;
use std::sync::{Arc, Mutex};

use crossbeam_epoch::Guard;
use scorewire_store::{Change, Decision, Entry, View, retries};

use super::board::Board;
use crate::sync::atomic::Ordering::SeqCst;
use crate::sync::atomic::{AtomicPtr, AtomicUsize};

/// How many rounds a change needs at most once it is announced.
const ROUNDS: usize = 2;

pub(super) struct Cell<C: Change> {
    /// A box, freed by epochs. Null once the cell is closed, which is final.
    current: AtomicPtr<Version<C>>,
    /// How many threads have a request for this cell. While none has, rounds skip the board.
    asking: AtomicUsize,
}

struct Version<C: Change> {
    /// `None` after a removal.
    entry: Option<Entry<C::Shared>>,
    receipts: Vec<Receipt<C>>,
}

/// An announced change.
pub(super) struct Request<C: Change> {
    /// The address of its cell.
    cell: usize,
    change: C,
    /// Null until it is served.
    receipt: AtomicPtr<Receipt<C>>,
}

struct Receipt<C: Change> {
    request: Arc<Request<C>>,
    /// A panic too goes back to the owner. Nobody else ever locks this, so it never waits.
    result: Mutex<Option<std::thread::Result<Applied<C>>>>,
}

/// What came of a change.
pub(super) struct Applied<C: Change> {
    pub(super) outcome: C::Outcome,
    /// Whether it removed the record.
    pub(super) emptied: bool,
}

/// A round's private copy of the record, which is made only when something changes.
struct Draft<'a, C: Change> {
    base: &'a Version<C>,
    changed: Option<Option<Entry<C::Shared>>>,
    receipts: Vec<Receipt<C>>,
}

impl<C: Change> Draft<'_, C> {
    fn run(&mut self, change: &C) -> Applied<C> {
        let entry = self.changed.as_ref().unwrap_or(&self.base.entry).as_ref();
        let (decision, outcome) = change.decide(entry.map(Entry::view));
        let emptied = entry.is_some() && matches!(decision, Decision::Remove);
        match (decision, entry) {
            (Decision::Edit(words), Some(old)) => {
                self.changed = Some(Some(Entry { words, shared: old.shared.clone() }));
            }
            (Decision::Put(new), _) => self.changed = Some(Some(new)),
            (Decision::Remove, Some(_)) => self.changed = Some(None),
            (Decision::Keep | Decision::Edit(_) | Decision::Remove, _) => {}
        }
        Applied { outcome, emptied }
    }

    fn serve(&mut self, request: &Arc<Request<C>>) {
        let result = panic::catch_unwind(AssertUnwindSafe(|| self.run(&request.change)));
        self.receipts.push(Receipt { request: Arc::clone(request), result: Mutex::new(Some(result)) });
    }
}

impl<C: Change> Cell<C> {
    pub(super) fn new(entry: Entry<C::Shared>) -> Self {
        let first = Box::new(Version { entry: Some(entry), receipts: Vec::new() });
        Self { current: AtomicPtr::new(Box::into_raw(first)), asking: AtomicUsize::new(0) }
    }

    pub(super) fn read(&self, reader: &mut dyn FnMut(View<'_, C::Shared>)) {
        if let Some(Version { entry: Some(entry), .. }) = self.load(&crossbeam_epoch::pin()) {
            reader(entry.view());
        }
    }

    /// Applies `change`, unless the cell is closed first.
    pub(super) fn apply(&self, change: &C, board: &Board<Request<C>>) -> Option<Applied<C>> {
        let pinned = &crossbeam_epoch::pin();
        let mut draft = self.draft(self.load_and_deliver(pinned)?, board, pinned);
        let applied = draft.run(change);
        if self.install(draft, pinned) {
            return Some(applied);
        }
        retries::count();
        self.ask_for_help(change, board, pinned)
    }

    #[cold]
    fn ask_for_help(&self, change: &C, board: &Board<Request<C>>, pinned: &Guard) -> Option<Applied<C>> {
        let unserved = AtomicPtr::new(ptr::null_mut());
        let request = Arc::new(Request { cell: self.address(), change: change.clone(), receipt: unserved });
        self.asking.fetch_add(1, SeqCst);
        let posted = board.post(Arc::clone(&request), pinned);
        let mut version = self.load_and_deliver(pinned);
        for _ in 0..ROUNDS {
            let Some(base) = version.filter(|_| request.receipt.load(SeqCst).is_null()) else { break };
            if !self.install(self.draft(base, board, pinned), pinned) {
                retries::count();
            }
            version = self.load_and_deliver(pinned);
        }
        drop(posted);
        self.asking.fetch_sub(1, SeqCst);

        // SAFETY: the receipt is in a version that was installed, and so retired, after this thread pinned.
        let Some(receipt) = (unsafe { request.receipt.load(SeqCst).as_ref() }) else {
            assert!(version.is_none(), "an announced change was not served in {ROUNDS} rounds");
            return None;
        };
        let result = receipt.result.lock().ok().and_then(|mut result| result.take());
        Some(result.expect("only the owner takes it").unwrap_or_else(|panic| panic::resume_unwind(panic)))
    }

    /// Closes the cell for good if it holds no record. Unserved requests then go back to the chain.
    pub(super) fn close_if_empty(&self) -> bool {
        let pinned = &crossbeam_epoch::pin();
        loop {
            match self.load_and_deliver(pinned) {
                Some(empty @ Version { entry: None, .. }) if self.swap(empty, ptr::null_mut(), pinned) => {
                    return true;
                }
                Some(Version { entry: None, .. }) => retries::count(),
                _ => return false,
            }
        }
    }

    /// Starts a round from `base`, whose receipts are delivered, by serving all who ask.
    fn draft<'a>(&self, base: &'a Version<C>, board: &Board<Request<C>>, pinned: &Guard) -> Draft<'a, C> {
        let mut draft = Draft { base, changed: None, receipts: Vec::new() };
        if self.asking.load(SeqCst) > 0 {
            let waiting = |request: &&Arc<Request<C>>| {
                request.cell == self.address() && request.receipt.load(SeqCst).is_null()
            };
            board.notices(pinned).filter(waiting).for_each(|request| draft.serve(request));
        }
        draft
    }

    /// Ends a round. Returns whether it took effect.
    fn install(&self, draft: Draft<'_, C>, pinned: &Guard) -> bool {
        let Draft { base, changed, receipts } = draft;
        if changed.is_none() && receipts.is_empty() {
            return true;
        }
        let entry = changed.unwrap_or_else(|| base.entry.clone());
        let new = Box::into_raw(Box::new(Version { entry, receipts }));
        let won = self.swap(base, new, pinned);
        if !won {
            // SAFETY: the version was never shared.
            drop(unsafe { Box::from_raw(new) });
        }
        won
    }

    fn swap(&self, old: &Version<C>, new: *mut Version<C>, pinned: &Guard) -> bool {
        let swapped = self.current.compare_exchange(ptr::from_ref(old).cast_mut(), new, SeqCst, SeqCst);
        // SAFETY: the old version is a box, which only threads that are pinned now can have seen. The pin also
        // kept its address from being used again, so the comparison was not fooled.
        swapped.map(|old| unsafe { pinned.defer_unchecked(move || drop(Box::from_raw(old))) }).is_ok()
    }

    fn load<'a>(&'a self, _pinned: &'a Guard) -> Option<&'a Version<C>> {
        // SAFETY: a version that was current during this pin is not freed before the pin ends.
        unsafe { self.current.load(SeqCst).as_ref() }
    }

    fn load_and_deliver<'a>(&'a self, pinned: &'a Guard) -> Option<&'a Version<C>> {
        let version = self.load(pinned)?;
        for receipt in &version.receipts {
            receipt.request.receipt.store(ptr::from_ref(receipt).cast_mut(), SeqCst);
        }
        Some(version)
    }

    fn address(&self) -> usize {
        ptr::from_ref(self).addr()
    }
}

impl<C: Change> Drop for Cell<C> {
    fn drop(&mut self) {
        let last = self.current.load(SeqCst);
        if !last.is_null() {
            // SAFETY: no other thread is left, and the current version is a box that has not been retired.
            drop(unsafe { Box::from_raw(last) });
        }
    }
}

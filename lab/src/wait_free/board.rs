//! The announcement board: a slot for each thread that is asking for help just now.
//!
//! The textbook gives each of `n` known threads a slot for good. A server's threads come and go, and most of
//! its maps never see a race, so this board starts with no slots. A thread goes down the list once, takes the
//! first free slot, and adds one at the end if need be.
//!
//! That walk is bounded. A thread passes a slot only while another holds it, so of `n` threads at most
//! `n - 1` are ever beyond the first slot, at most `n - 2` beyond the second, and none beyond slot `n`.
//!
//! Every access is sequentially consistent, as the cells' are: the bound on rounds rests on one order of
//! postings and swaps that all threads agree on.

use std::marker::PhantomData;
use std::ptr;
use std::sync::Arc;

use crossbeam_epoch::Guard;

use crate::sync::atomic::AtomicPtr;
use crate::sync::atomic::Ordering::SeqCst;

pub(super) struct Board<T> {
    first: AtomicPtr<Slot<T>>,
    shares: PhantomData<Arc<T>>,
}

struct Slot<T> {
    /// Null, or a boxed `Arc`, which is freed by epochs.
    notice: AtomicPtr<Arc<T>>,
    next: AtomicPtr<Self>,
}

/// Takes its notice down when it is dropped.
pub(super) struct Posted<'a, T: Send + Sync + 'static>(&'a Slot<T>, &'a Guard);

impl<T: Send + Sync + 'static> Board<T> {
    pub(super) fn new() -> Self {
        Self { first: AtomicPtr::new(ptr::null_mut()), shares: PhantomData }
    }

    pub(super) fn post<'a>(&'a self, notice: Arc<T>, pinned: &'a Guard) -> Posted<'a, T> {
        let notice = Box::into_raw(Box::new(notice));
        let mut slot = Self::follow_or_add(&self.first);
        while slot.notice.compare_exchange(ptr::null_mut(), notice, SeqCst, SeqCst).is_err() {
            slot = Self::follow_or_add(&slot.next);
        }
        Posted(slot, pinned)
    }

    /// Yields each notice that is up for the whole walk, once, and maybe some others.
    pub(super) fn notices<'a>(&'a self, _pinned: &'a Guard) -> impl Iterator<Item = &'a Arc<T>> {
        let slots = std::iter::successors(Self::follow(&self.first), |slot| Self::follow(&slot.next));
        // SAFETY: a notice that was up during this pin is not freed before the pin ends.
        slots.filter_map(|slot| unsafe { slot.notice.load(SeqCst).as_ref() })
    }

    fn follow(link: &AtomicPtr<Slot<T>>) -> Option<&Slot<T>> {
        // SAFETY: slots are freed only with the board.
        unsafe { link.load(SeqCst).as_ref() }
    }

    fn follow_or_add(link: &AtomicPtr<Slot<T>>) -> &Slot<T> {
        Self::follow(link).unwrap_or_else(|| {
            let empty =
                Slot { notice: AtomicPtr::new(ptr::null_mut()), next: AtomicPtr::new(ptr::null_mut()) };
            let new = Box::into_raw(Box::new(empty));
            if link.compare_exchange(ptr::null_mut(), new, SeqCst, SeqCst).is_err() {
                // SAFETY: another thread's slot won, so this one was never shared.
                drop(unsafe { Box::from_raw(new) });
            }
            Self::follow(link).expect("one slot or the other is there")
        })
    }
}

impl<T: Send + Sync + 'static> Drop for Posted<'_, T> {
    fn drop(&mut self) {
        let notice = self.0.notice.swap(ptr::null_mut(), SeqCst);
        // SAFETY: this is the box that `post` made, which only threads that are pinned now can have seen.
        unsafe { self.1.defer_unchecked(move || drop(Box::from_raw(notice))) }
    }
}

impl<T> Drop for Board<T> {
    fn drop(&mut self) {
        let mut next = self.first.load(SeqCst);
        while !next.is_null() {
            // SAFETY: each slot is a box that the list owns. They are all empty, as a `Posted` borrows the board.
            next = unsafe { Box::from_raw(next) }.next.load(SeqCst);
        }
    }
}

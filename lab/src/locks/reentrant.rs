//! `reentrant`: a lock that its holder may take again.
//!
//! **Algorithm.** A mutex, and beside it the name of the thread that holds it. A thread that reads its own
//! name there walks in; any other takes the mutex and writes its name. The textbook's depth counter is the
//! call stack here: only the outermost call unlocks.
//!
//! Two calls on one thread may be inside at once, so the lock can lend only `&T`. The store puts its table
//! in a `RefCell`, which turns a write during a read into a panic where other locks would deadlock.
//!
//! **Linearization.** The outermost call's taking and releasing of the mutex.
//!
//! **Progress.** Blocking, in the mutex's order. The holder never waits, however many others do.

use std::cell::RefCell;

use super::guarded::Protects;
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::Relaxed;
use crate::sync::{self, Mutex, MutexGuard};

const NOBODY: u64 = 0;

pub(super) struct Reentrant<T> {
    mutex: Mutex<()>,
    /// Relaxed throughout: a thread cares only whether this is its own name, which no other thread writes,
    /// and it sees its own writes in order.
    holder: AtomicU64,
    data: T,
}

// SAFETY: only the thread that holds the mutex reaches the data, which thus moves between threads but is
// never shared by two.
unsafe impl<T: Send> Sync for Reentrant<T> {}

impl<T> Reentrant<T> {
    pub(super) fn new(data: T) -> Self {
        Self { mutex: Mutex::new(()), holder: AtomicU64::new(NOBODY), data }
    }

    pub(super) fn with<R>(&self, section: impl FnOnce(&T) -> R) -> R {
        let me = this_thread();
        let _outermost = (self.holder.load(Relaxed) != me).then(|| {
            let locked = sync::lock(&self.mutex);
            self.holder.store(me, Relaxed);
            Outermost { holder: &self.holder, _locked: locked }
        });
        section(&self.data)
    }
}

/// Wipes the holder's name, then unlocks.
struct Outermost<'a> {
    holder: &'a AtomicU64,
    _locked: MutexGuard<'a, ()>,
}

impl Drop for Outermost<'_> {
    fn drop(&mut self) {
        self.holder.store(NOBODY, Relaxed);
    }
}

/// A number that no other thread has, or ever had.
fn this_thread() -> u64 {
    static NEXT: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(NOBODY + 1);
    sync::thread_local!(static NAME: u64 = NEXT.fetch_add(1, Relaxed));
    NAME.with(|name| *name)
}

impl<T: Send> Protects<T> for Reentrant<RefCell<T>> {
    fn read<R>(&self, reader: impl FnOnce(&T) -> R) -> R {
        self.with(|data| reader(&data.borrow()))
    }

    fn write<R>(&self, writer: impl FnOnce(&mut T) -> R) -> R {
        self.with(|data| writer(&mut data.borrow_mut()))
    }
}

//! Frees memory by epochs, at a pace that follows how much is retired.
//!
//! `crossbeam-epoch` collects only now and then as a thread pins itself. A thread that stays pinned for many writes
//! would retire faster than that.

use std::cell::Cell;

use crossbeam_epoch::Guard;

/// As many as fill one of its bags. Each collection frees up to eight bags.
const RETIRED_BETWEEN_COLLECTIONS: u8 = 64;

thread_local! {
    static RETIRED: Cell<u8> = const { Cell::new(0) };
    static COLLECTING: Cell<bool> = const { Cell::new(false) };
}

/// Clears `COLLECTING`, even if a drop panics.
struct Collecting;

impl Drop for Collecting {
    fn drop(&mut self) {
        COLLECTING.set(false);
    }
}

/// Drops a box once every thread that is pinned now has let go.
///
/// # Safety
///
/// The caller owns the box, which any thread may drop at any later time. No thread that pins from now on can reach it.
pub(super) unsafe fn retire<T>(boxed: *mut T, guard: &Guard) {
    // SAFETY: the caller's promise.
    unsafe { defer(move || drop(Box::from_raw(boxed)), guard) };
}

/// Calls `free` once every thread that is pinned now has let go.
///
/// # Safety
///
/// Any thread may call it then, or at any later time.
pub(super) unsafe fn defer(free: impl FnOnce(), guard: &Guard) {
    // SAFETY: the caller's promise.
    unsafe { guard.defer_unchecked(free) };
    RETIRED.set((RETIRED.get() + 1) % RETIRED_BETWEEN_COLLECTIONS);
    // Loom runs every schedule on one thread, so this count would make them differ.
    let is_due = RETIRED.get() == 0 && !cfg!(loom);
    // What is dropped may retire more. Collections inside each other would nest as deep as the backlog is long.
    if is_due && !COLLECTING.replace(true) {
        let _collecting = Collecting;
        guard.flush();
    }
}

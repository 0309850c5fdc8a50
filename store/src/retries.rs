//! Counts, for each thread, how often a write lost a race and started again.

use std::cell::Cell;

thread_local! {
    static RETRIES: Cell<u64> = const { Cell::new(0) };
}

/// Counts one retry on this thread. Backends call it.
#[inline]
pub fn count() {
    RETRIES.set(RETRIES.get().wrapping_add(1));
}

/// Returns this thread's retries since the last call.
#[inline]
pub fn take() -> u64 {
    RETRIES.take()
}

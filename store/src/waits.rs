//! Counts, for each thread, the time spent waiting for a store's lock.
//!
//! Only a [`Change`] that asks for it is timed. For every other, this compiles to the plain lock.

use std::cell::Cell;
use std::time::{Duration, Instant};

use crate::Change;

thread_local! {
    static WAITED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// Takes a lock by `wait`. Where waits are timed, `attempt` is tried first, and a lock that is free counts nothing.
#[inline(always)]
pub(crate) fn acquire<C: Change, G>(attempt: impl FnOnce() -> Option<G>, wait: impl FnOnce() -> G) -> G {
    if !C::TIMES_WAITS {
        return wait();
    }
    attempt().unwrap_or_else(|| {
        let (start, guard) = (Instant::now(), wait());
        WAITED.set(WAITED.get() + start.elapsed());
        guard
    })
}

/// Returns how long this thread has waited on `mutex` and `rwlock` since the last call.
pub fn take() -> Duration {
    WAITED.take()
}

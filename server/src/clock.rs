//! The wall clock, as storage and the protocol count it.

use std::cell::Cell;
use std::time::{SystemTime, UNIX_EPOCH};

use tokio::time::Instant;

thread_local!(static SIMULATED: Cell<Option<(u64, Instant)>> = const { Cell::new(None) });

/// Makes it `now` on this thread, and has the time move only as that of its runtime does, which a test has paused.
pub(crate) fn follow_runtime(now: u64) {
    SIMULATED.set(Some((now, Instant::now())));
}

/// Milliseconds since 1970.
pub(crate) fn now() -> u64 {
    SIMULATED
        .get()
        .map_or_else(|| millis(SystemTime::now()), |(start, at)| start + at.elapsed().as_millis() as u64)
}

pub(crate) fn millis(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64
}

/// The time that lies this many seconds after another.
pub(crate) fn after(time: u64, seconds: u64) -> u64 {
    time.saturating_add(seconds.saturating_mul(1000))
}

//! The wall clock, as storage and the protocol count it.

use std::time::{SystemTime, UNIX_EPOCH};

/// Milliseconds since 1970.
pub(crate) fn now() -> u64 {
    millis(SystemTime::now())
}

pub(crate) fn millis(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64
}

/// The time that lies this many seconds after another.
pub(crate) fn after(time: u64, seconds: u64) -> u64 {
    time.saturating_add(seconds.saturating_mul(1000))
}

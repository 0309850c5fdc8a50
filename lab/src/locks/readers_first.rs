//! `rwlock-readers`: the first readers-writers problem (Courtois, Heymans and Parnas, 1971).
//!
//! **Algorithm.** A [`Monitor`] in which a writer gives way to every waiting reader. So a reader waits only
//! while a writer is inside.
//!
//! **Linearization.** The monitor's.
//!
//! **Progress.** Blocking. A reader waits for one writer at most. Readers that overlap without a gap keep
//! writers out for ever.

use super::Access::{Read, Write};
use super::monitor::Monitor;

pub(crate) fn readers_first() -> Monitor {
    Monitor::new(|me, waiter| me.access == Write && waiter.access == Read)
}

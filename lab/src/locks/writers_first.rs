//! `rwlock-writers`: the second readers-writers problem (Courtois, Heymans and Parnas, 1971).
//!
//! **Algorithm.** A [`Monitor`] in which a reader gives way to every waiting writer, even to one that came
//! later. So once a writer waits, the readers inside drain and no more enter.
//!
//! **Linearization.** The monitor's.
//!
//! **Progress.** Blocking. No reader overtakes a waiting writer, though another writer may. While any writer
//! waits, readers stay out, for ever if writers keep coming.

use super::Access::{Read, Write};
use super::monitor::Monitor;

pub(crate) fn writers_first() -> Monitor {
    Monitor::new(|me, waiter| me.access == Read && waiter.access == Write)
}

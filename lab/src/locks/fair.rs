//! `rwlock-fair`: first come, first served.
//!
//! **Algorithm.** A [`Monitor`] in which a thread gives way to everyone who came earlier and whom it could
//! not share the lock with. Readers with no writer between them in the line enter together.
//!
//! **Linearization.** The monitor's.
//!
//! **Progress.** Blocking, and nobody starves: a thread waits only for those ahead of it. The price is the
//! convoy. The lock stays idle until the next in line has been woken and scheduled, while a running thread
//! that could have used it goes to sleep, so under contention each write costs a context switch.

use super::Access::Write;
use super::monitor::Monitor;

pub(crate) fn fair() -> Monitor {
    Monitor::new(|me, waiter| waiter.ticket < me.ticket && (me.access == Write || waiter.access == Write))
}

//! The time for which a node may serve its rooms, where other nodes could take them over.
//!
//! It runs out by the clock of this node, before Redis would give the rooms to another.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

pub(crate) struct NodeLease {
    /// The name of the node during this lease. It is never used again.
    pub(crate) id: String,
    start: Instant,
    /// How long after `start` it holds, in microseconds.
    length: AtomicU64,
    ended: CancellationToken,
}

impl NodeLease {
    pub(crate) fn new(id: String, until: Instant) -> Self {
        let node_lease =
            Self { id, start: Instant::now(), length: AtomicU64::new(0), ended: CancellationToken::new() };
        node_lease.extend(until);
        node_lease
    }

    /// This reads the clock, so it is right at once in a process that has just been woken from a freeze.
    #[inline]
    pub(crate) fn holds(&self) -> bool {
        Instant::now() < self.until()
    }

    #[inline]
    pub(crate) fn until(&self) -> Instant {
        self.start + Duration::from_micros(self.length.load(Relaxed))
    }

    pub(crate) fn extend(&self, until: Instant) {
        self.length.store(until.saturating_duration_since(self.start).as_micros() as u64, Relaxed);
    }

    pub(crate) fn end(&self) {
        self.length.store(0, Relaxed);
        self.ended.cancel();
    }

    pub(crate) async fn ended(&self) {
        self.ended.cancelled().await;
    }
}

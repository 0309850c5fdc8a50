//! Counts values as they are made and dropped.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

/// How long to wait for a thread that the scheduler has left pinned. Only a failing test waits it out.
pub(crate) const PATIENCE: Duration = Duration::from_secs(30);

/// Issues [`Token`]s, and knows how many are alive.
#[derive(Clone, Debug, Default)]
pub struct Ledger(Arc<Totals>);

#[derive(Debug, Default)]
struct Totals {
    issued: AtomicU64,
    alive: AtomicI64,
    /// The sum of the live serial numbers, so that a leak cannot cancel a double drop.
    serials: AtomicU64,
}

/// A value that a [`Ledger`] counts. A clone is a token of its own.
#[derive(Debug)]
pub struct Token {
    ledger: Ledger,
    /// On the heap, where valgrind sees a use after the drop.
    serial: Box<u64>,
}

impl Ledger {
    /// Makes a token.
    pub fn token(&self) -> Token {
        let serial = self.0.issued.fetch_add(1, SeqCst);
        self.0.alive.fetch_add(1, SeqCst);
        self.0.serials.fetch_add(serial, SeqCst);
        Token { ledger: self.clone(), serial: Box::new(serial) }
    }

    /// How many tokens were made and not dropped.
    pub fn alive(&self) -> i64 {
        self.0.alive.load(SeqCst)
    }

    /// Lets epochs pass until no token is alive. Panics if one leaked, or was dropped twice.
    pub fn assert_all_dropped(&self) {
        let start = Instant::now();
        while self.alive() > 0 && start.elapsed() < PATIENCE {
            crossbeam_epoch::pin().flush();
            thread::yield_now();
        }
        assert_eq!(self.alive(), 0, "values were leaked (above 0) or dropped twice (below 0)");
        assert_eq!(self.0.serials.load(SeqCst), 0, "one value was leaked and another dropped twice");
    }
}

impl Clone for Token {
    fn clone(&self) -> Self {
        assert!(*self.serial < self.ledger.0.issued.load(SeqCst), "cloned a value that was dropped");
        self.ledger.token()
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        self.ledger.0.serials.fetch_sub(*self.serial, SeqCst);
        self.ledger.0.alive.fetch_sub(1, SeqCst);
    }
}

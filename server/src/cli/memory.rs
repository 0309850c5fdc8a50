//! Giving memory back once a busy time is over. A worker that has gone idle would keep what its rooms had used.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use tokio::runtime::Handle;

const PERIOD: Duration = Duration::from_secs(10);

/// How many periods have passed.
static ROUND: AtomicU64 = AtomicU64::new(0);

thread_local!(static DONE: Cell<u64> = const { Cell::new(0) });

/// For each worker, when it has nothing else to do.
pub(super) fn give_back_if_due() {
    let round = ROUND.load(Relaxed);
    if DONE.replace(round) != round {
        scorewire_store::allocator::give_back_memory();
    }
}

pub(super) async fn count_rounds() {
    loop {
        tokio::time::sleep(PERIOD).await;
        ROUND.fetch_add(1, Relaxed);
        // These wake workers that have slept all this while.
        (0..2 * Handle::current().metrics().num_workers()).for_each(|_| drop(tokio::spawn(async {})));
    }
}

//! What each worker thread has done. A thread writes only its own counters, so counting costs no contention.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use scorewire_protocol::{ErrorCode, OPS, Op, Received};
use thread_local::ThreadLocal;

/// Every op, then one row for what could not be read as a request.
const ROWS: usize = OPS.len() + 1;
/// Every error code at its number, with success in place of the code that a server never sends.
const OUTCOMES: usize = ErrorCode::ALL.len();

#[derive(Default)]
pub(crate) struct Workers(ThreadLocal<CachePadded<Worker>>);

#[derive(Default)]
pub(crate) struct Worker {
    requests: [[Counter; OUTCOMES]; ROWS],
    busy_nanos: Counter,
    retries: Counter,
}

/// A count that one thread adds to and any thread reads.
#[derive(Default)]
struct Counter(AtomicU64);

impl Counter {
    #[inline]
    fn add(&self, amount: u64) {
        self.0.store(self.get().wrapping_add(amount), Relaxed);
    }

    #[inline]
    fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

impl Workers {
    /// This thread's counters. Do not keep them across an `await`: the task may move.
    #[inline]
    pub(crate) fn current(&self) -> &Worker {
        self.0.get_or_default()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Worker> {
        self.0.iter().map(|worker| &**worker)
    }

    /// Runs a connection's task, and charges its time and its store retries to the threads that run it.
    pub(crate) async fn charge<F: Future>(&self, mut task: Pin<&mut F>) -> F::Output {
        poll_fn(|cx| {
            let start = Instant::now();
            let progress = task.as_mut().poll(cx);
            let worker = self.current();
            worker.busy_nanos.add(start.elapsed().as_nanos() as u64);
            worker.retries.add(scorewire_store::retries::take());
            progress
        })
        .await
    }

    /// How many requests of each op have had each outcome. Errors that have not happened are left out.
    pub(crate) fn requests_by_outcome(&self) -> impl Iterator<Item = (&'static str, &'static str, u64)> {
        let cells = (0..ROWS).flat_map(|op| (0..OUTCOMES).map(move |outcome| (op, outcome)));
        cells.filter_map(|(op, outcome)| {
            let count = self.iter().map(|worker| worker.requests[op][outcome].get()).sum();
            let name = OPS.get(op).map_or("invalid", |op| op.name);
            match outcome {
                0 => (op < OPS.len()).then_some((name, "ok", count)),
                _ => (count > 0).then_some((name, ErrorCode::ALL[outcome].name(), count)),
            }
        })
    }

    pub(crate) fn log(&self) {
        for (worker, figures) in self.iter().enumerate() {
            let (requests, retries) = (figures.requests(), figures.retries());
            tracing::info!(worker, requests, busy_ms = figures.busy().as_millis(), retries, "worker totals");
        }
    }
}

impl Worker {
    #[inline]
    pub(crate) fn count(&self, request: &Received, refusal: Option<ErrorCode>) {
        let op = request.op.as_ref().map_or(ROWS - 1, Op::index);
        self.requests[op][refusal.map_or(0, |code| code as usize)].add(1);
    }

    pub(crate) fn requests(&self) -> u64 {
        self.requests.iter().flatten().map(Counter::get).sum()
    }

    /// The time spent serving connections, waits for locks included.
    pub(crate) fn busy(&self) -> Duration {
        Duration::from_nanos(self.busy_nanos.get())
    }

    pub(crate) fn retries(&self) -> u64 {
        self.retries.get()
    }
}

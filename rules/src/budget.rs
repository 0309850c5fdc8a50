//! How much processor time a run has had. A thread that only waits for a core uses none.
//!
//! Reading a thread's clock is a system call, so a run starts from a reading that may be a millisecond old, and takes
//! another only once the wall clock has passed what it asks about.

use std::cell::Cell;
use std::time::{Duration, Instant};

const STALE: Duration = Duration::from_millis(1);

thread_local! {
    static READING: Cell<Option<(Instant, Duration)>> = const { Cell::new(None) };
    /// The limit of the run that this thread is in.
    static CURRENT: Cell<Option<Budget>> = const { Cell::new(None) };
}

/// Measures the thread that started it.
#[derive(Clone, Copy)]
pub(crate) struct Stopwatch {
    started: Instant,
    /// The thread's time at the start, or up to `STALE` more.
    baseline: Duration,
}

#[derive(Clone, Copy)]
struct Budget {
    stopwatch: Stopwatch,
    limit: Duration,
}

impl Stopwatch {
    pub(crate) fn start() -> Self {
        let started = Instant::now();
        let recent = READING.get().filter(|(at, _)| started.duration_since(*at) < STALE);
        let (at, used) = recent.unwrap_or_else(|| (started, thread_time()));
        READING.set(Some((at, used)));
        Self { started, baseline: used + started.duration_since(at) }
    }

    /// Under a millisecond, this is the wall clock's time.
    pub(crate) fn used(&self) -> Duration {
        let wall = self.started.elapsed();
        if wall < STALE { wall } else { thread_time().saturating_sub(self.baseline).min(wall) }
    }
}

/// Runs `work` under a limit, and also returns the time that it used.
pub(crate) fn within<T>(limit: Duration, work: impl FnOnce() -> T) -> (T, Duration) {
    let stopwatch = Stopwatch::start();
    let outer = CURRENT.replace(Some(Budget { stopwatch, limit }));
    let result = work();
    CURRENT.set(outer);
    (result, stopwatch.used())
}

/// Whether the present run has passed its limit.
pub(crate) fn is_spent() -> bool {
    CURRENT
        .get()
        .is_some_and(|it| it.stopwatch.started.elapsed() > it.limit && it.stopwatch.used() > it.limit)
}

#[cfg(unix)]
fn thread_time() -> Duration {
    rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

/// Elsewhere the wall clock stands in.
#[cfg(not(unix))]
fn thread_time() -> Duration {
    static START: std::sync::LazyLock<Instant> = std::sync::LazyLock::new(Instant::now);
    START.elapsed()
}

//! Starts a trial's threads at the same moment.

use std::sync::Barrier;
use std::time::{Duration, Instant};

/// Runs `work(0)` to `work(threads - 1)`, each on a thread of its own, once all threads exist. Returns
/// their results, and the time from the first one's start to the last one's end.
pub(crate) fn together<R: Send>(threads: usize, work: impl Fn(usize) -> R + Sync) -> (Vec<R>, Duration) {
    let ready = Barrier::new(threads);
    let timed = |thread: usize| {
        ready.wait();
        (Instant::now(), work(thread), Instant::now())
    };
    let runs: Vec<_> = std::thread::scope(|scope| {
        let handles: Vec<_> = (0..threads).map(|thread| scope.spawn(move || timed(thread))).collect();
        handles.into_iter().map(|handle| handle.join().expect("a trial's thread panicked")).collect()
    });
    let span = runs.iter().map(|run| run.2).max().zip(runs.iter().map(|run| run.0).min());
    (runs.into_iter().map(|run| run.1).collect(), span.map_or(Duration::ZERO, |(end, start)| end - start))
}

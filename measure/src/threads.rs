//! Starts a trial's threads at the same moment.

use std::sync::Barrier;
use std::time::{Duration, Instant};

/// Runs `work(0)` to `work(threads - 1)`, each on a thread of its own, once all threads exist. Returns
/// their results, and the time from the first one's start to the last one's end.
pub fn together<R: Send>(threads: usize, work: impl Fn(usize) -> R + Sync) -> (Vec<R>, Duration) {
    let ready = Barrier::new(threads);
    let timed = |thread: usize| {
        // A thread's first allocation sets up its heap, which is no part of any experiment.
        drop(std::hint::black_box(Box::new(thread)));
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

/// Calls `round` again and again until `duration` is up, and returns how often. It reads the clock only now
/// and then, so that a short round is not mostly clock.
pub fn repeat_for(duration: Duration, mut round: impl FnMut()) -> u64 {
    const BETWEEN_LOOKS: u64 = 32;
    let (start, mut rounds) = (Instant::now(), 0);
    while start.elapsed() < duration {
        (0..BETWEEN_LOOKS).for_each(|_| round());
        rounds += BETWEEN_LOOKS;
    }
    rounds
}

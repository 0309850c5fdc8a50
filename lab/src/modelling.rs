//! Runs a race under loom: every schedule with a few preemptions, and every stale read that the orderings allow.

use std::sync::Arc;

/// Runs `execution` once for each way that it can go.
pub(crate) fn explore(preemptions: usize, execution: impl Fn() + Send + Sync + 'static) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound.get_or_insert(preemptions);
    model.max_branches = 20_000;
    model.check(execution);
}

/// Makes a subject, runs each of `threads` on it at once, and hands their results to `check`.
///
/// Each thread has a turn at starting first. Loom remembers only the last access to an atomic, so a writer's
/// own load can hide an earlier thread's from it, and it then never tries the two the other way round.
pub(crate) fn race<S: 'static, R: 'static, const THREADS: usize>(
    preemptions: usize,
    subject: impl Fn() -> S + Send + Sync + Copy + 'static,
    threads: [fn(&S) -> R; THREADS],
    check: impl Fn(&S, [R; THREADS]) + Send + Sync + Copy + 'static,
) {
    for first in 0..THREADS {
        explore(preemptions, move || {
            let subject = Arc::new(subject());
            let others: [_; THREADS] = std::array::from_fn(|index| {
                let subject = Arc::clone(&subject);
                (index != first).then(|| loom::thread::spawn(move || threads[index](&subject)))
            });
            let mut own = Some(threads[first](&subject));
            check(
                &subject,
                others.map(|other| other.map_or_else(|| own.take(), |other| other.join().ok()).unwrap()),
            );
        });
    }
}

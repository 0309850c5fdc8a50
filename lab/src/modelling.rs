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
pub(crate) fn race<S: 'static, R: 'static, const THREADS: usize>(
    preemptions: usize,
    subject: impl Fn() -> S + Send + Sync + 'static,
    threads: [fn(&S) -> R; THREADS],
    check: impl Fn(&S, [R; THREADS]) + Send + Sync + 'static,
) {
    explore(preemptions, move || {
        let subject = Arc::new(subject());
        let spawn = |&thread: &fn(&S) -> R| {
            let subject = Arc::clone(&subject);
            loom::thread::spawn(move || thread(&subject))
        };
        let others: Vec<_> = threads[1..].iter().map(spawn).collect();
        let mut results = std::iter::once(threads[0](&subject))
            .chain(others.into_iter().map(|other| other.join().unwrap()));
        check(&subject, std::array::from_fn(|_| results.next().unwrap()));
    });
}

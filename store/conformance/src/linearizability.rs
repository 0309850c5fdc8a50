//! Records what threads saw, and searches for one order of their calls that explains it (Wing and Gong, 1993).
//!
//! ```
//! use scorewire_conformance::linearizability::{is_linearizable, record};
//! use std::sync::Mutex;
//!
//! // An operation pushes a number, or pops.
//! fn step(stack: &mut Vec<u8>, push: &Option<u8>) -> Option<u8> {
//!     match *push {
//!         Some(item) => { stack.push(item); None }
//!         None => stack.pop(),
//!     }
//! }
//!
//! let stack = Mutex::new(Vec::new());
//! let scripts = vec![vec![Some(1), None], vec![Some(2), None, None]];
//! let history = record(scripts, |op| step(&mut stack.lock().unwrap(), op));
//! assert!(is_linearizable(&history, Vec::new(), step), "{history:#?}");
//! ```

use std::collections::HashSet;
use std::hash::Hash;
use std::panic::resume_unwind;
use std::sync::Barrier;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;

/// One finished operation.
#[derive(Clone, Debug)]
pub struct Call<Op, Ret> {
    /// What was asked.
    pub op: Op,
    /// What came back.
    pub returned: Ret,
    /// A time before the operation began.
    pub start: u64,
    /// A time after it ended.
    pub end: u64,
}

/// Each thread's calls, in the order that it made them.
pub type History<Op, Ret> = Vec<Vec<Call<Op, Ret>>>;

/// A logical clock that threads share.
#[derive(Debug, Default)]
pub struct Clock(AtomicU64);

impl Clock {
    /// Performs `op`, noting when it began and ended.
    pub fn time<Op, Ret>(&self, op: Op, perform: impl FnOnce(&Op) -> Ret) -> Call<Op, Ret> {
        let start = self.0.fetch_add(1, SeqCst);
        let returned = perform(&op);
        Call { op, returned, start, end: self.0.fetch_add(1, SeqCst) }
    }
}

/// Runs each script on a thread of its own, all at once.
pub fn record<Op: Send, Ret: Send>(
    scripts: Vec<Vec<Op>>,
    perform: impl Fn(&Op) -> Ret + Sync,
) -> History<Op, Ret> {
    let (clock, ready) = (Clock::default(), Barrier::new(scripts.len()));
    let run = |script: Vec<Op>| {
        ready.wait();
        script.into_iter().map(|op| clock.time(op, &perform)).collect()
    };
    thread::scope(|scope| {
        let threads: Vec<_> = scripts.into_iter().map(|script| scope.spawn(|| run(script))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic))).collect()
    })
}

/// Tells whether some order of the calls keeps to real time, and gives the same results on a model that
/// starts as `initial` and moves by `step`.
///
/// The search visits each reachable model once for each position in the history. Keep histories short where
/// overlapping calls leave many possible models, as pushes on a queue do.
pub fn is_linearizable<Model: Clone + Eq + Hash, Op, Ret: PartialEq>(
    history: &[Vec<Call<Op, Ret>>],
    initial: Model,
    step: impl Fn(&mut Model, &Op) -> Ret,
) -> bool {
    let mut visited = HashSet::new();
    let mut open = vec![(vec![0; history.len()], initial)];
    while let Some((done, model)) = open.pop() {
        let next_calls =
            || (0..history.len()).filter_map(|thread| Some((thread, history[thread].get(done[thread])?)));
        let Some(first_end) = next_calls().map(|(_, call)| call.end).min() else { return true };
        for (thread, call) in next_calls().filter(|(_, call)| call.start <= first_end) {
            let mut model = model.clone();
            if step(&mut model, &call.op) == call.returned {
                let mut done = done.clone();
                done[thread] += 1;
                if visited.insert((done.clone(), model.clone())) {
                    open.push((done, model));
                }
            }
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Calls of fetch-and-add on a counter: amount, what it returned, start, end.
    fn check(threads: &[&[(u64, u64, u64, u64)]]) -> bool {
        let call = |&(op, returned, start, end): &_| Call { op, returned, start, end };
        let history: History<u64, u64> =
            threads.iter().map(|calls| calls.iter().map(call).collect()).collect();
        is_linearizable(&history, 0, |counter, amount| std::mem::replace(counter, *counter + amount))
    }

    #[test]
    fn overlapping_calls_may_take_effect_in_either_order() {
        assert!(check(&[&[(1, 0, 0, 3)], &[(1, 1, 1, 2)]]));
        assert!(check(&[&[(1, 1, 0, 3)], &[(1, 0, 1, 2)]]));
    }

    #[test]
    fn a_lost_update_is_rejected() {
        assert!(!check(&[&[(1, 0, 0, 3)], &[(1, 0, 1, 2)]]));
    }

    #[test]
    fn a_stale_read_is_rejected() {
        assert!(!check(&[&[(1, 0, 0, 1)], &[(0, 0, 2, 3)]]));
    }

    #[test]
    fn a_write_that_is_seen_and_then_unseen_is_rejected() {
        assert!(!check(&[&[(1, 0, 0, 9)], &[(0, 1, 1, 2)], &[(0, 0, 3, 4)]]));
    }
}

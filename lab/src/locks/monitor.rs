//! A readers-writer lock as a monitor (Hoare, 1974): a mutex around some state, and condition variables to
//! sleep on until that state changes.
//!
//! **Algorithm.** The state says who is inside and who waits, in order of arrival. A thread may enter when
//! it fits beside those inside and gives way to nobody who waits. Who gives way to whom is the [`Policy`],
//! and is all that the three readers-writer locks differ in.
//!
//! Each waiter sleeps on a condition variable of its own. Every change of state wakes the first waiter that
//! could now enter, and its entering wakes the next, so a run of readers enters together and nobody wakes
//! in vain. A signal is only a hint (Mesa semantics): a newcomer may get in first, so the waiter looks again.
//!
//! **Linearization.** Entering, joining the line and leaving each take effect under the mutex.
//!
//! **Progress.** Blocking and free of deadlock. Who can starve is up to the policy, given that every thread
//! gets the monitor's own mutex in the end.

use std::collections::VecDeque;
use std::sync::Arc;

use super::{Access, Lock};
use crate::sync::{self, Condvar, Mutex};

/// A thread that wants the lock.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    pub(super) access: Access,
    /// Its place in the order of arrival.
    pub(super) ticket: u64,
}

/// Whether the first claim must give way to the second, which is waiting. No cycle of claims may all give
/// way to the next, and none to itself.
pub(super) type Policy = fn(Claim, Claim) -> bool;

pub(crate) struct Monitor(Mutex<State>);

struct State {
    gives_way: Policy,
    readers: usize,
    writer: bool,
    tickets: u64,
    line: VecDeque<Waiter>,
}

struct Waiter {
    claim: Claim,
    /// Taken by whoever signals it, which spares a second signal to a thread that is already waking.
    alarm: Option<Arc<Condvar>>,
}

impl State {
    fn admits(&self, claim: Claim) -> bool {
        let fits = !self.writer && (claim.access == Access::Read || self.readers == 0);
        fits && !self.line.iter().any(|waiter| (self.gives_way)(claim, waiter.claim))
    }

    /// The condition variable to signal next, if any.
    fn next_alarm(&mut self) -> Option<Arc<Condvar>> {
        let first = self.line.iter().position(|waiter| self.admits(waiter.claim))?;
        self.line[first].alarm.take()
    }
}

impl Monitor {
    pub(super) fn new(gives_way: Policy) -> Self {
        Self(Mutex::new(State { gives_way, readers: 0, writer: false, tickets: 0, line: VecDeque::new() }))
    }

    /// Sleeps in the line until `claim` is admitted, then leaves the line.
    fn wait_in_line(mut state: sync::MutexGuard<'_, State>, claim: Claim) -> sync::MutexGuard<'_, State> {
        let alarm = Arc::new(Condvar::new());
        state.line.push_back(Waiter { claim, alarm: None });
        loop {
            let place = state.line.partition_point(|waiter| waiter.claim.ticket < claim.ticket);
            if state.admits(claim) {
                state.line.remove(place);
                return state;
            }
            state.line[place].alarm = Some(Arc::clone(&alarm));
            // This thread may have been woken in place of one that can enter.
            if let Some(next) = state.next_alarm() {
                next.notify_one();
            }
            state = sync::wait(&alarm, state);
        }
    }

    /// Leaves the monitor, and only then signals, so that the woken thread finds the mutex free.
    fn leave_and_signal(mut state: sync::MutexGuard<'_, State>) {
        let next = state.next_alarm();
        drop(state);
        if let Some(next) = next {
            next.notify_one();
        }
    }
}

// SAFETY: `admits` lets nobody in beside a writer and no writer in beside a reader, whatever the policy.
// The mutex orders a release before the acquisitions that see it.
unsafe impl Lock for Monitor {
    fn acquire(&self, access: Access) {
        let mut state = sync::lock(&self.0);
        let claim = Claim { access, ticket: state.tickets };
        state.tickets += 1;
        if !state.admits(claim) {
            state = Self::wait_in_line(state, claim);
        }
        match access {
            Access::Read => state.readers += 1,
            Access::Write => state.writer = true,
        }
        Self::leave_and_signal(state);
    }

    unsafe fn release(&self, access: Access) {
        let mut state = sync::lock(&self.0);
        match access {
            Access::Read => state.readers -= 1,
            Access::Write => state.writer = false,
        }
        Self::leave_and_signal(state);
    }
}

#[cfg(all(test, not(loom)))]
impl Monitor {
    /// How many readers are inside, and how many threads wait.
    pub(super) fn census(&self) -> (usize, usize) {
        let state = sync::lock(&self.0);
        (state.readers, state.line.len())
    }
}

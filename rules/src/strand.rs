//! Jobs that run one at a time and in order, on threads that serve no socket.
//!
//! A strand whose jobs have lately been slow runs in a second pool of lower priority, so it waits behind the quick
//! ones and behind the server's other work.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::budget::Stopwatch;
use crate::pool::{Pool, Shape, Task};

/// How long a strand keeps its thread while it has more jobs.
const TURN: Duration = Duration::from_micros(500);
/// A turn that takes this much processor time makes its strand a slow one for a while.
const SLOW: Duration = Duration::from_millis(10);
const SLOW_FOR: Duration = Duration::from_secs(5);

/// The threads that all strands share.
pub struct Scheduler {
    /// The quick pool and the slow one. With none, a job runs on the thread that brings it.
    pools: Option<[Pool; 2]>,
}

/// A queue of jobs, and the state that they share.
pub struct Strand<S> {
    scheduler: Weak<Scheduler>,
    queue: Mutex<Queue<S>>,
    state: Mutex<S>,
}

type Job<S> = Box<dyn FnOnce(&mut S) + Send>;

struct Queue<S> {
    jobs: VecDeque<Job<S>>,
    /// It is in a pool's queue, or is running.
    is_scheduled: bool,
    slow_until: Option<Instant>,
}

impl Scheduler {
    /// Runs about `threads` jobs at once.
    pub fn new(threads: usize) -> Arc<Self> {
        let quick = Shape {
            name: "rules",
            threads,
            most_threads: threads + 256,
            patience: Duration::from_millis(3),
            niceness: 0,
        };
        let slow = Shape {
            name: "rules-slow",
            threads: threads.div_ceil(2),
            most_threads: threads + 32,
            patience: 2 * crate::RUN_TIME,
            niceness: 10,
        };
        Arc::new(Self { pools: Some([quick, slow].map(Pool::new)) })
    }

    /// Runs each job at once, on the thread that brings it. That thread needs a stack of [`crate::STACK_BYTES`].
    pub fn inline() -> Arc<Self> {
        Arc::new(Self { pools: None })
    }

    /// Whether it was made by [`Self::inline`].
    pub fn is_inline(&self) -> bool {
        self.pools.is_none()
    }

    /// Starts the jobs that have been pushed. One call after many pushes spares threads from waking for each.
    pub fn wake(&self) {
        self.pools.iter().flatten().for_each(Pool::wake);
    }
}

impl<S: Default + Send + 'static> Strand<S> {
    /// A strand with no jobs.
    pub fn new(scheduler: &Arc<Scheduler>) -> Arc<Self> {
        let queue = Queue { jobs: VecDeque::new(), is_scheduled: false, slow_until: None };
        Arc::new(Self {
            scheduler: Arc::downgrade(scheduler),
            queue: Mutex::new(queue),
            state: Mutex::default(),
        })
    }

    /// Queues a job. Call [`Scheduler::wake`] soon after. A job that panics loses the shared state.
    pub fn push(self: &Arc<Self>, job: impl FnOnce(&mut S) + Send + 'static) {
        let mut queue = self.queue.lock();
        queue.jobs.push_back(Box::new(job));
        if !std::mem::replace(&mut queue.is_scheduled, true) {
            let is_slow = queue.is_slow();
            drop(queue);
            self.schedule(is_slow);
        }
    }

    fn schedule(self: &Arc<Self>, is_slow: bool) {
        match self.scheduler.upgrade().as_ref().map(|scheduler| &scheduler.pools) {
            Some(Some(pools)) => pools[usize::from(is_slow)].push(self.clone()),
            Some(None) => self.clone().run(),
            None => {}
        }
    }
}

impl<S> Queue<S> {
    fn is_slow(&self) -> bool {
        self.slow_until.is_some_and(|until| Instant::now() < until)
    }
}

impl<S: Default + Send + 'static> Task for Strand<S> {
    fn run(self: Arc<Self>) {
        let stopwatch = Stopwatch::start();
        let was_slow = self.queue.lock().is_slow();
        loop {
            let job = self.queue.lock().jobs.pop_front();
            let mut state = self.state.lock();
            if job.is_some_and(|job| catch_unwind(AssertUnwindSafe(|| job(&mut state))).is_err()) {
                *state = S::default();
            }
            drop(state);
            let (used, mut queue) = (stopwatch.used(), self.queue.lock());
            if used > SLOW {
                queue.slow_until = Some(Instant::now() + SLOW_FOR);
            }
            if queue.jobs.is_empty() {
                queue.is_scheduled = false;
                return;
            }
            if used > TURN {
                let is_slow = queue.is_slow();
                drop(queue);
                self.schedule(is_slow);
                // This thread takes the next task of its own pool, but the other pool's may be asleep.
                if is_slow != was_slow {
                    self.scheduler.upgrade().inspect(|scheduler| scheduler.wake());
                }
                return;
            }
        }
    }
}

//! Threads for work that is nearly always quick, and now and then is not.
//!
//! A few threads take tasks in turn. A monitor replaces one that has been in the same task for too long, so the tasks
//! behind it wait no longer than that. A thread that has been replaced ends with its task.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread::Builder;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};

/// A thread in one task for this long is in a native call that nothing can stop, and gets the lowest priority.
const STUCK: Duration = Duration::from_secs(1);
const LOWEST_PRIORITY: i32 = 19;

pub(crate) trait Task: Send + Sync {
    fn run(self: Arc<Self>);
}

#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub(crate) name: &'static str,
    /// How many threads take tasks, and how many there may be with those that have been replaced.
    pub(crate) threads: usize,
    pub(crate) most_threads: usize,
    /// After how long in one task a thread is replaced.
    pub(crate) patience: Duration,
    pub(crate) niceness: i32,
}

/// Its threads start with its first task, and end when it is dropped.
pub(crate) struct Pool(Arc<Shared>);

struct Shared {
    shape: Shape,
    state: Mutex<State>,
    has_tasks: Condvar,
    needs_watching: Condvar,
}

#[derive(Default)]
struct State {
    tasks: VecDeque<Arc<dyn Task>>,
    workers: Vec<Worker>,
    next_worker: u64,
    has_monitor: bool,
    is_watched: bool,
    is_stopped: bool,
}

struct Worker {
    number: u64,
    thread: Option<system::ThreadId>,
    busy_since: Option<Instant>,
    is_replaced: bool,
}

impl Pool {
    pub(crate) fn new(shape: Shape) -> Self {
        let (has_tasks, needs_watching) = Default::default();
        Self(Arc::new(Shared { shape, state: Mutex::default(), has_tasks, needs_watching }))
    }

    /// Queues a task. Until [`Self::wake`], it may have to wait for the monitor.
    pub(crate) fn push(&self, task: Arc<dyn Task>) {
        let mut state = self.0.state.lock();
        state.tasks.push_back(task);
        if !state.has_monitor {
            let shared = self.0.clone();
            state.has_monitor =
                Builder::new().name("rules-monitor".into()).spawn(|| shared.monitor()).is_ok();
        } else if !std::mem::replace(&mut state.is_watched, true) {
            self.0.needs_watching.notify_one();
        }
    }

    pub(crate) fn wake(&self) {
        if !self.0.state.lock().tasks.is_empty() {
            self.0.has_tasks.notify_one();
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let waiting = {
            let mut state = self.0.state.lock();
            state.is_stopped = true;
            std::mem::take(&mut state.tasks)
        };
        self.0.has_tasks.notify_all();
        self.0.needs_watching.notify_all();
        drop(waiting);
    }
}

impl Shared {
    fn monitor(self: Arc<Self>) {
        let (Shape { name, threads, most_threads, patience, .. }, mut state) =
            (self.shape, self.state.lock());
        while !state.is_stopped {
            let State { workers, tasks, next_worker, .. } = &mut *state;
            for worker in workers.iter_mut() {
                let busy = worker.busy_since.map_or(Duration::ZERO, |since| since.elapsed());
                worker.is_replaced |= busy > STUCK || (busy > patience && !tasks.is_empty());
                if let Some(thread) = worker.thread.take_if(|_| busy > STUCK) {
                    system::set_niceness(thread, LOWEST_PRIORITY);
                }
            }
            while workers.iter().filter(|it| !it.is_replaced).count() < threads
                && workers.len() < most_threads
            {
                let (shared, number) = (self.clone(), *next_worker);
                let thread = Builder::new().name(name.into()).stack_size(crate::STACK_BYTES);
                if thread.spawn(move || shared.work(number)).is_err() {
                    break;
                }
                workers.push(Worker { number, thread: None, busy_since: None, is_replaced: false });
                *next_worker += 1;
            }
            state.is_watched = !state.tasks.is_empty();
            if state.is_watched {
                self.has_tasks.notify_one();
            } else if self.needs_watching.wait_for(&mut state, STUCK).timed_out() {
                continue;
            }
            MutexGuard::unlocked(&mut state, || std::thread::sleep(patience));
        }
    }

    fn work(&self, number: u64) {
        if self.shape.niceness != 0 {
            system::set_niceness(system::this_thread(), self.shape.niceness);
        }
        let mut state = self.state.lock();
        state.worker(number).thread = Some(system::this_thread());
        while !state.is_stopped && !state.worker(number).is_replaced {
            let Some(task) = state.tasks.pop_front() else {
                self.has_tasks.wait(&mut state);
                continue;
            };
            if !state.tasks.is_empty() {
                self.has_tasks.notify_one();
            }
            state.worker(number).busy_since = Some(Instant::now());
            MutexGuard::unlocked(&mut state, || task.run());
            state.worker(number).busy_since = None;
        }
        state.workers.retain(|worker| worker.number != number);
    }
}

impl State {
    fn worker(&mut self, number: u64) -> &mut Worker {
        self.workers.iter_mut().find(|worker| worker.number == number).expect("only a worker removes itself")
    }
}

/// Only Linux gives each thread a priority of its own in this way.
#[cfg(target_os = "linux")]
mod system {
    pub(super) use rustix::thread::{Pid as ThreadId, gettid as this_thread};

    pub(super) fn set_niceness(thread: ThreadId, niceness: i32) {
        // Without it, scripts only share the cores evenly with everything else.
        rustix::process::setpriority_process(Some(thread), niceness).ok();
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub(super) struct ThreadId;

    pub(super) fn this_thread() -> ThreadId {
        ThreadId
    }

    pub(super) fn set_niceness(_: ThreadId, _: i32) {}
}

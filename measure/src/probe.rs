//! Measures how long a cache line takes to go to another core and back.
//!
//! Every contended lock or compare-and-swap pays that time, and it is not fixed: a hypervisor moves virtual CPUs,
//! and cores of one chip may share a cache or not. Two pinned threads pass a counter back and forth to find it.

use std::hint::spin_loop;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use core_affinity::{CoreId, get_core_ids, set_for_current};
use crossbeam_utils::CachePadded;

use crate::median;

/// The round trips that one reading of the clock covers.
const TRIPS: u32 = 100;
/// The median of this many readings counts, so that an interrupt spoils nothing.
const READINGS: u32 = 21;
/// A probe gives up after this, since on a busy machine its two threads may never run together.
const PATIENCE: Duration = Duration::from_millis(40);

/// The round trip in nanoseconds before a trial and after it, if both could be measured.
pub type Latencies = Option<[f64; 2]>;

/// The two cores to measure between, or why there are none.
#[derive(Clone, Copy, Debug)]
pub struct Probe(Result<[usize; 2], &'static str>);

impl Probe {
    /// Between the first and the last core that this thread may use, which are the likeliest to be far apart.
    pub fn here() -> Self {
        // macOS takes an affinity as a hint at most.
        let cores = get_core_ids().filter(|_| !cfg!(target_vendor = "apple"));
        Self(match cores.as_deref() {
            Some([first, .., last]) => Ok([first.id, last.id]),
            Some([_]) => Err("there is only one core"),
            Some([]) | None => Err("this system cannot pin a thread to a core"),
        })
    }

    pub fn between(cores: [usize; 2]) -> Self {
        Self(Ok(cores))
    }

    /// A sentence on what cannot be told on this machine, if the probe cannot run.
    pub fn caveat(self) -> Option<String> {
        let cause = self.0.err()?;
        Some(format!("Core-to-core latency was not measured, since {cause}. Trials are not sorted by it."))
    }

    /// Runs `trial` between two probes.
    pub fn around<T>(self, trial: impl FnOnce() -> T) -> (T, Latencies) {
        let before = self.latency();
        (trial(), self.after(before))
    }

    /// Probes again at the end of a trial, for one that `around` cannot run.
    pub fn after(self, before: Option<f64>) -> Latencies {
        before.zip(self.latency()).map(Into::into)
    }

    /// The round trip in nanoseconds. It takes about a millisecond.
    pub fn latency(self) -> Option<f64> {
        let [first, second] = self.0.ok()?.map(|id| CoreId { id });
        let (counter, deadline) = (CachePadded::new(AtomicU32::new(0)), Instant::now() + PATIENCE);
        // Waits for the counter to reach `turn`, and raises it.
        let play = |turn: u32| {
            let mut spins = 0_u32;
            while counter.load(Relaxed) != turn {
                spins = spins.wrapping_add(1);
                if spins.is_multiple_of(1 << 14) {
                    spin_loop();
                    (Instant::now() < deadline).then_some(())?;
                }
            }
            counter.store(turn + 1, Relaxed);
            Some(())
        };
        let answer =
            || set_for_current(second) && (0..READINGS * TRIPS).all(|trip| play(2 * trip + 1).is_some());
        let ask = || {
            set_for_current(first).then_some(())?;
            let reading = |number: u32| {
                let start = Instant::now();
                (number * TRIPS..(number + 1) * TRIPS).try_for_each(|trip| play(2 * trip))?;
                Some(start.elapsed().as_nanos() as f64 / f64::from(TRIPS))
            };
            median((0..READINGS).map(reading).collect::<Option<Vec<_>>>()?)
        };
        std::thread::scope(|scope| {
            let spawn = std::thread::Builder::new;
            spawn().spawn_scoped(scope, answer).ok()?;
            spawn().spawn_scoped(scope, ask).ok()?.join().ok()?
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_probe_that_cannot_run_says_so_and_lets_the_trial_run() {
        let probe = Probe(Err("there is only one core"));
        assert_eq!(probe.around(|| 7), (7, None));
        assert!(probe.caveat().unwrap().contains("only one core"));
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_core_that_does_not_exist_gives_no_figure() {
        assert_eq!(Probe::between([0, 1000]).latency(), None);
    }
}

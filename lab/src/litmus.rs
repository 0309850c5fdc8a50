//! Litmus runs: tiny racing programs that show what each memory ordering rules out.
//!
//! Two variables start at 0. Each thread makes one or two accesses, and every store writes 1. Each [`Shape`] has one
//! *surprise*: values of the loads that no interleaving of the threads can give.
//!
//! ```
//! use scorewire_lab::litmus::{Orderings, Shape};
//!
//! let shape = Shape::StoreBuffering;
//! assert!(shape.allows_surprise(Orderings::AcquireRelease));
//! assert_eq!(shape.run(Orderings::SeqCst, 1000)[shape.surprise()], 0);
//! ```

use crossbeam_utils::CachePadded;

use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::atomic::{AtomicUsize, fence};
use crate::sync::spin_until;
use Access::{Load, Store};

/// A racing program. `|` parts its threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// `x = 1; a = y | y = 1; b = x`. The surprise is `ab = 00`: each store is still in its core's buffer.
    /// It breaks Dekker's lock.
    StoreBuffering,
    /// `x = 1; y = 1 | a = y; b = x`. The surprise is `ab = 10`: the flag arrives before the message.
    MessagePassing,
    /// `x = 1 | y = 1 | a = x; b = y | c = y; d = x`. The surprise is `abcd = 1010`: two readers disagree on
    /// which of two independent writes came first.
    IndependentReads,
}

/// How a run orders its accesses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Orderings {
    /// Every access is relaxed.
    Relaxed,
    /// Stores release and loads acquire.
    AcquireRelease,
    /// Accesses are relaxed, with a sequentially consistent fence between them.
    Fences,
    /// Every access is sequentially consistent.
    SeqCst,
}

#[derive(Clone, Copy)]
enum Access {
    Store(usize),
    /// Loads a variable into this bit of the outcome.
    Load(usize, u8),
}

const X: usize = 0;
const Y: usize = 1;

type Variables = [CachePadded<AtomicUsize>; 2];

/// How many rounds the threads run between two meetings, each on variables of its own.
const BATCH: usize = 32;

impl Shape {
    /// Every shape.
    pub const ALL: &[Self] = &[Self::StoreBuffering, Self::MessagePassing, Self::IndependentReads];

    fn threads(self) -> &'static [&'static [Access]] {
        match self {
            Self::StoreBuffering => &[&[Store(X), Load(Y, 0b10)], &[Store(Y), Load(X, 0b01)]],
            Self::MessagePassing => &[&[Store(X), Store(Y)], &[Load(Y, 0b10), Load(X, 0b01)]],
            Self::IndependentReads => &[
                &[Store(X)],
                &[Store(Y)],
                &[Load(X, 0b1000), Load(Y, 0b0100)],
                &[Load(Y, 0b10), Load(X, 0b01)],
            ],
        }
    }

    /// The surprising outcome, with the first load as its highest bit.
    pub fn surprise(self) -> usize {
        match self {
            Self::StoreBuffering => 0b00,
            Self::MessagePassing => 0b10,
            Self::IndependentReads => 0b1010,
        }
    }

    /// Whether Rust's memory model, which is C++20's, allows the surprise. Hardware may still never show it.
    pub fn allows_surprise(self, orderings: Orderings) -> bool {
        match orderings {
            Orderings::Relaxed => true,
            Orderings::AcquireRelease => self != Self::MessagePassing,
            Orderings::Fences | Orderings::SeqCst => false,
        }
    }

    /// Runs the program `rounds` times on real threads, and returns how often each outcome came.
    pub fn run(self, orderings: Orderings, rounds: usize) -> Vec<u64> {
        let threads = self.threads();
        let variables: [Variables; BATCH] = std::array::from_fn(|_| Variables::default());
        let arrivals = AtomicUsize::new(0);
        let play = |accesses: &[Access]| -> Vec<u8> {
            let outcomes = (0..rounds).map(|round| {
                // A batch's own number stands for 1, so the variables need no resetting.
                let batch = round / BATCH + 1;
                if round % BATCH == 0 {
                    arrivals.fetch_add(1, SeqCst);
                    spin_until(|| arrivals.load(SeqCst) >= batch * threads.len());
                }
                orderings.perform(accesses, &variables[round % BATCH], batch)
            });
            outcomes.collect()
        };
        let seen: Vec<Vec<u8>> = std::thread::scope(|scope| {
            let players: Vec<_> = threads.iter().map(|accesses| scope.spawn(|| play(accesses))).collect();
            players.into_iter().map(|player| player.join().expect("a round cannot panic")).collect()
        });

        let loads = threads.concat().iter().filter(|access| matches!(access, Load(..))).count();
        let mut counts = vec![0; 1 << loads];
        for round in 0..rounds {
            counts[seen.iter().map(|bits| usize::from(bits[round])).sum::<usize>()] += 1;
        }
        counts
    }
}

impl Orderings {
    /// Every set of orderings, the weakest first.
    pub const ALL: &[Self] = &[Self::Relaxed, Self::AcquireRelease, Self::Fences, Self::SeqCst];

    /// Makes one thread's accesses, and returns its bits of the outcome.
    fn perform(self, accesses: &[Access], variables: &Variables, one: usize) -> u8 {
        let (store, load) = match self {
            Self::Relaxed | Self::Fences => (Relaxed, Relaxed),
            Self::AcquireRelease => (Release, Acquire),
            Self::SeqCst => (SeqCst, SeqCst),
        };
        let mut bits = 0;
        for (index, &access) in accesses.iter().enumerate() {
            if index > 0 && self == Self::Fences {
                fence(SeqCst);
            }
            match access {
                Store(variable) => variables[variable].store(one, store),
                Load(variable, bit) => bits |= bit * u8::from(variables[variable].load(load) == one),
            }
        }
        bits
    }
}

#[cfg(all(test, loom))]
mod models {
    use std::sync::Arc;
    use std::sync::atomic::AtomicBool;

    use super::*;

    /// Loom weakens sequentially consistent accesses to acquire and release, so it cannot judge that row.
    /// A surprise comes from stale reads and not from interleaving, so the model needs no preemption.
    #[test]
    fn loom_finds_a_surprise_exactly_where_one_is_said_to_be_allowed() {
        for &shape in Shape::ALL {
            for orderings in [Orderings::Relaxed, Orderings::AcquireRelease, Orderings::Fences] {
                let surprised = Arc::new(AtomicBool::new(false));
                let found = Arc::clone(&surprised);
                crate::modelling::explore(0, move || {
                    let variables = Arc::new(Variables::default());
                    let spawn = |&accesses| {
                        let variables = Arc::clone(&variables);
                        loom::thread::spawn(move || orderings.perform(accesses, &variables, 1))
                    };
                    let threads: Vec<_> = shape.threads().iter().map(spawn).collect();
                    let outcome: u8 = threads.into_iter().map(|thread| thread.join().unwrap()).sum();
                    found.fetch_or(usize::from(outcome) == shape.surprise(), Relaxed);
                });
                assert_eq!(
                    surprised.load(Relaxed),
                    shape.allows_surprise(orderings),
                    "{shape:?} {orderings:?}"
                );
            }
        }
    }
}

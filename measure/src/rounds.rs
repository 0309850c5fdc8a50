//! When to stop repeating, and in which order the contenders of a round take their turns.
//!
//! A round that has begun is finished, so every contender has as many trials as every other.

use std::fmt;
use std::time::{Duration, Instant};

/// The most rounds of any run, which bounds its results' size.
const MOST_ROUNDS: u32 = 1000;

#[derive(Clone, Copy, Debug)]
pub enum Limit {
    /// Exactly this many rounds.
    Repeats(u32),
    /// Until every ratio is precise, or the next round would end after this time. There is always one round.
    Budget(Duration),
}

/// Why no further round was run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Precise(u32),
    Budget(u32),
    Repeats(u32),
}

#[derive(Debug)]
pub struct Rounds {
    limit: Limit,
    started: Instant,
    done: u32,
}

impl Rounds {
    pub fn new(limit: Limit) -> Self {
        Self { limit, started: Instant::now(), done: 0 }
    }

    /// The number of the next round, from 1. `is_precise` says whether every ratio is within ±5% by now.
    pub fn next(&mut self, is_precise: impl FnOnce() -> bool) -> Result<u32, Stop> {
        let (done, elapsed) = (self.done, self.started.elapsed());
        match self.limit {
            Limit::Repeats(repeats) if done >= repeats => return Err(Stop::Repeats(done)),
            Limit::Budget(_) if done > 0 && is_precise() => return Err(Stop::Precise(done)),
            Limit::Budget(budget) if done > 0 && elapsed + elapsed / done > budget => {
                return Err(Stop::Budget(done));
            }
            Limit::Budget(_) if done >= MOST_ROUNDS => return Err(Stop::Repeats(done)),
            Limit::Repeats(_) | Limit::Budget(_) => {}
        }
        self.done += 1;
        Ok(self.done)
    }

    /// The contenders' indices in the order of this round. The first round keeps theirs, and each later one is
    /// shuffled, so that none always follows the same other.
    pub fn order(&self, contenders: usize) -> Vec<usize> {
        let mut order = Vec::from_iter(0..contenders);
        if self.done > 1 {
            fastrand::Rng::with_seed(self.done.into()).shuffle(&mut order);
        }
        order
    }

    /// How much of the limit is used, from 0 to 1.
    pub fn progress(&self) -> f64 {
        match self.limit {
            Limit::Repeats(repeats) => f64::from(self.done.saturating_sub(1)) / f64::from(repeats.max(1)),
            Limit::Budget(budget) => self.started.elapsed().div_duration_f64(budget).min(1.0),
        }
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Precise(rounds) | Self::Budget(rounds) | Self::Repeats(rounds)) = *self;
        write!(f, "Stopped after {rounds} round{}", if rounds == 1 { "" } else { "s" })?;
        f.write_str(match self {
            Self::Precise(_) => ": every ratio is within ±5% in each common condition.",
            Self::Budget(_) => ": the time budget ended before every ratio was within ±5%.",
            Self::Repeats(_) => ", the most that were allowed.",
        })
    }
}

//! What non-blocking buys on any number of cores.
//!
//! One writer goes to sleep in mid-update, as if preempted, paged out or stopped in a debugger. Meanwhile
//! another thread reads or writes that same record as fast as it can: the figures are how much it finishes
//! during the stall, and its slowest operation. Then a crowd of threads write other records, one each, which
//! shows how much of the map the stall has closed.

use std::hint::black_box;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::Result;
use scorewire_store::Backend;
use serde::{Deserialize, Serialize};

use crate::records::{AddPoint, Records};
use crate::threads::together;

const RECORDS: u64 = 1000;
const STALLED: u64 = 0;
const CROWD: usize = 50;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Bystanders {
    Reader,
    Writer,
    Crowd,
}

/// What one thread got done.
#[derive(Default)]
struct Progress {
    started: u64,
    in_time: u64,
    longest: Duration,
}

/// Repeats `operation` until one ends after `end`, or `most` times.
fn work_until(end: Instant, most: u64, operation: impl Fn()) -> Progress {
    let (mut progress, mut before) = (Progress::default(), Instant::now());
    while progress.started == progress.in_time && progress.started < most {
        operation();
        let after = Instant::now();
        progress.started += 1;
        progress.in_time += u64::from(after < end);
        progress.longest = progress.longest.max(after - before);
        before = after;
    }
    progress
}

/// Returns the bystanders' progress (thousands of operations, or the percentage of the crowd that got
/// through), and their longest operation in ms.
pub fn measure(backend: Backend<AddPoint>, who: Bystanders, stall: Duration) -> Result<[f64; 2]> {
    let records = Records::new(backend, RECORDS);
    let (bystanders, unit) = if who == Bystanders::Crowd { (CROWD, CROWD as f64 / 100.0) } else { (1, 1e3) };
    let end = Arc::new(OnceLock::new());
    let (threads, _) = together(1 + bystanders, |thread| match (thread, who) {
        (0, _) => {
            let end = Arc::clone(&end);
            records.add_interrupted(STALLED, move || {
                end.get_or_init(|| Instant::now() + stall);
                std::thread::sleep(stall);
            });
            Progress::default()
        }
        (_, Bystanders::Reader) => {
            work_until(*end.wait(), u64::MAX, || _ = black_box(records.score(STALLED, || ())))
        }
        (_, Bystanders::Writer) => work_until(*end.wait(), u64::MAX, || records.add(STALLED)),
        (_, Bystanders::Crowd) => work_until(*end.wait(), 1, || records.add(thread as u64)),
    });

    let started: u64 = threads.iter().map(|thread| thread.started).sum();
    records.verify(1 + if who == Bystanders::Reader { 0 } else { started })?;
    let in_time: u64 = threads.iter().map(|thread| thread.in_time).sum();
    let longest = threads.iter().map(|thread| thread.longest).max().unwrap_or_default();
    Ok([in_time as f64 / unit, longest.as_secs_f64() * 1e3])
}

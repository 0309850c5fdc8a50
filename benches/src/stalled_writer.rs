//! What non-blocking buys on any number of cores.
//!
//! One writer goes to sleep in mid-update, as if preempted, paged out or stopped in a debugger. One other
//! thread meanwhile works as fast as it can. The figures are how much it finishes during the stall, and its
//! slowest operation.

use std::hint::black_box;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::harness::{Chart, Options, Scale, Table, together};
use crate::records::{self, Records};

const RECORDS: u64 = 1000;
const STALLED: u64 = 0;
const OTHER: u64 = RECORDS / 2;

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Bystander {
    ReadsTheRecord,
    WritesTheRecord,
    WritesAnother,
}

const BYSTANDERS: [(Bystander, &str); 3] = [
    (Bystander::ReadsTheRecord, "reading that record"),
    (Bystander::WritesTheRecord, "writing that record"),
    (Bystander::WritesAnother, "writing another"),
];

#[derive(Serialize, Deserialize)]
pub(crate) struct Trial {
    backend: String,
    bystander: Bystander,
    stall: Duration,
}

/// Returns the bystander's thousands of operations during the stall, and its longest one in ms.
pub(crate) fn measure(trial: Trial) -> Result<[f64; 2]> {
    let records = Records::new(&trial.backend, RECORDS)?;
    let (stalled, stall_begins) = mpsc::channel();
    let stall_begins = std::sync::Mutex::new(stall_begins);
    let (mut results, _) = together(2, |thread| {
        if thread == 0 {
            let stalled = stalled.clone();
            records.add_interrupted(STALLED, move || {
                stalled.send(Instant::now() + trial.stall).expect("the receiver outlives both threads");
                std::thread::sleep(trial.stall);
            });
            return (0, Duration::ZERO);
        }
        let end = stall_begins.lock().expect("one thread locks it").recv().expect("the sender outlives it");
        work_until(end, || match trial.bystander {
            Bystander::ReadsTheRecord => drop(black_box(records.score(STALLED, || ()))),
            Bystander::WritesTheRecord => records.add(STALLED),
            Bystander::WritesAnother => records.add(OTHER),
        })
    });
    let (in_time, longest) = results.remove(1);
    let writes = if matches!(trial.bystander, Bystander::ReadsTheRecord) { 0 } else { in_time + 1 };
    records.verify(writes + 1)?;
    Ok([in_time as f64 / 1e3, longest.as_secs_f64() * 1e3])
}

/// Repeats `operation` until one ends after `end`. Returns how many ended in time, and the longest of all.
fn work_until(end: Instant, operation: impl Fn()) -> (u64, Duration) {
    let (mut in_time, mut longest, mut before) = (0, Duration::ZERO, Instant::now());
    loop {
        operation();
        let after = Instant::now();
        longest = longest.max(after - before);
        if after >= end {
            return (in_time, longest);
        }
        (in_time, before) = (in_time + 1, after);
    }
}

pub(crate) fn report(options: &Options) -> Result<()> {
    let stall = Duration::from_millis(options.size(20, 100));
    let backends = records::names();
    let trials: Vec<Trial> = backends
        .iter()
        .flat_map(|name| BYSTANDERS.map(|(bystander, _)| Trial { backend: name.clone(), bystander, stall }))
        .collect();
    let results = options.measure::<2>(&trials, options.size(3, 5))?;

    let columns = BYSTANDERS.map(|(_, name)| name);
    let heading = format!("While one writer is stalled for {stall:?}");
    let mut progress =
        Table::new(format!("{heading}: thousands of operations by another thread"), ["backend"], columns);
    let mut latency =
        Table::new(format!("{heading}: the other thread's longest operation, ms"), ["backend"], columns);
    let mut chart = Chart::new(
        &heading,
        "another thread's longest operation, ms (log scale; less is better)",
        Scale::Log,
        columns,
    );
    for (backend, row) in backends.iter().zip(results.chunks(columns.len())) {
        progress.row([backend], row.iter().map(|figures| figures[0]));
        latency.row([backend], row.iter().map(|figures| figures[1]));
        chart.row(backend, row.iter().map(|figures| figures[1]));
    }
    options.publish("stalled-writer-progress", &progress)?;
    options.publish("stalled-writer-latency", &latency)?;
    options.draw("stalled-writer", &chart)
}

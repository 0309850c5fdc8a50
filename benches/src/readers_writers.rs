//! Readers and writers: each side's longest wait while the other side floods one record.
//!
//! The flooding threads sleep in mid-operation. They then overlap as they would on a core each, however few
//! cores there are, and a wait is the backend's doing and not the scheduler's. A wait as long as the flood
//! means starvation.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread::{sleep, yield_now};
use std::time::{Duration, Instant};

use anyhow::Result;
use scorewire_measure::records::Records;
use serde::{Deserialize, Serialize};

use crate::backends;
use crate::harness::{Chart, Options, Scale, Table, together};

const FLOODERS: usize = 4;
/// How long a flooding thread stays in each operation, and how long the lone thread rests between its own.
const PAUSE: Duration = Duration::from_micros(200);
const KEY: u64 = 0;

/// What the literature expects of the backends that are made for this problem.
const EXPECTED: [(&str, &str); 5] = [
    ("rwlock-readers", "the writer starves"),
    ("rwlock-writers", "the reader starves"),
    ("rwlock-fair", "neither starves"),
    ("seqlock", "the writer never waits"),
    ("rcu", "the writer never waits"),
];

#[derive(Serialize, Deserialize)]
pub(crate) struct Trial {
    backend: String,
    writers_flood: bool,
    flood: Duration,
}

/// Returns the lone thread's longest operation, in ms.
pub(crate) fn measure(trial: Trial) -> Result<[f64; 1]> {
    let records = Records::new(backends::named(&trial.backend)?, 1);
    let flooding = AtomicUsize::new(0);
    let (threads, _) = together(FLOODERS + 1, |thread| {
        let (floods, end) = (thread < FLOODERS, Instant::now() + trial.flood);
        let writes = floods == trial.writers_flood;
        flooding.fetch_add(floods.into(), SeqCst);
        while flooding.load(SeqCst) < FLOODERS {
            yield_now();
        }
        let (mut operations, mut longest) = (0, Duration::ZERO);
        while operations == 0 || Instant::now() < end {
            if !floods {
                sleep(PAUSE);
            }
            let start = Instant::now();
            match (writes, floods) {
                (true, true) => records.add_interrupted(KEY, || sleep(PAUSE)),
                (true, false) => records.add(KEY),
                (false, true) => _ = records.score(KEY, || sleep(PAUSE)),
                (false, false) => _ = records.score(KEY, || ()),
            }
            (operations, longest) = (operations + 1, longest.max(start.elapsed()));
        }
        (if writes { operations } else { 0 }, longest)
    });
    records.verify(threads.iter().map(|(writes, _)| writes).sum())?;
    Ok([threads[FLOODERS].1.as_secs_f64() * 1e3])
}

pub(crate) fn report(options: &Options) -> Result<()> {
    let flood = Duration::from_millis(options.size(30, 100));
    let backends = backends::names();
    let trials: Vec<Trial> = backends
        .iter()
        .flat_map(|name| {
            [false, true].map(|writers_flood| Trial { backend: name.clone(), writers_flood, flood })
        })
        .collect();
    options.measure::<1>(
        &trials,
        |_| None,
        |view| {
            let results = view.figures();

            let columns = ["a writer among readers", "a reader among writers"];
            let title = format!("The longest wait during a flood of {flood:?}");
            let mut table = Table::new(format!("{title}, ms"), ["backend", "expected"], columns);
            let mut chart = Chart::new(&title, "ms (log scale; less is better)", Scale::Log, columns);
            for (backend, row) in backends.iter().zip(results.chunks(columns.len())) {
                let expected = EXPECTED.iter().find(|(name, _)| name == backend).map_or("", |(_, fate)| fate);
                table.row([backend, expected], row.concat());
                chart.row(backend, row.concat());
            }
            view.publish("readers-writers", &table)?;
            view.draw("readers-writers", &chart)
        },
    )
}

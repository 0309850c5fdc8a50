//! How fast every backend is, at three reads to a write on random records.

use std::hint::black_box;
use std::time::Duration;

use anyhow::Result;
use scorewire_measure::records::Records;
use serde::{Deserialize, Serialize};

use crate::backends;
use crate::harness::{Chart, Options, Scale, Table, repeat_for, together};

#[derive(Serialize, Deserialize)]
pub(crate) struct Trial {
    backend: String,
    threads: usize,
    records: u64,
    duration: Duration,
}

/// Returns millions of operations a second.
pub(crate) fn measure(trial: Trial) -> Result<[f64; 1]> {
    let records = Records::new(backends::named(&trial.backend)?, trial.records);
    // This also lets a map that grows lazily finish before the clock starts.
    records.verify(0)?;
    let (rounds, time) = together(trial.threads, |thread| {
        let mut rng = fastrand::Rng::with_seed(thread as u64);
        repeat_for(trial.duration, || {
            for _ in 0..3 {
                black_box(records.score(rng.u64(..trial.records), || ()));
            }
            records.add(rng.u64(..trial.records));
        })
    });
    let writes = rounds.iter().sum();
    records.verify(writes)?;
    Ok([4.0 * writes as f64 / time.as_secs_f64() / 1e6])
}

pub(crate) fn report(options: &Options) -> Result<()> {
    let duration = Duration::from_millis(options.size(30, 100));
    let many = options.size(20_000, 250_000);
    let loads = [(1, 1000), (2, 1000), (16, 1000), (2, many)];
    let backends = backends::names();
    let trials: Vec<Trial> = backends
        .iter()
        .flat_map(|name| {
            loads.map(|(threads, records)| Trial { backend: name.clone(), threads, records, duration })
        })
        .collect();
    let mutex = backends.iter().position(|name| name == "mutex");
    let baseline = |trial| Some(mutex? * loads.len() + trial % loads.len());
    options.measure::<1>(&trials, baseline, |view| {
        let results = view.figures();

        let columns =
            ["1 thread", "2 threads", "16 threads", &format!("2 threads, {} k records", many / 1000)];
        let title = "Three reads to a write, on 1,000 records unless said";
        let mut table = Table::new(format!("{title}: millions of operations a second"), ["backend"], columns);
        let axis = "millions of operations a second (log scale; more is better)";
        let mut chart = Chart::new(title, axis, Scale::Log, columns);
        for (backend, row) in backends.iter().zip(results.chunks(loads.len())) {
            table.row([backend], row.concat());
            chart.row(backend, row.concat());
        }
        view.publish("throughput", &table)?;
        let ratios = view.ratio_table("Speed over that of mutex", "backend", &backends, &columns);
        view.publish("throughput-ratios", &ratios)?;
        view.draw("throughput", &chart)
    })
}

//! The stalled writer of `scorewire_measure::stall`, on every backend.

use std::time::Duration;

use anyhow::Result;
use scorewire_measure::stall::{self, Bystanders};
use serde::{Deserialize, Serialize};

use crate::backends;
use crate::harness::{Chart, Options, Scale, Table};

#[derive(Serialize, Deserialize)]
pub(crate) struct Trial {
    backend: String,
    bystanders: Bystanders,
    stall: Duration,
}

pub(crate) fn measure(trial: Trial) -> Result<[f64; 2]> {
    stall::measure(backends::named(&trial.backend)?, trial.bystanders, trial.stall)
}

pub(crate) fn report(options: &Options) -> Result<()> {
    let stall = Duration::from_millis(options.size(30, 100));
    let (backends, kinds) = (backends::names(), [Bystanders::Reader, Bystanders::Writer, Bystanders::Crowd]);
    let trials: Vec<Trial> = backends
        .iter()
        .flat_map(|name| kinds.map(|bystanders| Trial { backend: name.clone(), bystanders, stall }))
        .collect();
    options.measure::<2>(
        &trials,
        |_| None,
        |view| {
            let results = view.figures();

            let title = format!("While one writer is stalled for {stall:?}");
            let columns = [
                "reads of that record, k",
                "longest read, ms",
                "writes to it, k",
                "longest write, ms",
                "other records writable, %",
            ];
            let mut table = Table::new(&title, ["backend"], columns);
            let axis = "another thread's longest operation, ms (log scale; less is better)";
            let mut chart =
                Chart::new(&title, axis, Scale::Log, ["reading that record", "writing that record"]);
            for (backend, &[reader, writer, crowd]) in backends.iter().zip(results.as_chunks().0) {
                table.row([backend], [reader[0], reader[1], writer[0], writer[1], crowd[0]]);
                chart.row(backend, [reader[1], writer[1]]);
            }
            view.publish("stalled-writer", &table)?;
            view.draw("stalled-writer", &chart)
        },
    )
}

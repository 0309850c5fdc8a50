//! Memory orderings: how often this machine gives a surprising outcome, beside whether the model allows it.

use anyhow::{Context, Result, ensure};
use scorewire_lab::litmus::{Orderings, Shape};
use serde::{Deserialize, Serialize};

use crate::harness::{Chart, Options, Scale, Table};

/// Indices into the lists of shapes and of orderings.
#[derive(Serialize, Deserialize)]
pub(crate) struct Trial {
    shape: usize,
    orderings: usize,
    rounds: usize,
}

impl Trial {
    fn program(&self) -> Result<(Shape, Orderings)> {
        let program = Shape::ALL.get(self.shape).zip(Orderings::ALL.get(self.orderings));
        program.map(|(&shape, &orderings)| (shape, orderings)).context("no such litmus run")
    }
}

/// Returns the surprises in a million rounds, and how many different outcomes came.
pub(crate) fn measure(trial: Trial) -> Result<[f64; 2]> {
    let (shape, orderings) = trial.program()?;
    let counts = shape.run(orderings, trial.rounds);
    let surprises = counts[shape.surprise()];
    ensure!(
        surprises == 0 || shape.allows_surprise(orderings),
        "{shape:?} under {orderings:?} gave a forbidden outcome {surprises} times"
    );
    Ok([
        surprises as f64 * 1e6 / trial.rounds as f64,
        counts.iter().filter(|&&count| count > 0).count() as f64,
    ])
}

pub(crate) fn report(options: &Options) -> Result<()> {
    let rounds = options.size(20_000, 1_000_000);
    let trials: Vec<Trial> = (0..Shape::ALL.len())
        .flat_map(|shape| (0..Orderings::ALL.len()).map(move |orderings| Trial { shape, orderings, rounds }))
        .collect();
    options.measure::<2>(
        &trials,
        |_| None,
        |view| {
            let results = view.figures();

            let title = format!("Litmus runs of {rounds} rounds");
            let mut table = Table::new(
                &title,
                ["program", "orderings", "the surprise is"],
                ["surprises in a million", "outcomes seen"],
            );
            for (trial, &figures) in trials.iter().zip(&results) {
                let (shape, orderings) = trial.program()?;
                let verdict = if shape.allows_surprise(orderings) { "allowed" } else { "forbidden" };
                table.row([&format!("{shape:?}"), &format!("{orderings:?}"), verdict], figures);
            }
            let series = Orderings::ALL.iter().map(|orderings| format!("{orderings:?}"));
            let mut chart = Chart::new(&title, "surprises in a million rounds", Scale::Linear, series);
            for (shape, row) in Shape::ALL.iter().zip(results.chunks(Orderings::ALL.len())) {
                chart.row(format!("{shape:?}"), row.iter().map(|figures| figures[0]));
            }
            view.publish("litmus", &table)?;
            view.draw("litmus", &chart)
        },
    )
}

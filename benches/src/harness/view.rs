//! An experiment's results in one condition of the machine. No figure or ratio mixes two conditions.

use std::fmt::Display;
use std::path::Path;

use anyhow::{Context, Result};
use scorewire_measure::{Conditions, Sample};

use super::{Chart, Spread, Table};

/// For each trial, each of its `N` figures in every round.
pub(super) type Samples<const N: usize> = Vec<[Vec<Sample>; N]>;

pub(crate) struct View<'a, const N: usize> {
    pub(super) samples: &'a Samples<N>,
    pub(super) baselines: &'a [Option<usize>],
    pub(super) conditions: &'a Conditions,
    pub(super) condition: usize,
    pub(super) out: &'a Path,
}

impl<const N: usize> View<'_, N> {
    /// Each trial's figures: the median, with the least and the most.
    pub(crate) fn figures(&self) -> Vec<[Spread; N]> {
        let spread = |samples: &Vec<Sample>| Spread::within(self.conditions, self.condition, samples);
        self.samples.iter().map(|figures| figures.each_ref().map(spread)).collect()
    }

    /// Of one or more trials, the one whose first figure has the highest median.
    pub(crate) fn best(&self, trials: impl IntoIterator<Item = usize>) -> usize {
        // One that never ran in this condition has NaN, which would sort last.
        let median = |trial: &usize| {
            Spread::within(self.conditions, self.condition, &self.samples[*trial][0]).median.max(0.0)
        };
        trials.into_iter().max_by(|a, b| median(a).total_cmp(&median(b))).expect("there is a trial")
    }

    /// One figure of a trial over that of another, with its 95% interval.
    pub(crate) fn ratio(&self, figure: usize, ours: usize, theirs: usize) -> Spread {
        self.conditions
            .ratio(self.condition, &self.samples[ours][figure], &self.samples[theirs][figure])
            .into()
    }

    /// For each trial, one of its figures over its baseline's.
    pub(crate) fn ratios(&self, figure: usize) -> Vec<Spread> {
        let of = |(trial, baseline): (usize, &Option<usize>)| match baseline.filter(|it| *it != trial) {
            Some(baseline) => self.ratio(figure, trial, baseline),
            None => 1.0.into(),
        };
        self.baselines.iter().enumerate().map(of).collect()
    }

    /// The ratios of the first figure, for trials that are listed row by row.
    pub(crate) fn ratio_table(
        &self,
        title: &str,
        label: &str,
        rows: impl IntoIterator<Item = impl Display>,
        columns: &[&str],
    ) -> Table {
        let mut table = Table::new(title, [label], columns);
        for (name, row) in rows.into_iter().zip(self.ratios(0).chunks(columns.len())) {
            table.row([name], row.to_vec());
        }
        table
    }

    /// Prints `table`, and writes it to `NAME.csv`.
    pub(crate) fn publish(&self, name: &str, table: &Table) -> Result<()> {
        println!("\n{table}");
        self.write(name, "csv", &table.to_csv()?)
    }

    /// Writes `chart` to `NAME.svg`.
    pub(crate) fn draw(&self, name: &str, chart: &Chart) -> Result<()> {
        let note = format!("core-to-core latency: {}", self.conditions.name(self.condition));
        self.write(name, "svg", chart.to_svg(&note)?.as_bytes())
    }

    /// The files of the commonest condition have the plain name, and the others have their latency in it.
    fn write(&self, name: &str, extension: &str, contents: &[u8]) -> Result<()> {
        let mut name = name.to_owned();
        if self.condition != self.conditions.commonest() {
            name = format!("{name}-{}", self.conditions.name(self.condition).replace(' ', ""));
        }
        let path = self.out.join(name).with_extension(extension);
        std::fs::write(&path, contents).with_context(|| format!("cannot write {}", path.display()))?;
        eprintln!("wrote {}", path.display());
        Ok(())
    }
}

//! What the experiments share.
//!
//! An experiment is two functions. `measure` runs one trial, checks it and returns its figures. `report` lists
//! the trials, hands them to [`Options::measure`], and turns each condition's view into tables and charts.

mod chart;
mod spread;
mod table;
mod trials;
mod view;

use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

pub(crate) use chart::{Chart, Scale};
use scorewire_measure::Limit;
pub(crate) use scorewire_measure::threads::{repeat_for, together};
pub(crate) use spread::Spread;
pub(crate) use table::Table;

/// The flags of every experiment.
#[derive(clap::Args)]
pub(crate) struct Options {
    /// Run the full size, not the quick one
    #[arg(long)]
    pub(crate) full: bool,
    /// Repeat until every ratio is within ±5%, or this time ends [default: 30s; with --full, 3m]
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    budget: Option<Duration>,
    /// Run each trial exactly this many times instead
    #[arg(long, value_name = "N", conflicts_with = "budget")]
    repeats: Option<NonZeroU32>,
    /// Where the CSV and SVG files go
    #[arg(long, value_name = "DIR", default_value = "target/experiments")]
    out: PathBuf,
    /// Run this one trial and print its figures. The program passes it to itself.
    #[arg(long, hide = true)]
    trial: Option<String>,
}

impl Options {
    /// Picks between the quick and the full size.
    pub(crate) fn size<T>(&self, quick: T, full: T) -> T {
        if self.full { full } else { quick }
    }

    fn limit(&self) -> Limit {
        let budget = self.budget.unwrap_or(Duration::from_secs(self.size(30, 180)));
        self.repeats.map_or(Limit::Budget(budget), |repeats| Limit::Repeats(repeats.get()))
    }
}

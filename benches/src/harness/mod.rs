//! What the experiments share.
//!
//! An experiment is two functions. `measure` runs one trial, checks it and returns its figures. `report`
//! lists the trials, hands them to [`Options::measure`], and turns the result into tables and charts.

mod chart;
mod spread;
mod table;
mod threads;
mod trials;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result};

pub(crate) use chart::{Chart, Scale};
pub(crate) use spread::Spread;
pub(crate) use table::Table;
pub(crate) use threads::{repeat_for, together};

/// The flags of every experiment.
#[derive(clap::Args)]
pub(crate) struct Options {
    /// Run the full size, not the quick one
    #[arg(long)]
    pub(crate) full: bool,
    /// How many times to run each trial [default: the experiment's own]
    #[arg(long, value_name = "N")]
    repeats: Option<NonZeroUsize>,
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

    /// Prints `table`, and writes it to `NAME.csv`.
    pub(crate) fn publish(&self, name: &str, table: &Table) -> Result<()> {
        println!("\n{table}");
        self.write(&format!("{name}.csv"), &table.to_csv()?)
    }

    /// Writes `chart` to `NAME.svg`.
    pub(crate) fn draw(&self, name: &str, chart: &Chart) -> Result<()> {
        self.write(&format!("{name}.svg"), chart.to_svg()?.as_bytes())
    }

    fn write(&self, file: &str, contents: &[u8]) -> Result<()> {
        let path = self.out.join(file);
        std::fs::write(&path, contents).with_context(|| format!("cannot write {}", path.display()))?;
        eprintln!("wrote {}", path.display());
        Ok(())
    }
}

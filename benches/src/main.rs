//! Scorewire's experiments, one subcommand and one module each.

#![forbid(unsafe_code)]

mod harness;
mod records;
mod stalled_writer;

use clap::Parser;

use harness::Options;

/// The server's allocator, so that methods which allocate cost here what they cost there.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs one of Scorewire's experiments. Each checks its own result, prints tables, and writes CSV and SVG.
#[derive(Parser)]
#[command(version)]
enum Experiment {
    /// Stalls one writer in mid-update, and measures what other threads get done on every backend
    StalledWriter(Options),
}

fn main() -> anyhow::Result<()> {
    match Experiment::parse() {
        Experiment::StalledWriter(options) => options.run(stalled_writer::report, stalled_writer::measure),
    }
}

//! Scorewire's experiments, one subcommand and one module each.

#![forbid(unsafe_code)]

mod harness;
mod records;
mod stalled_writer;
mod stm;
mod store;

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
    /// Measures the store alone, beside papaya: three reads to a write, from 1 to 32 threads and on a million keys
    Store(store::Flags),
    /// Runs three structures under five kinds of transactional memory, beside coarse and fine-grained locks
    Stm(Options),
}

fn main() -> anyhow::Result<()> {
    match Experiment::parse() {
        Experiment::StalledWriter(options) => options.run(stalled_writer::report, stalled_writer::measure),
        Experiment::Stm(options) => options.run(stm::report, stm::measure),
        Experiment::Store(flags) => flags.options.run(|_| store::report(&flags), store::measure),
    }
}

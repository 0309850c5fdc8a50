//! Scorewire's experiments, one subcommand and one module each.

#![forbid(unsafe_code)]

mod backends;
mod fill_and_drain;
mod harness;
mod lists;
mod litmus;
mod peers;
mod producers_consumers;
mod readers_writers;
mod stalled_writer;
mod stm;
mod store;
mod throughput;

use clap::Parser;

use harness::Options;

/// The server's allocator, so that methods which allocate cost here what they cost there.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs one of Scorewire's experiments. Each checks its own result, prints tables, and writes CSV and SVG.
#[derive(Parser)]
#[command(version)]
enum Experiment {
    /// Measures every backend at three reads to a write
    Throughput(Options),
    /// Measures each side's longest wait while the other side floods, on every backend
    ReadersWriters(Options),
    /// Runs one list-based set five ways: coarse, hand-over-hand, optimistic, lazy and lock-free
    Lists(Options),
    /// Counts the outcomes of racing programs under each memory ordering
    Litmus(Options),
    /// Fills each stack and queue from three threads, then drains it
    FillAndDrain(Options),
    /// Passes matrices from producers to consumers through three queues
    ProducersConsumers(Options),
    /// Stalls one writer in mid-update, and measures what other threads get done on every backend
    StalledWriter(Options),
    /// Measures the store alone, beside papaya: three reads to a write, from 1 to 32 threads and on a million keys
    Store(store::Flags),
    /// Runs three structures under five kinds of transactional memory, beside coarse and fine-grained locks
    Stm(Options),
    /// Measures the server beside Redis, Colyseus and a bare WebSocket echo, on loopback
    Peers(peers::Flags),
}

fn main() -> anyhow::Result<()> {
    match Experiment::parse() {
        Experiment::Throughput(options) => options.run(throughput::report, throughput::measure),
        Experiment::ReadersWriters(options) => options.run(readers_writers::report, readers_writers::measure),
        Experiment::Lists(options) => options.run(lists::report, lists::measure),
        Experiment::Litmus(options) => options.run(litmus::report, litmus::measure),
        Experiment::FillAndDrain(options) => options.run(fill_and_drain::report, fill_and_drain::measure),
        Experiment::ProducersConsumers(options) => {
            options.run(producers_consumers::report, producers_consumers::measure)
        }
        Experiment::StalledWriter(options) => options.run(stalled_writer::report, stalled_writer::measure),
        Experiment::Stm(options) => options.run(stm::report, stm::measure),
        Experiment::Peers(flags) => peers::run(flags),
        Experiment::Store(flags) => flags.options.run(|_| store::report(&flags), store::measure),
    }
}

//! `scorewire-sim`: simulated players load a Scorewire server, and the outcome is verified.
//!
//! `cli` turns flags into plans, `suite` runs each through `engine` with the steps of a `workload`, and
//! `results` and `report` show what happened.

#![forbid(unsafe_code)]

mod children;
mod cli;
mod engine;
mod interrupt;
mod machine;
mod report;
mod results;
mod suite;
mod terminal;
mod thesis;
mod workload;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cli::main()
}

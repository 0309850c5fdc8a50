//! `scorewire-sim`: simulated players load a Scorewire server, and the outcome is verified.
//!
//! `cli` turns flags into plans, `suite` runs each through `engine` with the steps of a `workload`, and
//! `results` and `report` show what happened.

#![forbid(unsafe_code)]

mod children;
mod cli;
mod engine;
mod game_folder;
mod inspect;
mod interrupt;
mod logs;
mod machine;
mod report;
mod results;
mod suite;
mod terminal;
mod thesis;
mod workload;

use scorewire_lab::allocations::Counting;

#[global_allocator]
static ALLOCATOR: Counting<mimalloc::MiMalloc> = Counting(mimalloc::MiMalloc);

fn main() -> std::process::ExitCode {
    cli::main()
}

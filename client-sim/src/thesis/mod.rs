//! `thesis`: runs a thesis's two experiments, and says which of its claims hold on this machine.
//!
//! The verdicts always come from many short trials. A run of the published size lasts through several changes of the
//! machine's condition, so `--full` adds such runs for their thread times, and draws no verdict from them.

mod claims;
mod findings;
mod published;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use scorewire_measure::Limit;

use crate::children;
use crate::results::compare::compare;
use crate::results::findings::StoreFacts;
use crate::results::{Run, Saved, figures, files, text};
use crate::suite::{Series, Servers, Suite};
use crate::terminal::say;
use crate::workload::plan::{self, Encoding, Plan, Settings};
use crate::workload::{Kind, Mix, Workload};
use published::{MIXED_OPS, TIMES, TUG_PLAYERS, TUG_ROUNDS};

const BATCH: usize = 64;
/// A trial does this many times less work than the thesis did.
const SCALE: u64 = if cfg!(debug_assertions) { 2000 } else { 250 };

#[derive(clap::Args)]
pub(crate) struct Flags {
    /// Also run the published size, three times over
    #[arg(long)]
    full: bool,

    /// Let threads call the room code directly, as the thesis did, without sockets
    #[arg(long)]
    in_process: bool,

    /// Repeat the trials until every ratio is within ±5%, or this time ends
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration, default_value = "110s")]
    budget: Duration,

    /// Print every trial, the thesis's per-thread log, and a table for each size
    #[arg(long)]
    verbose: bool,

    /// Where to write the logs and the report [default: a new folder in sim-results]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(crate) fn run(flags: Flags) -> Result<ExitCode> {
    let full = Series { groups: plans(&flags, 1), limit: Limit::Repeats(3) };
    let trials = Series { groups: plans(&flags, SCALE), limit: Limit::Budget(flags.budget) };
    let suite = Suite {
        series: flags.full.then_some(full).into_iter().chain([trials]).collect(),
        servers: Servers::Own { data: None },
        out: files::folder(flags.out.clone(), "thesis")?,
        thresholds: Vec::new(),
    };
    let show = |run: &Run| {
        if run.workload == Workload::TugOfWar.name() && run.repeat == 1 {
            say(text::thread_log(run) + "\n");
        }
    };
    let stores = backends().map(children::inspect).collect::<Result<Vec<_>>>()?;
    suite.run(show, |saved| sum_up(&flags, &stores, saved))
}

/// The thesis's backends, and then the server's default.
fn backends() -> impl Iterator<Item = &'static str> {
    published::BACKENDS.into_iter().chain([scorewire::backends()[0].name()])
}

/// Each case's workload, threads and operations.
fn cases(scale: u64) -> impl Iterator<Item = (Workload, usize, u64)> {
    let tug = (Workload::TugOfWar, TUG_PLAYERS, TUG_ROUNDS / scale * TUG_PLAYERS.pow(2) as u64);
    std::iter::once(tug).chain(TIMES.map(|(players, _)| (Workload::Mixed, players, MIXED_OPS / scale)))
}

fn plans(flags: &Flags, scale: u64) -> Vec<Vec<Plan>> {
    let group = |(workload, players, ops)| {
        let weights: &[_] = if workload == Workload::Mixed { &[(Kind::Get, 3), (Kind::Add, 1)] } else { &[] };
        let settings = Settings {
            in_process: flags.in_process,
            players,
            records: players,
            rooms: 1,
            ops: Some(ops),
            window: BATCH,
            batch: BATCH,
            encoding: Encoding::default(),
            mix: Mix::new(weights),
            timeout: plan::TIMEOUT,
            seed: 1,
            threads: players,
            server_threads: (!flags.in_process).then_some(players),
            ..Settings::default()
        };
        let is_quiet = scale > 1 && !flags.verbose;
        let plan = |backend: &str| Plan {
            workload,
            backend: Some(backend.into()),
            copy: 0,
            repeat: 1,
            settings: settings.clone(),
            is_quiet,
        };
        backends().map(plan).collect()
    };
    cases(scale).map(group).collect()
}

fn sum_up(flags: &Flags, stores: &[StoreFacts], saved: &mut Saved) {
    if flags.full || flags.verbose {
        print_long_form(flags, saved);
    }
    let is_trial =
        |run: &&Run| cases(SCALE).any(|(.., ops)| run.settings.ops == Some(ops)) && !run.interrupted;
    let trials = Vec::from_iter(saved.runs.iter().filter(is_trial));
    // Before the first round is whole, some backend has nothing to be compared by.
    if trials.len() < cases(SCALE).count() * backends().count() {
        return;
    }
    let findings = findings::of(saved, &trials, stores.to_vec());
    say(text::findings(&findings));
    saved.findings = Some(findings);
}

fn print_long_form(flags: &Flags, saved: &Saved) {
    for comparison in compare(std::slice::from_ref(saved)) {
        if flags.verbose {
            say(text::rankings(&comparison));
        }
        say(text::thread_times(&comparison));
    }
    let heading = std::iter::once("threads x ops").chain(published::BACKENDS).map(String::from).collect();
    let rows = TIMES.map(|(threads, times)| {
        let size = format!("{threads} x {}", figures::count(MIXED_OPS as f64 / threads as f64));
        std::iter::once(size).chain(times.map(|ms| figures::whole(ms.into()))).collect()
    });
    let table = text::aligned(&std::iter::once(heading).chain(rows).collect());
    say(format_args!("\nmixed, as published: in process, on a machine with more cores\n{table}\n"));
}

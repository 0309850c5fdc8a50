//! The thesis's two experiments: a tug of war for correctness, and three reads to a write for speed.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;

use crate::results::compare::compare;
use crate::results::{Run, Saved, figures, files, text};
use crate::suite::{Servers, Suite};
use crate::terminal::say;
use crate::workload::plan::{self, Encoding, Plan, Settings};
use crate::workload::{Kind, Mix, Workload};

const BACKENDS: [&str; 4] = ["mutex", "rwlock", "lock-free", "lock-free-seqcst"];
const TUG_PLAYERS: usize = 16;
const TUG_ROUNDS: u64 = 100_000;
const MIXED_OPS: u64 = 32_000_000;
const BATCH: usize = 64;
/// The default run does this many times less work.
const SCALE: u64 = if cfg!(debug_assertions) { 1000 } else { 16 };

/// The mean time of a thread in the thesis, in ms, by threads and in the order of [`BACKENDS`].
const PUBLISHED: [(usize, [u32; 4]); 4] = [
    (4, [2_112, 1_257, 5_623, 5_852]),
    (8, [5_061, 3_148, 9_804, 10_063]),
    (16, [104_162, 67_524, 17_035, 17_180]),
    (32, [329_353, 222_324, 17_231, 17_400]),
];

#[derive(clap::Args)]
pub(crate) struct Flags {
    /// Run the published size, three times over
    #[arg(long)]
    full: bool,

    /// Let threads call the room code directly, as the thesis did, without sockets
    #[arg(long)]
    in_process: bool,

    /// Where to write the logs and the report [default: a new folder in sim-results]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(crate) fn run(flags: Flags) -> Result<ExitCode> {
    let scaled =
        format!("Scaled down to 1/{SCALE} of the published work, with no repeats; --full runs all of it.");
    let suite = Suite {
        plans: plans(&flags),
        servers: Servers::Own { data: None },
        notes: Vec::from_iter((!flags.full).then_some(scaled)),
        out: files::folder(flags.out, "thesis")?,
        thresholds: Vec::new(),
    };
    suite.run(show, sum_up)
}

/// Backends take turns, so that a slow spell of the machine does not fall on one of them.
fn plans(flags: &Flags) -> Vec<Plan> {
    let (scale, repeats) = if flags.full { (1, 3) } else { (SCALE, 1) };
    let tug = (Workload::TugOfWar, TUG_PLAYERS, TUG_ROUNDS / scale * TUG_PLAYERS.pow(2) as u64);
    let mixed = PUBLISHED.map(|(players, _)| (Workload::Mixed, players, MIXED_OPS / scale));
    let mut plans = Vec::new();
    for repeat in 1..=repeats {
        for (workload, players, ops) in std::iter::once(tug).chain(mixed) {
            let settings = Settings {
                in_process: flags.in_process,
                players,
                records: players,
                rooms: 1,
                ops: Some(ops),
                window: BATCH,
                batch: BATCH,
                encoding: Encoding::default(),
                mix: if workload == Workload::Mixed {
                    Mix::new(&[(Kind::Get, 3), (Kind::Add, 1)])
                } else {
                    Mix::default()
                },
                timeout: plan::TIMEOUT,
                seed: repeat.into(),
                threads: players,
                server_threads: (!flags.in_process).then_some(players),
                ..Settings::default()
            };
            let plan = |backend: &str| Plan {
                workload,
                backend: Some(backend.into()),
                repeat,
                settings: settings.clone(),
            };
            plans.extend(BACKENDS.map(plan));
        }
    }
    plans
}

fn show(run: &Run) {
    if run.workload == Workload::TugOfWar.name() && run.repeat == 1 {
        say(text::thread_log(run) + "\n");
    }
}

fn sum_up(sources: &[Saved]) {
    compare(sources).iter().map(text::thread_times).for_each(say);
    let heading = std::iter::once("threads x ops").chain(BACKENDS).map(String::from).collect();
    let rows = PUBLISHED.map(|(threads, times)| {
        let size = format!("{threads} x {}", figures::count(MIXED_OPS as f64 / threads as f64));
        std::iter::once(size).chain(times.map(|ms| figures::whole(ms.into()))).collect()
    });
    let table = text::aligned(&std::iter::once(heading).chain(rows).collect());
    say(format_args!("\nmixed, as published: in process, on a machine with more cores\n{table}"));
    sources.iter().flat_map(|saved| &saved.notes).for_each(|note| say(format_args!("\n{note}")));
}

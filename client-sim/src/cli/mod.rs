//! The command line.

mod flags;
mod planning;
mod values;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use scorewire_measure::Limit;

use crate::results::compare::compare;
use crate::results::threshold::Threshold;
use crate::results::{Run, Saved, files, text};
use crate::suite::{Series, judge};
use crate::terminal::{complain, say};
use crate::{children, inspect, logs, report, thesis};

/// Loads a Scorewire server with simulated players, verifies the outcome, and reports the timings.
///
/// Exit status: 0 success, 1 a failure or a failed verification, 2 wrong usage, 99 a missed threshold.
#[derive(Parser)]
#[command(name = "scorewire-sim", version)]
enum Command {
    /// Test a thesis's claims about locks and lock-free maps, and say which store to pick
    Thesis(thesis::Flags),
    /// Run one workload, on a running server or on servers of its own
    Run(Box<flags::Flags>),
    /// Rank backends on one workload, in trials of 100 ms that are repeated until the ranking is sure
    Compare(Box<flags::Flags>),
    /// Sum up per-thread logs, such as threads.log, and draw their timeline
    Logs(logs::Flags),
    /// Read saved runs again, and compare them
    Report(ReportFlags),
    #[command(hide = true)]
    Host {
        #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
        flags: Vec<OsString>,
    },
    #[command(hide = true)]
    Play,
    #[command(hide = true)]
    Inspect { backend: String },
}

#[derive(clap::Args)]
struct ReportFlags {
    /// Folders that hold a run.json
    #[arg(required = true, value_name = "DIR")]
    folders: Vec<PathBuf>,

    /// Exit 99 unless this holds in every run, such as 'p99<5ms'; may be repeated
    #[arg(long, value_name = "RULE")]
    threshold: Vec<Threshold>,

    /// Where to write report.html [default: a new folder in sim-results]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(crate) fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Thesis(flags) => thesis::run(flags),
        Command::Run(flags) => run(*flags),
        Command::Compare(flags) => planning::for_comparison(*flags).and_then(run),
        Command::Logs(flags) => logs::run(flags),
        Command::Inspect { backend } => inspect::run(&backend),
        Command::Report(flags) => report(flags),
        Command::Host { flags } => Ok(children::host(flags)),
        Command::Play => children::play(),
    };
    outcome.unwrap_or_else(|error| {
        complain(format_args!("error: {error:#}"));
        ExitCode::from(if error.is::<planning::WrongUsage>() { 2 } else { 1 })
    })
}

fn run(flags: flags::Flags) -> Result<ExitCode> {
    /// More players than this have their lines in threads.log alone.
    const PRINTED_THREADS: usize = 32;
    let suite = planning::suite(flags)?;
    let is_alone =
        matches!(&suite.series[..], [Series { groups, limit: Limit::Repeats(1) }] if groups[0].len() == 1);
    let show = |run: &Run| {
        if is_alone && run.players <= PRINTED_THREADS && run.settings.ops.is_some() {
            say(text::thread_log(run));
        }
        if is_alone {
            say(text::details(run));
        }
    };
    suite.run(show, |saved| {
        if !is_alone {
            print_comparisons(std::slice::from_ref(saved));
        }
    })
}

fn print_comparisons(sources: &[Saved]) {
    /// A table with a column for each of more contenders would not fit a terminal.
    const WIDEST: usize = 8;
    let comparisons = compare(sources);
    if let Some(first) = comparisons.first() {
        say(format_args!("\n{}", text::method(sources, first)));
    }
    for comparison in comparisons {
        say(text::rankings(&comparison));
        if comparison.has_fixed_work() && comparison.contenders.len() <= WIDEST {
            say(text::thread_times(&comparison));
        }
    }
}

fn report(flags: ReportFlags) -> Result<ExitCode> {
    let mut sources = flags.folders.iter().map(|folder| files::load(folder)).collect::<Result<Vec<_>>>()?;
    if sources.len() > 1 {
        // The shortest ends of the paths that tell them apart.
        let parts: Vec<Vec<_>> = flags.folders.iter().map(|folder| folder.iter().collect()).collect();
        let shared =
            |depth: &usize| parts.iter().all(|it| it.len() > depth + 1 && it[*depth] == parts[0][*depth]);
        let shared = (0..).take_while(shared).count();
        for (saved, parts) in sources.iter_mut().zip(&parts) {
            saved.label = PathBuf::from_iter(&parts[shared..]).display().to_string();
        }
    }
    if let [Saved { runs, .. }] = &sources[..]
        && let [run] = &runs[..]
    {
        say(format_args!("{}\n{}", text::headline(run), text::details(run)));
    } else if let [Saved { findings: Some(findings), .. }] = &sources[..] {
        say(text::findings(findings));
    } else {
        print_comparisons(&sources);
    }
    for run in sources.iter().flat_map(|saved| &saved.runs) {
        text::troubles(run)
            .iter()
            .for_each(|trouble| complain(format_args!("error: {}: {trouble}", run.title())));
    }
    let out = files::folder(flags.out, "report")?;
    let path = out.join(files::REPORT);
    files::write(&path, &report::page(&sources))?;
    say(format_args!("\nReport: {}", path.display()));
    Ok(judge(&sources, &flags.threshold))
}

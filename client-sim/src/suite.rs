//! Runs in rounds, each on a fresh process, with one output folder and one exit status.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use scorewire_client::Endpoint;
use scorewire_measure::{Limit, Probe, Rounds};

use crate::children::{self, Hosted};
use crate::engine::{self, Target};
use crate::interrupt;
use crate::results::compare::{Comparison, compare_runs};
use crate::results::threshold::Threshold;
use crate::results::{Run, Saved, files, text};
use crate::terminal::{Progress, complain, say};
use crate::workload::plan::Plan;

const MISSED_THRESHOLD: u8 = 99;

/// Where the load goes, unless a plan is in process.
pub(crate) enum Servers {
    /// One for each run, storing under `data` if that is given.
    Own {
        data: Option<PathBuf>,
    },
    Running {
        endpoint: Endpoint,
        token: Option<String>,
        pid: Option<u32>,
    },
}

/// Plans that are repeated together. Those of one group are compared with each other, and run side by side.
pub(crate) struct Series {
    pub(crate) groups: Vec<Vec<Plan>>,
    pub(crate) limit: Limit,
}

pub(crate) struct Suite {
    pub(crate) series: Vec<Series>,
    pub(crate) servers: Servers,
    pub(crate) out: files::Folder,
    pub(crate) thresholds: Vec<Threshold>,
}

impl Suite {
    /// `show` adds to each run's headline, and `sum_up` speaks last. What was measured is saved, whatever fails.
    pub(crate) fn run(self, show: impl Fn(&Run), sum_up: impl Fn(&mut Saved)) -> Result<ExitCode> {
        interrupt::listen()?;
        // Where this fails, the connections that go without are counted under that cause.
        let _ = rlimit::increase_nofile_limit(u64::MAX);
        let log = self.out.join("server.log");
        let _ = std::fs::remove_file(&log);
        let mut saved = Saved::new();
        if cfg!(debug_assertions) {
            saved.notes.push("This is a debug build, so its figures say little: use --release.".to_owned());
        }
        let compares = self.series.iter().flat_map(|series| &series.groups).any(|group| group.len() > 1);
        saved.notes.extend(Probe::here().caveat().filter(|_| compares));
        saved.notes.iter().for_each(say);
        let outcome = self.series.iter().try_for_each(|series| self.repeat(series, &mut saved, &log, &show));
        if !saved.runs.is_empty() {
            sum_up(&mut saved);
            warnings(&saved.runs).iter().for_each(complain);
            files::save(&self.out, &saved)?;
            say(format_args!("\nReport: {}", self.out.join(files::REPORT).display()));
        }
        if saved.runs.is_empty() && log.metadata().is_ok_and(|log| log.len() == 0) {
            let _ = std::fs::remove_file(&log);
        }
        outcome?;
        Ok(if interrupt::requested() { ExitCode::FAILURE } else { judge(&[saved], &self.thresholds) })
    }

    /// Runs a series in rounds, until its limit or an interrupt. Each round takes the next seed.
    fn repeat(&self, series: &Series, saved: &mut Saved, log: &Path, show: impl Fn(&Run)) -> Result<()> {
        let is_quiet = series.groups.iter().flatten().any(|plan| plan.is_quiet);
        let progress = Progress::new(is_quiet);
        let (first, mut rounds) = (saved.runs.len(), Rounds::new(series.limit));
        loop {
            let is_precise = || {
                let runs = Vec::from_iter(saved.runs[first..].iter().map(|run| ("", run)));
                compare_runs(&runs).iter().all(Comparison::is_precise)
            };
            let repeat = match rounds.next(is_precise) {
                Ok(round) => round,
                Err(stop) => {
                    saved.stopped = stop.to_string();
                    return Ok(());
                }
            };
            let turns = series
                .groups
                .iter()
                .flat_map(|group| rounds.order(group.len()).into_iter().map(|at| &group[at]));
            for plan in turns {
                if interrupt::requested() {
                    saved.stopped = format!("Interrupted in round {repeat}.");
                    return Ok(());
                }
                let mut plan = Plan { repeat, ..plan.clone() };
                plan.settings.seed = plan.settings.seed.wrapping_add(u64::from(repeat - 1));
                progress.show(rounds.progress(), &plan);
                let run = self.run_one(&plan, log)?;
                let troubles = text::troubles(&run);
                if !is_quiet || !troubles.is_empty() {
                    progress.suspend(|| {
                        say(text::headline(&run));
                        show(&run);
                        troubles.iter().for_each(|trouble| complain(format_args!("  error: {trouble}")));
                    });
                }
                saved.runs.push(run);
            }
        }
    }

    fn run_one(&self, plan: &Plan, log: &Path) -> Result<Run> {
        match &self.servers {
            _ if plan.settings.in_process => children::run_in_process(plan),
            Servers::Own { data } => {
                let server = Hosted::start(plan, data.as_deref(), log)?;
                engine::run(plan.clone(), server.target())
            }
            Servers::Running { endpoint, token, pid } => engine::run(
                plan.clone(),
                Target::Server { endpoint: endpoint.clone(), token: token.clone(), pid: *pid },
            ),
        }
    }
}

/// Each kind of warning once, with the figures of the first run that had it.
fn warnings(runs: &[Run]) -> Vec<String> {
    let mut kinds = BTreeMap::<Vec<&str>, (&str, usize)>::new();
    for warning in runs.iter().flat_map(|run| &run.warnings) {
        let is_figure =
            |word: &str| word.contains(|c: char| c.is_ascii_digit()) || ["µs", "ms", "s"].contains(&word);
        kinds
            .entry(warning.split(' ').filter(|word| !is_figure(word)).collect())
            .or_insert((warning, 0))
            .1 += 1;
    }
    let line = |(warning, count)| match runs.len() {
        1 => format!("warning: {warning}"),
        total => format!("warning: {warning} ({count} of {total} runs)"),
    };
    kinds.into_values().map(line).collect()
}

/// A failure outranks a missed threshold: the figures of a wrong run decide nothing.
pub(crate) fn judge(sources: &[Saved], thresholds: &[Threshold]) -> ExitCode {
    let runs = || sources.iter().flat_map(|saved| &saved.runs);
    let misses: Vec<_> =
        runs().flat_map(|run| thresholds.iter().filter_map(|it| it.missed_by(run))).collect();
    misses.iter().for_each(complain);
    let allows_errors = thresholds.iter().any(Threshold::is_about_errors);
    let has_failed = |run: &&Run| {
        !run.verified
            || run.interrupted
            || run.connections < run.players
            || (run.error_count() > 0 && !allows_errors)
    };
    match runs().filter(has_failed).count() {
        0 if misses.is_empty() => ExitCode::SUCCESS,
        0 => ExitCode::from(MISSED_THRESHOLD),
        failed => {
            complain(format_args!("error: {failed} of {} runs failed", runs().count()));
            ExitCode::FAILURE
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn warnings_that_differ_only_in_their_figures_are_said_once() {
        let runs = ["Sent 2.4 ms late.", "Sent 900 µs late.", "Too busy."]
            .map(|warning| Run { warnings: vec![warning.into()], ..Run::default() });
        assert_eq!(
            warnings(&runs),
            ["warning: Sent 2.4 ms late. (2 of 3 runs)", "warning: Too busy. (1 of 3 runs)"]
        );
    }
}

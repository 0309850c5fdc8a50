//! Runs the trials in rounds, each in a process of its own and between two probes.
//!
//! A process remembers: hazard pointers keep a slot for every thread that there has been, and the allocator and
//! the epoch collector keep what earlier trials left. So the program runs itself again for each trial, with
//! the same arguments and `--trial JSON`, and reads the figures from its standard output.

use std::collections::BTreeMap;
use std::io::IsTerminal;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use scorewire_measure::{Conditions, FEWEST_PAIRS, Latencies, Probe, Rounds, Sample};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Options;
use super::view::{Samples, View};

impl Options {
    /// Runs an experiment: `report` in the process that the user started, `measure` in a trial's.
    pub(crate) fn run<T: DeserializeOwned, F: Serialize>(
        &self,
        report: impl FnOnce(&Self) -> Result<()>,
        measure: impl FnOnce(T) -> Result<F>,
    ) -> Result<()> {
        if let Some(trial) = &self.trial {
            let trial = serde_json::from_str(trial)?;
            let (figures, latencies) = Probe::here().around(|| measure(trial));
            println!("{}", serde_json::to_string(&(figures?, latencies))?);
            return Ok(());
        }
        std::fs::create_dir_all(&self.out)
            .with_context(|| format!("cannot create {}", self.out.display()))?;
        if cfg!(debug_assertions) {
            eprintln!("this is a debug build: use --release for figures that mean something");
        }
        let size = self.size("Quick size (--full runs the whole)", "Full size");
        let cores = std::thread::available_parallelism()?;
        println!(
            "{size}, on {cores} cores. A figure is the median (least-most), and a ratio has its 95% interval."
        );
        Probe::here().caveat().inspect(|caveat| println!("{caveat}"));
        report(self)
    }

    /// Runs the trials in rounds, and calls `show` for each condition that was seen. A trial has `N` figures.
    ///
    /// `baseline` gives the index of the trial that a trial's first figure is compared with. One that has none, such
    /// as a longest wait, needs only enough repeats for a median.
    pub(crate) fn measure<const N: usize>(
        &self,
        trials: &[impl Serialize],
        baseline: impl Fn(usize) -> Option<usize>,
        show: impl Fn(&View<'_, N>) -> Result<()>,
    ) -> Result<()> {
        let baselines = Vec::from_iter((0..trials.len()).map(baseline));
        // A trial runs near its baseline in time, so that both are likely to meet the same condition.
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        baselines
            .iter()
            .enumerate()
            .for_each(|(trial, baseline)| groups.entry(baseline).or_default().push(trial));
        let mut samples: Samples<N> = vec![std::array::from_fn(|_| Vec::new()); trials.len()];
        let mut rounds = Rounds::new(self.limit());
        let (conditions, stop) = loop {
            let conditions = Conditions::of(samples.iter().flat_map(|it| &it[0]).map(|it| it.latencies));
            let is_precise = |(ours, baseline): (&[Vec<Sample>; N], &Option<usize>)| match baseline {
                Some(baseline) => conditions.is_precise(&ours[0], &samples[*baseline][0]),
                None => conditions.common().all(|it| conditions.select(it, &ours[0]).len() >= FEWEST_PAIRS),
            };
            let round = match rounds.next(|| samples.iter().zip(&baselines).all(is_precise)) {
                Ok(round) => round,
                Err(stop) => break (conditions, stop),
            };
            for trial in
                groups.values().flat_map(|group| rounds.order(group.len()).into_iter().map(|at| group[at]))
            {
                show_progress(&format!("round {round}, {:.0}%", rounds.progress() * 100.0));
                let (figures, latencies) = in_fresh_process::<N>(&serde_json::to_string(&trials[trial])?)?;
                for (samples, value) in samples[trial].iter_mut().zip(figures) {
                    samples.push(Sample { round, latencies, value });
                }
            }
        };
        show_progress("");
        println!("{stop} {}", conditions.summary());
        conditions.all().try_for_each(|condition| {
            println!("\n## Core-to-core latency: {}", conditions.name(condition));
            show(&View {
                samples: &samples,
                baselines: &baselines,
                conditions: &conditions,
                condition,
                out: &self.out,
            })
        })
    }
}

fn in_fresh_process<const N: usize>(trial: &str) -> Result<([f64; N], Latencies)> {
    let output = Command::new(std::env::current_exe()?)
        .args(std::env::args_os().skip(1))
        .args(["--trial", trial])
        .stderr(Stdio::inherit())
        .output()
        .context("cannot start a trial's process")?;
    ensure!(output.status.success(), "trial {trial} failed ({})", output.status);
    let (figures, latencies): (Vec<f64>, _) =
        serde_json::from_slice(&output.stdout).with_context(|| format!("trial {trial} gave no figures"))?;
    let wrong_count = || format!("trial {trial} gave {} figures, not {N}", figures.len());
    Ok((figures[..].try_into().with_context(wrong_count)?, latencies))
}

fn show_progress(text: &str) {
    if std::io::stderr().is_terminal() {
        eprint!("\r\x1b[K{text}");
    }
}

//! Runs each trial in a process of its own.
//!
//! A process remembers: arc-swap keeps a slot for every thread that there has been, and the allocator and
//! the epoch collector keep what earlier trials left. So the program runs itself again for each trial, with
//! the same arguments and `--trial JSON`, and reads the figures from its standard output.

use std::io::IsTerminal;
use std::num::NonZeroUsize;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Options, Spread};

impl Options {
    /// Runs an experiment: `report` in the process that the user started, `measure` in a trial's.
    pub(crate) fn run<T: DeserializeOwned, F: Serialize>(
        &self,
        report: impl FnOnce(&Self) -> Result<()>,
        measure: impl FnOnce(T) -> Result<F>,
    ) -> Result<()> {
        if let Some(trial) = &self.trial {
            println!("{}", serde_json::to_string(&measure(serde_json::from_str(trial)?)?)?);
            return Ok(());
        }
        std::fs::create_dir_all(&self.out)
            .with_context(|| format!("cannot create {}", self.out.display()))?;
        if cfg!(debug_assertions) {
            eprintln!("this is a debug build: use --release for figures that mean something");
        }
        let size = self.size("Quick size (--full runs the whole)", "Full size");
        let cores = std::thread::available_parallelism()?;
        println!("{size}, on {cores} cores. A cell is the median of the repeats (least-most).");
        report(self)
    }

    /// Runs every trial `repeats` times, unless `--repeats` says otherwise, and returns each trial's `N`
    /// figures. The repeats are interleaved, so that a noisy minute falls on all trials alike.
    pub(crate) fn measure<const N: usize>(
        &self,
        trials: &[impl Serialize],
        repeats: usize,
    ) -> Result<Vec<[Spread; N]>> {
        let samples = self.sample::<N>(trials, repeats)?;
        let spread =
            |runs: &Vec<[f64; N]>| std::array::from_fn(|i| Spread::of(runs.iter().map(|run| run[i])));
        Ok(samples.iter().map(spread).collect())
    }

    /// As [`measure`](Self::measure), but returns the figures of every repeat.
    pub(crate) fn sample<const N: usize>(
        &self,
        trials: &[impl Serialize],
        repeats: usize,
    ) -> Result<Vec<Vec<[f64; N]>>> {
        let repeats = self.repeats.map_or(repeats, NonZeroUsize::get);
        let mut samples = vec![Vec::new(); trials.len()];
        for repeat in 0..repeats {
            for (index, trial) in trials.iter().enumerate() {
                show_progress(&format!(
                    "trial {} of {}",
                    repeat * trials.len() + index + 1,
                    repeats * trials.len()
                ));
                samples[index].push(in_fresh_process(&serde_json::to_string(trial)?)?);
            }
        }
        show_progress("");
        Ok(samples)
    }
}

fn in_fresh_process<const N: usize>(trial: &str) -> Result<[f64; N]> {
    let output = Command::new(std::env::current_exe()?)
        .args(std::env::args_os().skip(1))
        .args(["--trial", trial])
        .stderr(Stdio::inherit())
        .output()
        .context("cannot start a trial's process")?;
    ensure!(output.status.success(), "trial {trial} failed ({})", output.status);
    let figures: Vec<f64> =
        serde_json::from_slice(&output.stdout).with_context(|| format!("trial {trial} gave no figures"))?;
    figures[..].try_into().with_context(|| format!("trial {trial} gave {} figures, not {N}", figures.len()))
}

fn show_progress(text: &str) {
    if std::io::stderr().is_terminal() {
        eprint!("\r\x1b[K{text}");
    }
}

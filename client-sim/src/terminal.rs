//! Output for people. A closed pipe is ignored, so that the files are still written.

use std::cell::Cell;
use std::fmt::Display;
use std::io::{self, Write};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::workload::plan::Plan;

/// The progress of many short trials: a bar on a terminal, and elsewhere a line for each quarter.
pub(crate) struct Progress {
    bar: Option<ProgressBar>,
    quarters: Cell<u8>,
}

impl Progress {
    pub(crate) fn new(is_shown: bool) -> Self {
        Self { bar: is_shown.then(progress_bar), quarters: Cell::new(0) }
    }

    /// `plan` is about to run, with this share of the time used.
    pub(crate) fn show(&self, share: f64, plan: &Plan) {
        let Some(bar) = &self.bar else { return };
        bar.set_prefix(format!("round {}", plan.repeat));
        bar.set_position((share * 1e3) as u64);
        let backend = plan.backend.as_deref().unwrap_or_default();
        bar.set_message(format!("{}, {} players, {backend}", plan.workload.name(), plan.settings.players));
        let quarters = (share * 4.0) as u8;
        if bar.is_hidden() && self.quarters.replace(quarters) < quarters {
            complain(format_args!("round {}, {}% of the time budget", plan.repeat, 25 * quarters));
        }
    }

    /// Prints without breaking the bar.
    pub(crate) fn suspend(&self, print: impl FnOnce()) {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }
}

/// A bar of a thousand steps, which clears itself. It is hidden unless standard error is a terminal.
pub(crate) fn progress_bar() -> ProgressBar {
    let style =
        ProgressStyle::with_template("{prefix} [{bar:24}] {wide_msg}").expect("the template is valid");
    ProgressBar::new(1000).with_style(style.progress_chars("=> ")).with_finish(ProgressFinish::AndClear)
}

/// Prints a line of results.
pub(crate) fn say(text: impl Display) {
    let _ = writeln!(io::stdout(), "{}", harmless(text));
}

/// Prints a line about trouble.
pub(crate) fn complain(text: impl Display) {
    let _ = writeln!(io::stderr(), "{}", harmless(text));
}

/// Text from a server or a saved run must not steer the terminal.
fn harmless(text: impl Display) -> String {
    text.to_string().replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

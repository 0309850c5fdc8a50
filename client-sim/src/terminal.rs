//! Output for people. A closed pipe is ignored, so that the files are still written.

use std::fmt::Display;
use std::io::{self, Write};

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

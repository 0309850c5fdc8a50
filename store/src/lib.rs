//! Concurrent maps behind one trait.

mod backend;
mod change;
mod mutex;
pub mod retries;

pub use backend::{Backend, Store, backends};
pub use change::{Change, Decision, Entry, View, WORDS, Words};

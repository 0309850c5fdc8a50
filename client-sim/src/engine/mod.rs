//! One run: set the players up, start them together, wait for them, and verify what they left behind.

mod cause;
mod conductor;
mod crew;
mod flight;
mod link;
mod meter;
mod metronome;
mod player;
mod schedule;
mod stage;
mod timeline;
mod usage;
mod verify;
mod view;

pub(crate) use conductor::run;
pub(crate) use link::Target;
pub(crate) use usage::cores;

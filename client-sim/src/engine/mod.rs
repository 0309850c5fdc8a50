//! One run: set the players up, start them together, wait for them, and verify what they left behind.

mod cause;
mod coordinator;
mod meter;
mod pacer;
mod player;
mod run_state;
mod schedule;
mod threads;
mod timeline;
mod transport;
mod usage;
mod verify;
mod view;
mod window;

pub(crate) use coordinator::run;
pub(crate) use transport::Target;

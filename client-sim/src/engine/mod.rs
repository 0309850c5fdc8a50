//! One run: set the players up, start them together, wait for them, and verify what they left behind.

mod cause;
mod coordinator;
mod lobby;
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

pub(crate) use transport::Target;

use crate::results::Run;
use crate::workload::Workload;
use crate::workload::plan::Plan;

pub(crate) fn run(plan: Plan, target: Target) -> anyhow::Result<Run> {
    if plan.workload == Workload::Lobby { lobby::run(plan, target) } else { coordinator::run(plan, target) }
}

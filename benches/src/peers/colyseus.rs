//! Runs the load client in benches/colyseus.

use std::process::Command;
use std::time::Duration;

use anyhow::Result;
use serde::Deserialize;
use serde_json::{Value, json};

use super::process::{Process, Stopwatch};
use super::report::Turn;
use super::rig::Rig;
use super::server::Server;

pub(super) const MISSING: &str =
    "Colyseus was skipped: install Node.js, and run `npm ci --prefix benches/colyseus`, or give --colyseus.";

#[derive(Deserialize)]
struct Measured {
    requests: f64,
    bytes: f64,
}

/// Plays the workload that `plan` gives, for `duration`.
pub(super) fn load(rig: &Rig, server: &Server, mut plan: Value, duration: Duration) -> Result<Turn> {
    plan["url"] = json!(format!("ws://{}", server.address));
    plan["seconds"] = json!(duration.as_secs_f64());
    let script = rig.flags.colyseus.join("load.js");
    let mut client = Process::start(Command::new("node").arg(script).arg(plan.to_string()))?;
    client.wait_for("measuring")?;
    let stopwatch = Stopwatch::start(&[server.process.id()], client.id())?;
    let Measured { requests, bytes } = serde_json::from_str(&client.wait_for("measured")?)?;
    let turn = stopwatch.stop(requests)?;
    client.wait_for("verified")?;
    Ok(Turn { bytes_received: bytes, ..turn })
}

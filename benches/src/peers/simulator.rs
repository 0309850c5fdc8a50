//! Runs `scorewire-sim` against a server, and reads its `run.json`.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::process::output;
use super::report::Turn;
use super::rig::Rig;
use super::server::Server;

#[derive(Deserialize)]
struct Results {
    runs: [Run; 1],
}

#[derive(Deserialize)]
pub(super) struct Run {
    verified: bool,
    ops: f64,
    seconds: f64,
    bytes_received: f64,
    simulator: Usage,
    server: Usage,
}

#[derive(Deserialize)]
struct Usage {
    cpu_seconds: f64,
    resident_bytes_before: f64,
    resident_bytes: f64,
}

impl Run {
    /// Runs `scorewire-sim run` with `arguments`, which are parted by spaces.
    pub(super) fn of(rig: &Rig, server: &Server, arguments: &str) -> Result<Self> {
        let folder = rig.folder()?;
        let mut command = Command::new(&rig.simulator);
        command.env_remove("SCOREWIRE_TOKEN").arg("run").args(arguments.split(' '));
        command.args(["--url", &format!("ws://{}", server.address), "--threads", "1"]);
        output(command.args(["--server-pid", &server.process.id().to_string(), "--out"]).arg(folder.path()))?;
        Self::parse(&std::fs::read_to_string(folder.path().join("run.json"))?)
    }

    fn parse(json: &str) -> Result<Self> {
        let Results { runs: [run] } =
            serde_json::from_str(json).context("cannot read the simulator's results")?;
        ensure!(run.verified, "the simulator could not verify its run");
        Ok(run)
    }

    pub(super) fn turn(&self) -> Turn {
        Turn {
            requests: self.ops,
            seconds: self.seconds,
            server_cpu: self.server.cpu_seconds,
            load_cpu: self.simulator.cpu_seconds,
            bytes_received: self.bytes_received,
            ..Turn::default()
        }
    }

    /// By how many bytes the server grew.
    pub(super) fn growth(&self) -> f64 {
        self.server.resident_bytes - self.server.resident_bytes_before
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const JSON: &str = r#"{"runs": [{"verified": true, "ops": 600, "seconds": 2, "bytes_received": 9,
        "simulator": {"cpu_seconds": 1, "resident_bytes_before": 1, "resident_bytes": 2},
        "server": {"cpu_seconds": 0.5, "resident_bytes_before": 10, "resident_bytes": 50}}]}"#;

    #[test]
    fn only_a_verified_run_gives_figures() {
        let run = Run::parse(JSON).unwrap();
        assert_eq!((run.turn().rate(), run.turn().per_cpu_second(), run.growth()), (300.0, 1200.0, 40.0));
        assert!(Run::parse(&JSON.replace("true", "false")).is_err());
    }
}

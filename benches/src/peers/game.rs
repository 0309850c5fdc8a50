//! A game folder for the rows that need one, its servers, and what its guests and its host ask of them over HTTP.

use std::ffi::OsStr;
use std::ops::Range;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::future::try_join_all;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tempfile::TempDir;
use tokio::time::timeout;

use super::driver::CONNECTIONS;
use super::process::output;
use super::rig::Rig;
use super::server::Server;
use super::wire::{Call, Wire};

/// The players of a match.
pub(super) const SEATS: usize = 4;
pub(super) const PATIENCE: Duration = Duration::from_secs(120);
/// A room that any guest may enter.
pub(super) const HALL: &str = "hall";
/// Longer than any row, in seconds.
pub(super) const NEVER: u64 = 3600;
/// All the players have one address.
const NO_ADDRESS_LIMITS: [&str; 4] = ["--address-rate", "10000000", "--address-sockets", "10000000"];

pub(super) struct Game {
    folder: TempDir,
}

#[derive(Clone, Deserialize)]
pub(super) struct Guest {
    pub(super) player: String,
    pub(super) token: String,
}

#[derive(Deserialize)]
pub(super) struct Seat {
    pub(super) room: String,
    pub(super) token: String,
}

impl Game {
    /// Only `delete_empty_after` frees a seat, so that a count of rooms does not depend on the time.
    pub(super) fn new(rig: &Rig, delete_empty_after: u64) -> Result<Self> {
        let text = format!(
            "[login]\nguests = true\n\n\
             [rooms.arena]\naccess = \"match\"\nmax_players = {SEATS}\ndurable = false\n\
             seat_timeout = {NEVER}\ndrop_offline_after = {NEVER}\ndelete_empty_after = {delete_empty_after}\n\n\
             [rooms.{HALL}]\naccess = \"players\"\ndurable = false\n"
        );
        Self::of(rig, &[("scorewire.toml".to_owned(), &text)])
    }

    /// A game of these files, by name and text.
    pub(super) fn of(rig: &Rig, files: &[(String, &str)]) -> Result<Self> {
        let folder = rig.folder()?;
        files.iter().try_for_each(|(name, text)| std::fs::write(folder.path().join(name), text))?;
        Ok(Self { folder })
    }

    /// All its servers share the folder's secret, so each takes the tokens of any other.
    pub(super) fn serve(&self, rig: &Rig, storage: &[&str]) -> Result<Server> {
        let mut flags = Vec::from_iter(storage.iter().chain(&NO_ADDRESS_LIMITS).map(OsStr::new));
        flags.extend([OsStr::new("--game"), self.folder.path().as_os_str()]);
        rig.serve(&rig.scorewire, &flags)
    }

    pub(super) fn in_memory(&self, rig: &Rig) -> Result<Server> {
        self.serve(rig, &["--in-memory"])
    }

    /// The first server makes the secret, so call it after that.
    pub(super) fn host_token(&self, rig: &Rig) -> Result<String> {
        let mut command = Command::new(&rig.scorewire);
        command.args(["token", "--role", "host", "--room", "*", "--game"]).arg(self.folder.path());
        Ok(output(command.env_remove("SCOREWIRE_SECRET_FILE"))?.trim().to_owned())
    }
}

impl Guest {
    pub(super) fn asking(&self) -> Call<'_> {
        Call { route: "POST /v1/match/arena", token: Some(&self.token), body: "{}" }
    }

    pub(super) fn leaving(&self) -> Call<'_> {
        Call { route: "DELETE /v1/match/arena", token: Some(&self.token), body: "" }
    }
}

/// Makes the calls over a few connections, and returns the bodies in their order.
pub(super) async fn call_all(server: &Server, calls: &[Call<'_>]) -> Result<Vec<String>> {
    let shares = calls.chunks(calls.len().div_ceil(CONNECTIONS).max(1)).map(async |calls| {
        let (mut wire, mut bodies) = (Wire::open(server.address).await?, Vec::new());
        for call in calls {
            bodies.push(wire.call(*call).await?);
        }
        anyhow::Ok(bodies)
    });
    let bodies = timeout(PATIENCE, try_join_all(shares)).await.context("the server did not answer")??;
    Ok(bodies.into_iter().flatten().collect())
}

pub(super) async fn ask_all<T: DeserializeOwned>(server: &Server, calls: &[Call<'_>]) -> Result<Vec<T>> {
    call_all(server, calls).await?.iter().map(|body| Ok(serde_json::from_str(body)?)).collect()
}

pub(super) async fn log_in(server: &Server, devices: Range<usize>) -> Result<Vec<Guest>> {
    let bodies = Vec::from_iter(devices.map(|device| format!(r#"{{"device":"{device:032}"}}"#)));
    let calls = bodies.iter().map(|body| Call { route: "POST /v1/login", token: None, body });
    ask_all(server, &Vec::from_iter(calls)).await
}

pub(super) async fn rooms_in_memory(server: &Server, host_token: &str) -> Result<usize> {
    let metrics =
        call_all(server, &[Call { route: "GET /metrics", token: Some(host_token), body: "" }]).await?;
    let rooms = metrics[0].lines().find_map(|line| line.strip_prefix("scorewire_rooms "));
    Ok(rooms.context("the metrics give no count of rooms")?.parse()?)
}

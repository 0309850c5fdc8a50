//! The HTTP requests of a `lobby` run. None is repeated, since a retry would hide a failure.

use std::time::Duration;

use scorewire_client::{Endpoint, Error, Http, Method};
use scorewire_protocol::{PlayerId, RoomName};
use serde::Deserialize;
use serde_json::json;

use crate::workload::lobby::TYPE;

/// The most rooms that one listing gives.
const PAGE: usize = 1000;

pub(super) struct Routes(Http);

#[derive(Deserialize)]
pub(super) struct Guest {
    pub(super) player: PlayerId,
    pub(super) token: String,
}

#[derive(Deserialize)]
pub(super) struct Seat {
    pub(super) room: RoomName,
    pub(super) token: String,
}

#[derive(Deserialize)]
pub(super) struct RoomSettings {
    pub(super) max_players: Option<u64>,
    pub(super) player_writes: Vec<String>,
    pub(super) delete_empty_after: Option<u64>,
}

#[derive(Deserialize)]
pub(super) struct Listed {
    pub(super) room: RoomName,
    pub(super) players: u64,
}

#[derive(Deserialize)]
struct Listing {
    rooms: Vec<Listed>,
}

impl Routes {
    pub(super) fn new(endpoint: &Endpoint, timeout: Duration) -> Self {
        Self(Http::new(endpoint, timeout))
    }

    /// Logs a new guest in. Its secret does not follow from the seed, so that no two runs share a player.
    pub(super) async fn log_in(&self) -> Result<Guest, Error> {
        let body = json!({"device": format!("{:032x}", rand::random::<u128>())});
        self.0.attempt(Method::POST, "/v1/login", None, Some(&body)).await
    }

    pub(super) async fn seat(&self, guest: &Guest, private: bool) -> Result<Seat, Error> {
        let body = json!({"private": private});
        self.0.attempt(Method::POST, &format!("/v1/match/{TYPE}"), Some(&guest.token), Some(&body)).await
    }

    pub(super) async fn leave(&self, guest: &Guest) -> Result<(), Error> {
        self.0.attempt(Method::DELETE, &format!("/v1/match/{TYPE}"), Some(&guest.token), None).await
    }

    pub(super) async fn settings(&self, token: &str, room: &RoomName) -> Result<RoomSettings, Error> {
        self.0.attempt(Method::GET, &format!("/v1/rooms/{room}"), Some(token), None).await
    }

    /// The first of the type's rooms that the server holds, with their records.
    pub(super) async fn rooms(&self, host: &str) -> Result<Vec<Listed>, Error> {
        let prefix = format!("{TYPE}:");
        let mut rooms = self.list(host, &format!("/v1/rooms?after={prefix}&limit={PAGE}")).await?;
        rooms.retain(|listed| listed.room.as_str().starts_with(&prefix));
        Ok(rooms)
    }

    /// The fullest of the rooms that matchmaking offers, with their taken seats.
    pub(super) async fn open_rooms(&self, host: &str) -> Result<Vec<Listed>, Error> {
        self.list(host, &format!("/v1/match/{TYPE}?limit={PAGE}")).await
    }

    async fn list(&self, host: &str, path: &str) -> Result<Vec<Listed>, Error> {
        Ok(self.0.attempt::<Listing>(Method::GET, path, Some(host), None).await?.rooms)
    }
}

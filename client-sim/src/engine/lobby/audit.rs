//! A host's checks around a `lobby` run: before it, that the game is suitable, and after it, that nothing leaked.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use scorewire_client::{Endpoint, Error};
use scorewire_protocol::{Encoding, ErrorCode};

use super::routes::{Listed, RoomSettings, Routes, Seat};
use crate::engine::transport::{Target, Transport, plain_name, within};
use crate::engine::verify::Findings;
use crate::workload::lobby::{GAME, TYPE};

/// The longest `delete_empty_after` that a run waits out, in seconds.
const LONGEST_EXPIRY: u64 = 60;
const POLL: Duration = Duration::from_millis(200);

/// What the server runs.
pub(super) struct Game {
    pub(super) backend: String,
    pub(super) max_players: u64,
    delete_empty_after: Duration,
    host_token: String,
}

/// Has one guest start a private room, whose settings are the type's, and leave it again.
pub(super) async fn examine(endpoint: &Endpoint, token: Option<String>, timeout: Duration) -> Result<Game> {
    let routes = Routes::new(endpoint, timeout);
    let unsuitable = |cause: &dyn std::fmt::Display| {
        anyhow!(
            "the server at {endpoint} has no game for the lobby workload: {cause}\n\
             Start it with --game DIR, a high --address-rate, and this in DIR/scorewire.toml:\n\n{GAME}"
        )
    };
    let explain = |error: Error| match error.code() {
        Some(ErrorCode::Forbidden | ErrorCode::NotFound) => unsuitable(&error),
        Some(ErrorCode::RateLimited) => {
            anyhow!("raise the --address-rate of the server at {endpoint}: {error}")
        }
        _ => anyhow!("cannot use the server at {endpoint}: {error}"),
    };
    let guest = routes.log_in().await.map_err(explain)?;
    let seat = routes.seat(&guest, true).await.map_err(explain)?;
    let host_token = token.unwrap_or_default();
    let seen = look_at(endpoint, &routes, &seat, &host_token, timeout).await;
    routes.leave(&guest).await.map_err(explain)?;
    let (backend, settings) = seen?;

    let lacks = |what: &str| unsuitable(&format_args!("the type {TYPE} needs {what}"));
    if !settings.player_writes.iter().any(|field| field == "score") {
        return Err(lacks("\"score\" in player_writes"));
    }
    let max_players = settings.max_players.ok_or_else(|| lacks("max_players"))?;
    let expiry = settings.delete_empty_after.filter(|seconds| *seconds <= LONGEST_EXPIRY);
    let expiry = expiry.ok_or_else(|| lacks(&format!("a delete_empty_after of {LONGEST_EXPIRY} or less")))?;
    Ok(Game { backend, max_players, delete_empty_after: Duration::from_secs(expiry), host_token })
}

/// The server's backend and the room's settings. It also proves that the token can list what verification will.
async fn look_at(
    endpoint: &Endpoint,
    routes: &Routes,
    seat: &Seat,
    host_token: &str,
    timeout: Duration,
) -> Result<(String, RoomSettings)> {
    let unusable = || format!("cannot use the server at {endpoint}");
    let rooms = match routes.rooms(host_token).await {
        Err(error) if error.code() == Some(ErrorCode::Unauthorized) => Vec::new(),
        rooms => rooms.with_context(unusable)?,
    };
    // A token for fewer rooms lists fewer, and so would hide every leak.
    if rooms.is_empty() {
        bail!(
            "the lobby workload lists the rooms of the server at {endpoint}, so give --token what \
             `scorewire token --secret-file DIR/secret --role host --room '*'` prints"
        );
    }
    let settings = routes.settings(host_token, &seat.room).await.with_context(unusable)?;
    let target = Target::Server { endpoint: endpoint.clone(), token: Some(seat.token.clone()), pid: None };
    let opening = Transport::open(&target, &seat.room, Encoding::Binary, None);
    let mut transport = within(timeout, opening).await.with_context(unusable)?;
    transport.close(timeout).await;
    Ok((plain_name(&transport.backend.unwrap_or_default()), settings))
}

/// Every player has left by now. So no seat may be taken, and each room must go within its time and `patience`.
pub(super) async fn find_leaks(routes: &Routes, game: &Game, patience: Duration, findings: &mut Findings) {
    let search = async {
        let deadline = Instant::now() + game.delete_empty_after + patience;
        let mut left = rooms_left(routes, game).await?;
        let taken = BTreeSet::from_iter(left.iter().filter(|it| it.players > 0).map(|it| &it.room));
        for room in taken {
            findings.differ(|| format!("a seat leaked: room {room} has one taken after every player left"));
        }
        while !left.is_empty() && Instant::now() < deadline {
            tokio::time::sleep(POLL).await;
            left = rooms_left(routes, game).await?;
        }
        for room in BTreeSet::from_iter(left.iter().map(|it| &it.room)) {
            findings.differ(|| format!("room {room} leaked: it outlived its delete_empty_after"));
        }
        Ok::<_, Error>(())
    };
    if let Err(error) = search.await {
        findings.differ(|| format!("the rooms could not be listed: {error}"));
    }
}

/// The rooms that the server holds, and those that matchmaking offers. Either may leak without the other.
async fn rooms_left(routes: &Routes, game: &Game) -> Result<Vec<Listed>, Error> {
    let mut rooms = routes.rooms(&game.host_token).await?;
    rooms.extend(routes.open_rooms(&game.host_token).await?);
    Ok(rooms)
}

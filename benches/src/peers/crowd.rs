//! Players who all ask for a match at once, and enter it. The same code plays to Scorewire and to Colyseus.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde::de::IgnoredAny;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::connection::Dialect;
use super::game::{Guest, HALL, PATIENCE, Seat};
use super::server::Server;
use super::wire::{BINARY, Call, TEXT, Wire};

/// Colyseus's code for "you are in the room", and for the client's acknowledgement of it.
const JOIN_ROOM: u8 = 10;
const SPARE_FILES: u64 = 256;

/// What a player of Scorewire does.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Visit {
    Join,
    JoinAndWatch,
    /// Only opens a socket, to a room that is no match.
    Connect,
}

/// Its players stay until it is dropped.
pub(super) struct Crowd {
    players: Vec<(String, Wire)>,
}

impl Crowd {
    /// The guests take the nodes in turn. At most `window` connections wait for their answers.
    pub(super) async fn gather(
        nodes: &[Server],
        guests: &[Guest],
        window: usize,
        visit: Visit,
    ) -> Result<Self> {
        allow_sockets(guests.len())?;
        let (window, mut players) = (Arc::new(Semaphore::new(window)), JoinSet::new());
        for (guest, &Server { address, dialect, .. }) in guests.iter().cloned().zip(nodes.iter().cycle()) {
            let window = window.clone();
            players.spawn(async move {
                match dialect {
                    Dialect::Colyseus => join_or_create(address, &window).await,
                    _ => enter(address, &window, guest, visit).await,
                }
            });
        }
        let all = timeout(PATIENCE, players.join_all()).await.context("some players were never seated")?;
        Ok(Self { players: all.into_iter().collect::<Result<_>>()? })
    }

    /// How many players each room let in.
    pub(super) fn rooms(&self) -> HashMap<&str, usize> {
        let mut rooms = HashMap::new();
        self.players.iter().for_each(|(room, _)| *rooms.entry(room.as_str()).or_default() += 1);
        rooms
    }
}

pub(super) fn allow_sockets(count: usize) -> Result<()> {
    let files = count as u64 + SPARE_FILES;
    ensure!(
        rlimit::increase_nofile_limit(files)? >= files,
        "this needs {files} open files: raise `ulimit -n`"
    );
    Ok(())
}

async fn ask(address: SocketAddr, window: &Semaphore, call: Call<'_>) -> Result<String> {
    let _permit = window.acquire().await?;
    Wire::call_once(address, call).await
}

async fn enter(
    address: SocketAddr,
    window: &Semaphore,
    guest: Guest,
    visit: Visit,
) -> Result<(String, Wire)> {
    #[derive(Deserialize)]
    struct Reply {
        ok: Option<IgnoredAny>,
    }
    let Seat { room, token } = match visit {
        Visit::Connect => Seat { room: HALL.into(), token: guest.token },
        Visit::Join | Visit::JoinAndWatch => {
            serde_json::from_str(&ask(address, window, guest.asking()).await?)?
        }
    };
    // A browser cannot put a token in the handshake.
    let mut requests = format!(r#"[{{"op":"hello","token":"{token}"}}"#);
    if visit != Visit::Connect {
        requests += &format!(r#",{{"op":"join","player":"{}"}}"#, guest.player);
    }
    if visit == Visit::JoinAndWatch {
        requests += r#",{"op":"watch","what":"players"}"#;
    }
    requests.push(']');

    let _permit = window.acquire().await?;
    let mut socket = Wire::socket(address, &format!("/v1/rooms/{room}/ws")).await?;
    socket.send(TEXT, requests.as_bytes()).await?;
    let frame = socket.receive().await?;
    let replies: Vec<Reply> = serde_json::from_slice(&frame).unwrap_or_default();
    let is_in = !replies.is_empty() && replies.iter().all(|reply| reply.ok.is_some());
    ensure!(is_in, "a player was not let in: {}", String::from_utf8_lossy(&frame));
    Ok((room, socket))
}

/// What `joinOrCreate` of Colyseus's SDK sends, up to where its promise resolves.
async fn join_or_create(address: SocketAddr, window: &Semaphore) -> Result<(String, Wire)> {
    let call = Call { route: "POST /matchmake/joinOrCreate/arena", token: None, body: "{}" };
    let seat: Reservation = serde_json::from_str(&ask(address, window, call).await?)?;
    let _permit = window.acquire().await?;
    let socket = seat.enter(address).await?;
    Ok((seat.room_id, socket))
}

/// A seat in a room of Colyseus.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Reservation {
    process_id: String,
    pub(super) room_id: String,
    session_id: String,
}

impl Reservation {
    pub(super) async fn enter(&self, address: SocketAddr) -> Result<Wire> {
        let Self { process_id, room_id, session_id } = self;
        let mut socket =
            Wire::socket(address, &format!("/{process_id}/{room_id}?sessionId={session_id}")).await?;
        let frame = socket.receive().await?;
        ensure!(frame.first() == Some(&JOIN_ROOM), "a player was not let in: {}", frame.escape_ascii());
        socket.send(BINARY, &[JOIN_ROOM]).await?;
        Ok(socket)
    }
}

//! The timed turns of matchmaking: a crowd that rushes fresh servers, and seats found among rooms that exist.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;
use serde::Deserialize;
use tokio::time::{sleep, timeout};

use super::colyseus;
use super::crowd::{Crowd, Visit};
use super::driver::WARM_UP;
use super::game::{Game, Guest, PATIENCE, SEATS, ask_all};
use super::process::Stopwatch;
use super::report::Turn;
use super::rig::Rig;
use super::server::Server;
use super::wire::{Call, Wire};

/// For a server to see a crowd off.
const PAUSE: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Matchmaker {
    OneNode,
    TwoNodes,
    Colyseus,
}

pub(super) struct Rush<'a> {
    pub(super) matchmaker: Matchmaker,
    pub(super) game: &'a Game,
    /// These come and go before the clock starts, so that V8 has compiled the hot paths.
    pub(super) early: &'a [Guest],
    pub(super) guests: &'a [Guest],
    pub(super) window: usize,
    /// How many rooms each turn made.
    pub(super) rooms: RefCell<Vec<f64>>,
}

impl Rush<'_> {
    /// Each turn has servers of its own, so that none works off its last crowd in another's time.
    pub(super) async fn take_turn(&self, rig: &Rig) -> Result<Turn> {
        let storage = (self.matchmaker == Matchmaker::TwoNodes).then(|| rig.shared_storage()).transpose()?;
        let nodes = match &storage {
            Some(redis) => {
                let node =
                    || self.game.serve(rig, &["--redis", &format!("redis://{}", redis.server.address)]);
                vec![node()?, node()?]
            }
            None if self.matchmaker == Matchmaker::OneNode => vec![self.game.in_memory(rig)?],
            None => vec![rig.colyseus()?.context(colyseus::MISSING)?],
        };
        Crowd::gather(&nodes, self.early, self.window, Visit::Join).await.context("in the warm-up")?;
        sleep(PAUSE).await;

        let servers = nodes.iter().chain(storage.iter().map(|redis| &redis.server));
        let servers = Vec::from_iter(servers.map(|server| server.process.id()));
        let stopwatch = Stopwatch::start(&servers, std::process::id())?;
        let crowd = Crowd::gather(&nodes, self.guests, self.window, Visit::Join).await?;
        let turn = stopwatch.stop(self.guests.len() as f64)?;

        self.rooms.borrow_mut().push(crowd.rooms().len() as f64);
        if self.matchmaker != Matchmaker::Colyseus {
            verify(&nodes[0], &self.game.host_token(rig)?, &crowd).await?;
        }
        // A server that outlived its crowd, or its Redis, would only log that.
        drop(nodes);
        Ok(turn)
    }
}

/// Every room must be full, by its players' count and by its own.
pub(super) async fn verify(server: &Server, host_token: &str, crowd: &Crowd) -> Result<()> {
    #[derive(Deserialize)]
    struct Summary {
        room: String,
        players: usize,
        online: usize,
    }
    let rooms = crowd.rooms();
    let routes = Vec::from_iter(rooms.keys().map(|room| format!("GET /v1/rooms/{room}")));
    let calls = Vec::from_iter(routes.iter().map(|route| Call { route, token: Some(host_token), body: "" }));
    for Summary { room, players, online } in ask_all(server, &calls).await? {
        let entered = rooms.get(room.as_str()).copied().unwrap_or(0);
        ensure!(
            [entered, players, online] == [SEATS; 3],
            "{room}, one of {} rooms, let {entered} in, and has {players} records with {online} online",
            rooms.len()
        );
    }
    Ok(())
}

/// Each guest takes a seat and gives it up, over and over, so that the rooms stay as they are.
pub(super) async fn come_and_go(server: &Server, guests: &[Guest], duration: Duration) -> Result<Turn> {
    let mut wires = try_join_all(guests.iter().map(|_| Wire::open(server.address))).await?;
    let mut play = async |duration| {
        let end = Instant::now() + duration;
        let players = wires.iter_mut().zip(guests).map(async |(wire, guest)| {
            let mut seats = 0.0;
            while Instant::now() < end {
                wire.call(guest.asking()).await?;
                wire.call(guest.leaving()).await?;
                seats += 1.0;
            }
            anyhow::Ok(seats)
        });
        let seats = timeout(duration + PATIENCE, try_join_all(players)).await;
        anyhow::Ok(seats.context("the server did not answer")??.iter().sum::<f64>())
    };
    play(WARM_UP).await?;
    let stopwatch = Stopwatch::start(&[server.process.id()], std::process::id())?;
    stopwatch.stop(play(duration).await?)
}

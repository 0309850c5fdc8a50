//! One player of a `lobby` run, who logs in, takes a seat, plays and leaves, over and over.
//!
//! Each visit is a new guest's, since one player may start only ten rooms in a minute.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use scorewire_client::{Endpoint, Error};
use scorewire_protocol::{Answer, Join, Op, PlayerId, Query, RoomName, ScoreWrite};
use tokio::sync::Semaphore;

use super::routes::{Guest, Routes, Seat};
use super::tally::Tally;
use crate::engine::meter::Spans;
use crate::engine::threads::OPENING;
use crate::engine::transport::{Target, Transport, within};
use crate::interrupt;
use crate::results::ThreadResult;
use crate::workload::lobby::MOST_ADDS;
use crate::workload::plan::Settings;

/// What the players of a run share.
pub(super) struct Lobby {
    endpoint: Endpoint,
    pub(super) settings: Settings,
    /// A player holds a permit while it connects.
    connect_permits: Semaphore,
    tally: Mutex<Tally>,
}

struct Player<'a> {
    lobby: &'a Lobby,
    number: usize,
    routes: &'a Routes,
    latency: Spans<2>,
    answered: u64,
    has_connected: bool,
}

/// A failure that is in the tally already. It ends the player, so that a server which refuses is not flooded.
struct Failed;

impl Lobby {
    pub(super) fn new(endpoint: Endpoint, settings: Settings) -> Self {
        Self { endpoint, settings, connect_permits: Semaphore::new(OPENING), tally: Mutex::default() }
    }

    pub(super) fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Makes at least one visit, and finishes each that it has begun.
pub(super) async fn play(lobby: Arc<Lobby>, number: usize, start: Instant) -> ThreadResult {
    let settings = &lobby.settings;
    let routes = &Routes::new(&lobby.endpoint, settings.timeout.get());
    let mut player = Player {
        lobby: &lobby,
        number,
        routes,
        latency: Spans::default(),
        answered: 0,
        has_connected: false,
    };
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(settings.seed.rotate_left(32) ^ number as u64);
    let share = settings.ops.map_or(u64::MAX, |ops| ops.div_ceil(settings.players as u64));
    while !interrupt::requested() && player.visit(rng.random_range(1..=MOST_ADDS)).await.is_ok() {
        if player.answered >= share || settings.duration.is_some_and(|it| start.elapsed() >= it.get()) {
            break;
        }
    }
    lobby.tally().connected += usize::from(player.has_connected);
    let ms = start.elapsed().as_micros() as f64 / 1e3;
    ThreadResult { thread: number, ops: player.answered, ms, latency: player.latency.summary() }
}

impl Player<'_> {
    async fn visit(&mut self, adds: i64) -> Result<(), Failed> {
        let (lobby, routes) = (self.lobby, self.routes);
        // The first login opens the HTTP connection that the later requests use.
        let permit = if self.answered == 0 { lobby.connect_permits.acquire().await.ok() } else { None };
        let guest = self.timed("login", routes.log_in()).await?;
        drop(permit);
        let seat = self.timed("match", routes.seat(&guest, false)).await?;
        let played = self.attend(&guest, seat, adds).await;
        played.and(self.timed("leave", routes.leave(&guest)).await)
    }

    async fn attend(&mut self, guest: &Guest, Seat { room, token }: Seat, adds: i64) -> Result<(), Failed> {
        let mut transport = self.connect(&room, token).await?;
        let joined = self.call(&mut transport, "join", Op::Join(Join::new(guest.player.clone()))).await;
        let mut played = joined.map(drop);
        if played.is_ok() {
            self.lobby.tally().arrive(&room);
            played = self.score(&mut transport, &room, &guest.player, adds).await;
            self.lobby.tally().depart(&room);
        }
        transport.close(self.lobby.settings.timeout.get()).await;
        let (mut tally, traffic) = (self.lobby.tally(), transport.traffic());
        tally.traffic = [0, 1].map(|route| tally.traffic[route] + traffic[route]);
        played
    }

    async fn connect(&mut self, room: &RoomName, token: String) -> Result<Transport, Failed> {
        let Lobby { endpoint, settings, connect_permits, .. } = self.lobby;
        let target = Target::Server { endpoint: endpoint.clone(), token: Some(token), pid: None };
        let _permit = connect_permits.acquire().await;
        let began = Instant::now();
        let opening = Transport::open(&target, room, settings.encoding.into(), None);
        let transport =
            within(settings.timeout.get(), opening).await.map_err(|it| self.fail("connect", &it))?;
        let span = began.elapsed();
        self.lobby.tally().connect.record(span, 1);
        self.has_connected = true;
        Ok(transport)
    }

    /// Scores, and then reads the board to see how many are in the room.
    async fn score(
        &mut self,
        transport: &mut Transport,
        room: &RoomName,
        player: &PlayerId,
        adds: i64,
    ) -> Result<(), Failed> {
        for expected in 1..=adds {
            match self.call(transport, "add", Op::Add(ScoreWrite::new(player.clone(), 1))).await? {
                Answer::Scored(scored) if scored.score == expected => {}
                other => {
                    let difference =
                        || format!("{player} in room {room}: expected score {expected}; got {other:?}");
                    self.lobby.tally().findings.differ(difference);
                    break;
                }
            }
        }
        let Answer::Page(board) = self.call(transport, "top", Op::Query(Query::top(10, 0))).await? else {
            return Err(self.fail("top", &Error::Protocol("top got a wrong kind of answer".to_owned())));
        };
        self.lobby.tally().saw_board(room, board.count);
        Ok(())
    }

    async fn call(
        &mut self,
        transport: &mut Transport,
        name: &'static str,
        op: Op,
    ) -> Result<Answer, Failed> {
        let timeout = self.lobby.settings.timeout.get();
        let call = async { Ok(transport.call(std::iter::once(op), timeout, drop).await?.remove(0).result?) };
        self.timed(name, call).await
    }

    async fn timed<T>(
        &mut self,
        name: &'static str,
        request: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Failed> {
        let began = Instant::now();
        let result = request.await;
        let span = began.elapsed();
        if result.as_ref().err().is_none_or(|error| error.code().is_some()) {
            self.latency.record(span, 1);
            self.answered += 1;
            let mut tally = self.lobby.tally();
            tally.by_request.entry(name).or_default().record(span, 1);
            tally.answered += 1;
        }
        result.map_err(|error| self.fail(name, &error))
    }

    fn fail(&self, during: &str, error: &Error) -> Failed {
        self.lobby.tally().fail(self.number, during, error);
        Failed
    }
}

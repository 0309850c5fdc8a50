//! The timed turns of the game with rules: players who call as fast as they can, or only watch.

use std::cell::Cell;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::sync::Mutex;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until, timeout};

use super::arena::Player;
use super::driver::{PATIENCE, WARM_UP};
use super::process::{Stopwatch, signal};
use super::report::Turn;
use super::server::Server;

/// Long enough for V8 to compile the hot paths.
const FIRST_WARM_UP: Duration = Duration::from_secs(1);

/// A server and its players. Its rooms tick, so it is frozen while it is not its turn.
pub(super) struct Table {
    server: Server,
    players: Mutex<Vec<Player>>,
    warm_up: Cell<Duration>,
}

impl Table {
    pub(super) fn new(server: Server, players: Vec<Player>) -> Result<Self> {
        signal(server.process.id(), "STOP")?;
        Ok(Self { server, players: Mutex::new(players), warm_up: Cell::new(FIRST_WARM_UP) })
    }

    /// Counts calls with `depth` in flight, or with no depth the updates that players receive.
    pub(super) async fn take_turn(&self, depth: Option<usize>, duration: Duration) -> Result<Turn> {
        let (server, mut players) = (self.server.process.id(), self.players.lock().await);
        signal(server, "CONT")?;
        let start = Instant::now() + self.warm_up.replace(WARM_UP);
        let (end, mut tasks) = (start + duration, JoinSet::new());
        for player in players.drain(..) {
            tasks.spawn(play(player, depth, start, end));
        }
        sleep_until(start).await;
        let stopwatch = Stopwatch::start(&[server], std::process::id())?;
        sleep_until(end).await;
        let mut turn = stopwatch.stop(0.0)?;
        for played in timeout(PATIENCE, tasks.join_all()).await.context("the server is silent")? {
            let (player, count) = played?;
            turn.requests += count as f64;
            players.push(player);
        }
        signal(server, "STOP")?;
        Ok(turn)
    }
}

/// Counts what arrives between `start` and `end`.
async fn play(
    mut player: Player,
    depth: Option<usize>,
    start: Instant,
    end: Instant,
) -> Result<(Player, u64)> {
    let mut count = 0;
    loop {
        let arrived = match depth {
            Some(depth) => player.call(depth).await.map(|()| depth as u64)?,
            None => player.updates().await?,
        };
        match Instant::now() {
            now if now >= end => break,
            now if now >= start => count += arrived,
            _ => {}
        }
    }
    if depth.is_some() {
        player.verify()?;
    }
    Ok((player, count))
}

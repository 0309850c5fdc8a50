//! The load generator that Scorewire, Redis and the echo share. It runs on one thread.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tokio::io::AsyncWriteExt;
use tokio::task::{JoinSet, yield_now};
use tokio::time::{sleep, timeout};

use super::connection::{Connection, Dialect, Place};
use super::process::{Stopwatch, signal};
use super::report::Turn;
use super::script::{Framing, Round, Step, Work, watch_top_10};
use super::server::Server;

pub(super) const CONNECTIONS: usize = 50;
pub(super) const WARM_UP: Duration = Duration::from_millis(200);
/// How long a server may stay silent.
pub(super) const PATIENCE: Duration = Duration::from_secs(60);

impl Server {
    pub(super) fn room(&self, room: &str) -> Place {
        Place { address: self.address, dialect: self.dialect, room: room.to_owned(), claim: false }
    }
}

impl Place {
    /// Plays each round once, on one connection.
    pub(super) async fn play(&self, rounds: &[Round]) -> Result<()> {
        let mut connection =
            timeout(PATIENCE, Connection::open(self)).await.context("the server is silent")??;
        for round in rounds {
            timeout(PATIENCE, connection.play(round)).await.context("the server is silent")??;
        }
        Ok(())
    }

    /// Takes each step once for each of the first `players` players.
    pub(super) async fn sweep(&self, steps: &'static [Step], players: u32) -> Result<()> {
        let framing = match self.dialect {
            Dialect::Redis => Framing::Redis,
            _ => Framing::Batched(scorewire_protocol::Encoding::Binary),
        };
        self.play(&Work { steps, players, depth: 4096 }.sweep(framing)).await
    }

    /// Makes records with a score, a nickname and a team.
    pub(super) async fn fill(&self, players: u32) -> Result<()> {
        self.sweep(&[Step::Create, Step::Name], players).await
    }
}

/// A script, and the connections that play it.
pub(super) struct Load {
    pub(super) script: Arc<[Round]>,
    /// The next round. It lasts from turn to turn, so that short turns still visit every player.
    pub(super) cursor: Arc<AtomicUsize>,
    /// The connections are dealt to these in turn.
    pub(super) places: Vec<Place>,
    pub(super) connections: usize,
    /// The processes whose CPU time counts as the server's.
    pub(super) servers: Vec<u32>,
    /// One more connection watches the top 10.
    pub(super) watched: bool,
    /// How many times the usual length a turn has. With more than one, the servers are stopped between turns, so that
    /// what they put off is done in their own time.
    pub(super) stretch: u32,
}

impl Load {
    pub(super) fn new(server: &Server, room: &str, work: Work, framing: Framing) -> Self {
        Self {
            script: work.script(framing).into(),
            cursor: Arc::default(),
            places: vec![server.room(room)],
            connections: CONNECTIONS,
            servers: vec![server.process.id()],
            watched: false,
            stretch: 1,
        }
    }

    async fn connect(&self) -> Result<Vec<Connection>> {
        let mut connections = Vec::new();
        for place in self.places.iter().cycle().take(self.connections) {
            connections
                .push(timeout(PATIENCE, Connection::open(place)).await.context("the server is silent")??);
        }
        Ok(connections)
    }

    /// Stops or resumes the servers, if they are stopped between turns.
    pub(super) fn signal(&self, name: &str) -> Result<()> {
        self.servers.iter().filter(|_| self.stretch > 1).try_for_each(|server| signal(*server, name))
    }

    /// Each connection sends its next round as soon as the last one is answered.
    pub(super) async fn flat_out(&self, duration: Duration) -> Result<Turn> {
        let mut watchers = JoinSet::<Result<()>>::new();
        if self.watched {
            let mut connection = Connection::open(&self.places[0]).await?;
            timeout(PATIENCE, connection.play(&watch_top_10())).await.context("the server is silent")??;
            watchers.spawn(async move {
                loop {
                    connection.reader.replies().await?;
                    // An unasked pong, masked and empty, shows the server that this side is alive.
                    connection.writer.write_all(&[0x8a, 0x80, 0, 0, 0, 0]).await?;
                }
            });
        }
        let (answered, stop) = (Arc::new(AtomicU64::new(0)), Arc::new(AtomicBool::new(false)));
        let mut players = JoinSet::new();
        for mut connection in self.connect().await? {
            let (script, cursor) = (self.script.clone(), self.cursor.clone());
            let (answered, stop) = (answered.clone(), stop.clone());
            players.spawn(async move {
                while !stop.load(Relaxed) {
                    let round = &script[cursor.fetch_add(1, Relaxed) % script.len()];
                    connection.play(round).await?;
                    answered.fetch_add(round.requests, Relaxed);
                }
                Ok(())
            });
        }
        sleep(WARM_UP).await;
        let (before, stopwatch) =
            (answered.load(Relaxed), Stopwatch::start(&self.servers, std::process::id())?);
        sleep(duration * self.stretch).await;
        stop.store(true, Relaxed);
        finish(players).await?;
        if self.watched {
            // This waits for the ranking of every write, so that none is left for the next side's turn.
            self.places[0].sweep(&[Step::Top], 1).await?;
        }
        let turn = stopwatch.stop((answered.load(Relaxed) - before) as f64)?;
        if let Some(ended) = watchers.try_join_next() {
            ended?.context("the watcher was cut off")?;
        }
        Ok(turn)
    }

    /// Sends `rate` requests a second whatever the server does, and times each from when it was due.
    /// The script must have one request to a round.
    pub(super) async fn paced(&self, rate: f64, duration: Duration) -> Result<Turn> {
        let opened = self.connect().await?;
        let [unmeasured, measured] =
            [WARM_UP, duration].map(|time| (time.as_secs_f64() * rate).ceil() as usize);
        let (started, total, connections) = (Instant::now(), unmeasured + measured, opened.len());
        let due = move |request: usize| started + Duration::from_secs_f64(request as f64 / rate);

        let (mut writers, mut readers) = (Vec::new(), JoinSet::new());
        for (index, Connection { writer, mut reader }) in opened.into_iter().enumerate() {
            writers.push(writer);
            readers.spawn(async move {
                let (mut requests, mut latencies) = ((index..total).step_by(connections), Vec::new());
                while requests.len() > 0 {
                    let (replies, now) = (reader.replies().await?, Instant::now());
                    let timed = requests.by_ref().take(replies).filter(|&request| request >= unmeasured);
                    latencies.extend(timed.map(|request| now - due(request)));
                }
                Ok(latencies)
            });
        }
        let stopwatch = Stopwatch::start(&self.servers, std::process::id())?;
        for (request, round) in self.script.iter().cycle().take(total).enumerate() {
            // Timers are good to a millisecond, so this spins, and reads replies meanwhile.
            while Instant::now() < due(request) {
                yield_now().await;
            }
            writers[request % connections].write_all(&round.bytes).await?;
        }
        let latencies = finish(readers).await?.concat();
        let turn = stopwatch.stop(total as f64)?;
        Ok(Turn { p99_micros: p99(latencies).as_secs_f64() * 1e6, ..turn })
    }
}

async fn finish<T: 'static>(tasks: JoinSet<Result<T>>) -> Result<Vec<T>> {
    timeout(PATIENCE, tasks.join_all()).await.context("the server is silent")?.into_iter().collect()
}

fn p99(mut latencies: Vec<Duration>) -> Duration {
    let rank = (latencies.len() * 99).div_ceil(100);
    *latencies.select_nth_unstable(rank - 1).1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn p99_is_the_least_latency_that_covers_99_in_100() {
        let of = |count| p99((1..=count).rev().map(Duration::from_secs).collect()).as_secs();
        assert_eq!([of(1), of(100), of(101), of(1000)], [1, 99, 100, 990]);
    }
}

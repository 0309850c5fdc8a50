//! Retrying clients that race on the same records while a test breaks things, and count what they were promised.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use scorewire_client::Client;
use scorewire_protocol::{ErrorCode, Op, ScoreWrite};
use serde_json::json;
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;

use super::bank::{self, START};
use super::{Server, WAIT, eventually};

/// For each player, the sum and the number of the acknowledged writes.
type Totals = Vec<(i64, u64)>;

pub(crate) struct Load {
    runtime: Runtime,
    stop: Arc<AtomicBool>,
    writers: Vec<Writer>,
    players: usize,
}

struct Writer {
    room: String,
    rounds: Arc<AtomicU64>,
    task: JoinHandle<Totals>,
}

impl Load {
    /// Starts two clients for each of `rooms` on each of `servers`.
    pub(crate) fn start(servers: &[&Server], rooms: &[&str], seed: u64) -> Self {
        Self::with_players(servers, rooms, seed, 5, 0)
    }

    /// The same, where the clients also move points in transactions, and check every total that they read or are pushed.
    pub(crate) fn bank(servers: &[&Server], rooms: &[&str], seed: u64) -> Self {
        Self::new(servers, rooms, seed, 5, 0, true)
    }

    /// The same, on rooms of this many players, each with about `state_bytes` of state.
    pub(crate) fn with_players(
        servers: &[&Server],
        rooms: &[&str],
        seed: u64,
        players: usize,
        state_bytes: usize,
    ) -> Self {
        Self::new(servers, rooms, seed, players, state_bytes, false)
    }

    fn new(
        servers: &[&Server],
        rooms: &[&str],
        seed: u64,
        players: usize,
        state_bytes: usize,
        is_bank: bool,
    ) -> Self {
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let (stop, mut writers) = (Arc::new(AtomicBool::new(false)), Vec::new());
        for room in rooms {
            let state = json!({"filler": "x".repeat(state_bytes)});
            let make = |player: String| {
                [super::add(0, &player, START), json!({"op": "update", "player": player, "state": state})]
            };
            servers[0].connect(room).all_ok((0..players).flat_map(|player| make(format!("p{player}"))));
            for server in servers.iter().chain(servers) {
                let client =
                    runtime.block_on(Client::connect(&format!("ws://{}", server.address), room)).unwrap();
                let (rng, rounds) =
                    (fastrand::Rng::with_seed(seed + writers.len() as u64), Arc::<AtomicU64>::default());
                let task = runtime.spawn(write(client, players, is_bank, rng, stop.clone(), rounds.clone()));
                writers.push(Writer { room: room.to_string(), rounds, task });
            }
        }
        let load = Self { runtime, stop, writers, players };
        load.wait_for_progress();
        load
    }

    /// Returns once every client has had writes acknowledged that it sent after this call.
    pub(crate) fn wait_for_progress(&self) {
        let targets: Vec<_> = self.writers.iter().map(|writer| writer.rounds.load(Relaxed) + 2).collect();
        eventually(|| {
            assert!(self.writers.iter().all(|writer| !writer.task.is_finished()), "a client gave up");
            self.writers.iter().zip(&targets).all(|(writer, target)| writer.rounds.load(Relaxed) >= *target)
        });
    }

    /// Stops the clients, and checks that every score and version is exactly what they were promised.
    pub(crate) fn finish(self, server: &Server) {
        self.wait_for_progress();
        self.stop.store(true, Relaxed);
        let mut expected = std::collections::BTreeMap::new();
        for Writer { room, task, .. } in self.writers {
            let totals =
                self.runtime.block_on(async { tokio::time::timeout(WAIT, task).await }).unwrap().unwrap();
            let room = expected.entry(room).or_insert(vec![(START, 2); self.players]);
            room.iter_mut().zip(totals).for_each(|(all, own)| *all = (all.0 + own.0, all.1 + own.1));
        }
        for (room, totals) in expected {
            let mut socket = server.connect(&room);
            let stored = Vec::from_iter((0..self.players).map(|player| {
                let record = socket.ok(super::get(&format!("p{player}")));
                (record["score"].as_i64().unwrap(), record["version"].as_u64().unwrap())
            }));
            assert_eq!(stored, totals, "scores and versions in {room}");
            println!(
                "{room}: {} writes, all counted once",
                totals.iter().map(|(_, version)| version - 2).sum::<u64>()
            );
        }
    }
}

async fn write(
    client: Client,
    players: usize,
    is_bank: bool,
    mut rng: fastrand::Rng,
    stop: Arc<AtomicBool>,
    rounds: Arc<AtomicU64>,
) -> Totals {
    let mut totals = vec![(0, 0); players];
    let watcher = if is_bank { Some(client.watch_player_patches().await.unwrap()) } else { None };
    while !stop.load(Relaxed) {
        match &watcher {
            Some(watcher) => {
                bank::round(&client, &mut rng, &mut totals).await;
                watcher.read(|copy| bank::check_total(copy.values().map(|player| player.score), "a push"));
            }
            None => round_of_adds(&client, &mut rng, &mut totals).await,
        }
        rounds.fetch_add(1, Relaxed);
        // The pause leaves the machine to the other tests.
        tokio::time::sleep(std::time::Duration::from_millis(rng.u64(..4))).await;
    }
    totals
}

async fn round_of_adds(client: &Client, rng: &mut fastrand::Rng, totals: &mut Totals) {
    let (players, mut sent) = (totals.len(), Vec::new());
    for _ in 0..rng.usize(1..30) {
        // One write in six is to a player that does not exist, and must be refused however often it is sent.
        let (player, by) = (if rng.u8(..6) == 0 { players } else { rng.usize(..players) }, rng.i64(1..1000));
        let write = ScoreWrite::new(format!("p{player}").parse().unwrap(), by);
        sent.push((player, by, client.send(Op::Add(write)).await.unwrap()));
    }
    for (player, by, pending) in sent {
        match (pending.await, totals.get_mut(player)) {
            (Ok(_), Some(total)) => *total = (total.0 + by, total.1 + 1),
            (Err(error), None) if error.code() == Some(ErrorCode::NotFound) => {}
            (other, _) => panic!("p{player}: {other:?}"),
        }
    }
}

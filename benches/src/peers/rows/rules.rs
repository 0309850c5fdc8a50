//! What a game's rules cost: calls and ticks beside Colyseus, a call in a large room, and a room itself.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use scorewire_measure::median;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::contest::{Side, contest, contest_among};
use crate::peers::arena::{Arena, answers, binary};
use crate::peers::colyseus;
use crate::peers::driver::CONNECTIONS;
use crate::peers::game::{SEATS, call_all};
use crate::peers::report::{Report, Turn, each};
use crate::peers::rig::Rig;
use crate::peers::server::Server;
use crate::peers::table::Table;
use crate::peers::wire::{BINARY, Call, Wire};

type Figure = fn(&Turn) -> f64;

const TICKS_A_SECOND: f64 = 20.0;
/// For the heaps of ticking rooms to reach their size.
const SETTLING: Duration = Duration::from_secs(2);

/// The whole game on each of our servers, and last on Colyseus if it is installed.
async fn tables(
    rig: &Rig,
    report: &mut Report,
    arena: &Arena,
    mut servers: Vec<(&'static str, Server)>,
    rooms: usize,
) -> Result<Vec<(&'static str, Table)>> {
    match rig.colyseus()? {
        Some(server) => servers.push(("Colyseus", server)),
        None => report.note(colyseus::MISSING),
    }
    let mut tables = Vec::new();
    for (name, server) in servers {
        let players = arena.fill(&server, "moving", 0..rooms, true).await?;
        tables.push((name, Table::new(server, players)?));
    }
    Ok(tables)
}

fn sides<'a>(tables: &'a [(&'a str, Table)], depth: Option<usize>) -> Vec<(&'a str, Side<'a>)> {
    tables.iter().map(|(name, table)| (*name, Side::Table(table, depth))).collect()
}

pub(super) async fn calls(rig: &Rig, report: &mut Report) -> Result<()> {
    let (rooms, data) = (CONNECTIONS / SEATS, rig.folder()?);
    let arena = Arena::new(rig, rooms).await?;
    let durable = arena.serve(rig, &["--data", &data.path().to_string_lossy()])?;
    let servers = vec![("in memory", arena.in_memory(rig)?), ("durable", durable)];
    let tables = tables(rig, report, &arena, servers, rooms).await?;
    for depth in [1, 32] {
        let work = format!("calls, {depth} in flight");
        let turns = contest_among(rig, report, &work, sides(&tables, Some(depth))).await?;
        if let Some(theirs) = turns.get(2) {
            for ((name, _), ours) in tables.iter().zip(&turns[..2]) {
                report.rates(&format!("{work}, {name}"), ours, "Colyseus", theirs);
            }
        }
    }
    Ok(())
}

/// The rooms of the larger game.
fn many_rooms(rig: &Rig) -> usize {
    (rig.flags.players as usize / 1000).clamp(10, 1000)
}

pub(super) async fn ticks(rig: &Rig, report: &mut Report) -> Result<()> {
    let arena = Arena::new(rig, many_rooms(rig)).await?;
    // The larger may take more than a core.
    for rooms in [many_rooms(rig), many_rooms(rig) / 10] {
        let tables = tables(rig, report, &arena, vec![("Scorewire", arena.in_memory(rig)?)], rooms).await?;
        let work = format!("{rooms} ticking rooms");
        let turns = contest_among(rig, report, &work, sides(&tables, None)).await?;
        let [ours, theirs] = &turns[..] else { continue };
        let figures: [(&str, Figure); 3] = [
            ("% of a core", |turn| 100.0 * turn.server_cpu / turn.seconds),
            ("% of a core in the kernel", |turn| 100.0 * turn.kernel_share * turn.server_cpu / turn.seconds),
            ("CPU µs for an update", Turn::cpu_micros_each),
        ];
        for (name, figure) in figures {
            report.costs(&format!("{work}, {name}"), &each(ours, figure), "Colyseus", &each(theirs, figure));
        }
        for ((name, _), turns) in tables.iter().zip(&turns) {
            let due = (rooms * SEATS) as f64 * TICKS_A_SECOND;
            let shares = turns.iter().map(|turn| 100.0 * turn.rate() / due);
            report.figure(&format!("{work}, {name}: % of the updates due that arrived"), shares);
        }
    }
    Ok(())
}

pub(super) async fn call_size(rig: &Rig, report: &mut Report) -> Result<()> {
    let (arena, records) = (Arena::new(rig, 1).await?, rig.flags.players as usize / 10);
    let host_token = arena.game.host_token(rig)?;
    let table = async |kind: &str, records: usize| {
        let server = arena.in_memory(rig)?;
        let players = arena.fill(&server, kind, 0..1, false).await?;
        add_records(&server, &format!("{kind}:0"), &host_token, records - SEATS).await?;
        let route = format!("GET /v1/rooms/{kind}:0/world");
        let world = call_all(&server, &[Call { route: &route, token: Some(&host_token), body: "" }]).await?;
        anyhow::Ok((Table::new(server, players)?, world[0].len()))
    };
    let (small, wide, full) =
        (table("coins", SEATS).await?.0, table("wide", SEATS).await?, table("coins", records).await?.0);
    let names = [format!("a world of {} KiB", wide.1 / 1024), format!("{records} records")];
    let sides = [("a small room", &small), (&names[0], &wide.0), (&names[1], &full)];
    let sides = sides.map(|(name, table)| (name, Side::Table(table, Some(32))));
    let [small, large @ ..] =
        contest(rig, report, "calls in one room", sides).await?.map(|it| each(&it, Turn::cpu_micros_each));
    for (name, large) in names.iter().zip(large) {
        report.costs(&format!("{name}, CPU µs for a call"), &large, "a small room", &small);
    }
    Ok(())
}

async fn add_records(server: &Server, room: &str, host_token: &str, count: usize) -> Result<()> {
    let mut wire = Wire::socket(server.address, &format!("/v1/rooms/{room}/ws")).await?;
    let set =
        |number| json!({"op": "set", "player": format!("{number:012}"), "score": number, "create": true});
    let hello = json!({"op": "hello", "token": host_token});
    for requests in Vec::from_iter([hello].into_iter().chain((0..count).map(set))).chunks(500) {
        wire.send(BINARY, &binary(&Value::from(requests))?).await?;
        ensure!(answers(&wire.receive().await?)?.len() == requests.len(), "some requests had no answer");
    }
    Ok(())
}

pub(super) async fn room_cost(rig: &Rig, report: &mut Report) -> Result<()> {
    let rooms = many_rooms(rig) / 4;
    let arena = Arena::new(rig, rooms + 1).await?;
    // The first room starts the threads and loads the code that all share, so it is left out.
    let warm = async |kind| {
        let server = arena.in_memory(rig)?;
        let first = arena.fill(&server, kind, rooms..rooms + 1, true).await?;
        anyhow::Ok((server, first))
    };
    let kibibytes = async |kind| {
        let (server, _first) = warm(kind).await?;
        let before = server.process.resident_bytes()?;
        let mut players = arena.fill(&server, kind, 0..rooms, true).await?;
        if kind != "plain" {
            try_join_all(players.iter_mut().map(|player| player.call(32))).await?;
            players.iter().try_for_each(|player| player.verify())?;
            sleep(SETTLING).await;
        }
        anyhow::Ok((server.process.resident_bytes()? - before) / 1024.0 / rooms as f64)
    };
    let micros = async |kind| {
        let ((server, _first), mut players, mut times) = (warm(kind).await?, Vec::new(), Vec::new());
        for room in 0..rooms {
            let started = Instant::now();
            players.push(arena.enter(&server, room, &format!("{kind}:{room}"), false).await?);
            times.push(started.elapsed().as_secs_f64() * 1e6);
        }
        anyhow::Ok(median(times).unwrap_or(f64::NAN))
    };
    let mut samples = Vec::new();
    for _ in 0..rig.flags.plain_repeats().min(3) {
        let sizes = [kibibytes("moving").await?, kibibytes("plain").await?];
        samples.push([sizes, [micros("coins").await?, micros("plain").await?]]);
    }
    let names =
        ["resident KiB for a room of four with its sockets", "µs to connect, make a room and join it"];
    for (at, what) in names.iter().enumerate() {
        let pairs = || samples.iter().map(|sample| sample[at]);
        report.figure(&format!("{what}: with rules"), pairs().map(|[with, _]| with));
        report.figure(&format!("{what}: with none"), pairs().map(|[_, without]| without));
        report.figure(&format!("{what}: what rules add"), pairs().map(|[with, without]| with - without));
    }
    Ok(())
}

//! The latency of healthy rooms while the rules of others never return.

use std::collections::VecDeque;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::future::try_join_all;
use serde_json::json;
use tokio::time::{Instant, interval_at, sleep, timeout};

use crate::peers::arena::{Arena, answers, binary, grab};
use crate::peers::driver::PATIENCE;
use crate::peers::process::Stopwatch;
use crate::peers::report::Report;
use crate::peers::rig::Rig;
use crate::peers::wire::{BINARY, PING, PONG, Wire};

const PROBES: [&str; 3] = ["a ping", "a plain write", "a call"];
/// Each probe is sent this often, a millisecond after the one before it.
const PERIOD: Duration = Duration::from_millis(3);
/// A room rests for a second after a stopped tick, so this takes in two of its ticks.
const SAMPLES: usize = 700;
/// Longer than a tick's limit, so that each room has been stopped once after as many of these as there are rooms.
const FIRST_TICK: Duration = Duration::from_millis(120);

struct Trouble {
    name: &'static str,
    kind: &'static str,
    rooms: usize,
    /// The name of a second turn, taken once the server has met every bad room.
    later: Option<&'static str>,
}

const TROUBLES: [Trouble; 4] = [
    Trouble { name: "no bad room", kind: "looping", rooms: 0, later: None },
    Trouble { name: "1 looping room", kind: "looping", rooms: 1, later: None },
    Trouble { name: "1 room in a native call", kind: "native", rooms: 1, later: None },
    Trouble {
        name: "100 looping rooms, at first",
        kind: "looping",
        rooms: 100,
        later: Some("100 looping rooms, later"),
    },
];

pub(super) async fn measure(rig: &Rig, report: &mut Report) -> Result<()> {
    let arena = Arena::new(rig, 100).await?;
    let mut turns = Vec::new();
    for _ in 0..rig.flags.plain_repeats().min(3) {
        for trouble in &TROUBLES {
            turns.extend(suffer(rig, &arena, trouble).await.context(trouble.name)?);
        }
    }
    for name in TROUBLES.iter().flat_map(|trouble| [Some(trouble.name), trouble.later]).flatten() {
        let turns = || turns.iter().filter(|turn| turn.name == name);
        report.figure(&format!("{name}: server busy %"), turns().map(|turn| turn.busy));
        for (at, probe) in PROBES.iter().enumerate() {
            for (figure, percent) in [("median", 50), ("p99", 99)] {
                let micros =
                    turns().map(|turn| turn.sorted[at][SAMPLES * percent / 100 - 1].as_secs_f64() * 1e6);
                report.figure(&format!("{name}: {probe}, {figure} µs"), micros);
            }
        }
    }
    Ok(())
}

struct Latencies {
    name: &'static str,
    busy: f64,
    sorted: Vec<Vec<Duration>>,
}

/// The server is fresh, since it remembers which rooms are slow, and freezing it would make all seem so.
async fn suffer(rig: &Rig, arena: &Arena, trouble: &Trouble) -> Result<Vec<Latencies>> {
    let server = arena.in_memory(rig)?;
    let add = binary(&json!({"id": 1, "op": "add", "player": arena.player_id(1), "by": 1}))?;
    let mut probes = [
        (arena.enter(&server, 0, "plain:0", false).await?, None),
        (arena.enter(&server, 1, "plain:0", false).await?, Some(add)),
        (arena.enter(&server, 2, "coins:0", false).await?, Some(grab(0)?)),
    ];
    let rooms = Vec::from_iter((0..trouble.rooms).map(|room| format!("{}:{room}", trouble.kind)));
    let entries =
        rooms.iter().zip(PROBES.len()..).map(|(room, guest)| arena.enter(&server, guest, room, false));
    let _players = try_join_all(entries).await?;

    let (began, mut turns) = (Instant::now(), Vec::new());
    for name in [Some(trouble.name), trouble.later].into_iter().flatten() {
        if !turns.is_empty() {
            sleep((FIRST_TICK * trouble.rooms as u32).saturating_sub(began.elapsed())).await;
        }
        let (stopwatch, now) =
            (Stopwatch::start(&[server.process.id()], std::process::id())?, Instant::now());
        let timed = probes.iter_mut().zip(0..).map(|((player, request), at)| {
            probe(&mut player.wire, request.as_deref(), now + Duration::from_millis(at))
        });
        let sorted = timeout(PATIENCE, try_join_all(timed)).await.context("the server is silent")??;
        let turn = stopwatch.stop(0.0)?;
        turns.push(Latencies { name, busy: 100.0 * turn.server_cpu / turn.seconds, sorted });
    }
    Ok(turns)
}

/// Sends the request, or else a ping, on a schedule that waits for no answer. Returns the sorted latencies.
async fn probe(wire: &mut Wire, request: Option<&[u8]>, start: Instant) -> Result<Vec<Duration>> {
    let (mut schedule, mut waiting, mut latencies) =
        (interval_at(start, PERIOD), VecDeque::new(), Vec::new());
    while latencies.len() < SAMPLES {
        let (sent, mut answered, mut outcome) = (latencies.len() + waiting.len(), latencies.len(), Ok(()));
        let count = |opcode, payload: &[u8]| match payload.try_into() {
            // A pong may answer only the latest of several pings.
            Ok(number) if opcode == PONG => answered = usize::from_le_bytes(number) + 1,
            _ => match answers(payload) {
                Ok(_) => answered += 1,
                Err(error) => outcome = Err(error),
            },
        };
        tokio::select! {
            read = wire.each_frame(count) => read?,
            _ = schedule.tick(), if sent < SAMPLES => {
                waiting.push_back(Instant::now());
                wire.send(request.map_or(PING, |_| BINARY), request.unwrap_or(&sent.to_le_bytes())).await?;
            }
        }
        outcome?;
        latencies.extend(waiting.drain(..answered - latencies.len()).map(|sent| sent.elapsed()));
    }
    latencies.sort();
    Ok(latencies)
}

//! What it costs to tell watchers: the bytes of a small change, and the CPU time of a message to a full room.

use anyhow::{Context, Result, ensure};
use scorewire_client::{Client, Connection, Endpoint};
use scorewire_protocol::{Encoding, Form, Op, Request, ServerFrame, StatePatch, Update, Watch};
use serde_json::{Value, json};
use tokio::time::timeout;

use super::ROOM;
use super::contest::{Side, contest};
use crate::peers::chat::{LINE, LISTENERS};
use crate::peers::colyseus;
use crate::peers::driver::PATIENCE;
use crate::peers::report::{Report, Turn, each};
use crate::peers::rig::Rig;
use crate::peers::server::Server;

const MEMBERS: u32 = 40;
const MOVES: u32 = 20;

pub(super) async fn patch(rig: &Rig, report: &mut Report) -> Result<()> {
    let (ours, colyseus) = (serve_with_tick(rig, "10ms")?, rig.colyseus()?);
    for (what, fraction) in [("a whole number", 0.0), ("a number with two decimals", 0.25)] {
        let name = format!("1 of {MEMBERS} members changes to {what}, bytes pushed");
        let places = Vec::from_iter((1..=MOVES).map(|step| f64::from(step * 50) + fraction));
        let bytes = pushed_bytes(&ours, Encoding::Binary, Watch::PlayerPatches, &places).await?;
        report.figure(&format!("{name} in binary"), [bytes]);
        report.figure(
            &format!("{name} in JSON"),
            [pushed_bytes(&ours, Encoding::Json, Watch::PlayerPatches, &places).await?],
        );
        report.figure(
            &format!("{name} without patches"),
            [pushed_bytes(&ours, Encoding::Binary, Watch::Players, &places).await?],
        );
        let Some(colyseus) = &colyseus else {
            report.note(colyseus::MISSING);
            continue;
        };
        let plan = json!({"room": "patch", "players": 1, "places": places});
        let theirs = colyseus::load(rig, colyseus, plan, rig.flags.seconds)?;
        report.sizes(&name, bytes, "Colyseus", theirs.bytes_received / theirs.requests);
    }
    Ok(())
}

/// The mean size of a push, with its WebSocket header. The one spelling of the member's name is counted in.
async fn pushed_bytes(server: &Server, encoding: Encoding, watch: Watch, places: &[f64]) -> Result<f64> {
    let url = format!("ws://{}", server.address);
    let (writer, player) = (Client::connect(&url, ROOM).await?, "ann");
    let update = async |state: String| {
        anyhow::Ok(writer.update(Update::new(player.parse()?).state(StatePatch::new(&state)?)).await?)
    };
    let members = (1..MEMBERS).map(|member| (format!("member{member}"), json!(member * 25)));
    writer.set(player, 0).create().await?;
    update(Value::from_iter(members.chain([("x".into(), json!(0))])).to_string()).await?;

    let mut watcher = Connection::open(&Endpoint::new(&url)?, &ROOM.parse()?, encoding).await?;
    watcher.queue(Form::Single, [&Request { id: 0, op: Op::Watch(watch) }]);
    let mut next_push = async || {
        while !matches!(
            timeout(PATIENCE, watcher.receive()).await.context("no push came")??,
            ServerFrame::Push(_)
        ) {}
        anyhow::Ok(watcher.traffic().bytes_received)
    };
    let (before, mut after) = (next_push().await?, 0);
    for place in places {
        let record = update(format!(r#"{{"x":{place}}}"#)).await?;
        ensure!(
            record.state.as_json().matches(':').count() == MEMBERS as usize,
            "the state has lost members"
        );
        after = next_push().await?;
    }
    Ok((after - before) as f64 / places.len() as f64)
}

pub(super) async fn broadcast(rig: &Rig, report: &mut Report) -> Result<()> {
    let (usual, quick, colyseus) = (rig.in_memory()?, serve_with_tick(rig, "10ms")?, rig.colyseus()?);
    for rate in [20, 500] {
        let name = format!("{rate} messages a second to {LISTENERS} players");
        let plan = json!({"room": "chat", "players": LISTENERS, "rate": rate, "line": LINE});
        let sides = [
            ("Scorewire", Side::Chat(&usual, rate)),
            ("Scorewire, tick 10", Side::Chat(&quick, rate)),
            ("Colyseus", Side::Colyseus(colyseus.as_ref(), plan)),
        ];
        let [usual, quick, theirs] = contest(rig, report, &name, sides).await?;
        let cost = |turns: &[Turn]| each(turns, Turn::cpu_micros_each);
        for (tick, ours) in [(50, usual), (10, quick)].iter().filter(|_| !theirs.is_empty()) {
            report.costs(
                &format!("{name}, tick {tick}, CPU µs for a delivery"),
                &cost(ours),
                "Colyseus",
                &cost(&theirs),
            );
        }
    }
    Ok(())
}

fn serve_with_tick(rig: &Rig, tick: &str) -> Result<Server> {
    rig.serve(&rig.scorewire, &["--in-memory", "--tick", tick])
}

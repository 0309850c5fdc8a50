//! Many connections: playing, idle, and spread over rooms.

use anyhow::Result;
use serde_json::json;

use super::contest::{Side, contest};
use super::requests::mixed;
use super::storage::writes;
use super::{FEW, ROOM};
use crate::peers::driver::Load;
use crate::peers::report::{Report, Turn, each};
use crate::peers::rig::Rig;
use crate::peers::script::{Framing, Work};
use crate::peers::server::Server;
use crate::peers::simulator::Run;

pub(super) async fn live_match(rig: &Rig, report: &mut Report) -> Result<()> {
    let (ours, colyseus) = (rig.in_memory()?, rig.colyseus()?);
    let side = |acknowledge: bool| {
        let plan = json!({"room": "match", "players": 100, "hz": 20, "acknowledge": acknowledge});
        Side::Colyseus(colyseus.as_ref(), plan)
    };
    let others = ["Colyseus, answering each add", "Colyseus, answering none"];
    let sides = [
        ("Scorewire", Side::Simulated(&ours, "match --players 100 --rooms 1 --hz 20 --mix add=1")),
        (others[0], side(true)),
        (others[1], side(false)),
    ];
    let name = "100 players at 20 Hz";
    let [ours, theirs @ ..] = contest(rig, report, name, sides).await?;
    let cpu = |turns: &[Turn]| each(turns, |turn| 100.0 * turn.server_cpu / turn.seconds);
    let kernel =
        |turns: &[Turn]| each(turns, |turn| 100.0 * turn.kernel_share * turn.server_cpu / turn.seconds);
    let bytes = |turns: &[Turn]| each(turns, |turn| turn.bytes_received / turn.requests);
    for (other, theirs) in others.iter().zip(&theirs).filter(|(_, turns)| !turns.is_empty()) {
        report.costs(&format!("{name}, % of a core"), &cpu(&ours), other, &cpu(theirs));
        report.costs(&format!("{name}, % of a core in the kernel"), &kernel(&ours), other, &kernel(theirs));
        report.costs(
            &format!("{name}, % of a core, ours in the kernel alone"),
            &kernel(&ours),
            other,
            &cpu(theirs),
        );
        let name = format!("{name}, bytes to a player in a tick");
        report.costs(&name, &bytes(&ours), other, &bytes(theirs));
    }
    Ok(())
}

pub(super) fn idle(rig: &Rig, report: &mut Report) -> Result<()> {
    let connections = rig.flags.players / 100;
    let mut sizes = Vec::new();
    for _ in 0..rig.flags.plain_repeats() {
        let run = Run::of(rig, &rig.in_memory()?, &format!("idle --players {connections} --duration 500ms"))?;
        sizes.push(run.growth() / 1024.0 / f64::from(connections));
    }
    report.figure(&format!("{connections} idle joined connections, resident KiB each"), sizes);
    Ok(())
}

pub(super) async fn scale(rig: &Rig, report: &mut Report) -> Result<()> {
    let folder = rig.folder()?;
    spread(rig, report, &rig.in_memory()?, "3 reads : 1 write", mixed(32)).await?;
    spread(rig, report, &rig.on_sqlite(&folder)?, "synced add", writes(FEW)).await
}

async fn spread(rig: &Rig, report: &mut Report, server: &Server, what: &str, work: Work) -> Result<()> {
    let places = Vec::from_iter((0..500).map(|number| server.room(&format!("{ROOM}-{number}"))));
    for place in &places {
        place.fill(FEW).await?;
    }
    let side = |connections, rooms: usize| {
        let places = places[..rooms].to_vec();
        Side::FlatOut(Load { connections, places, ..Load::new(server, ROOM, work, Framing::OneToAFrame) })
    };
    let names = ["50 connections in 50 rooms", "500 connections in 50 rooms", "500 connections in 500 rooms"];
    let sides = [(names[0], side(50, 50)), (names[1], side(500, 50)), (names[2], side(500, 500))];
    let turns = contest(rig, report, &format!("{what}, 32 in flight"), sides).await?;
    let costs = turns.map(|turns| each(&turns, Turn::cpu_micros_each));
    for larger in 1..names.len() {
        let name = format!("{what}, {}, CPU µs for a request", names[larger]);
        report.costs(&name, &costs[larger], names[larger - 1], &costs[larger - 1]);
    }
    Ok(())
}

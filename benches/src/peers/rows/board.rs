//! A large room beside a sorted set. Both are filled once.

use std::time::Duration;

use anyhow::Result;
use scorewire_protocol::Encoding;

use super::ROOM;
use super::contest::{Side, against_peers, contest_among, peer_sides};
use crate::peers::driver::Load;
use crate::peers::report::{Report, Turn, each};
use crate::peers::rig::Rig;
use crate::peers::script::{Framing, Step, Work};
use crate::peers::server::Server;

const BATCHED: Framing = Framing::Batched(Encoding::Binary);
/// Time for an allocator to hand back what a fill used in passing.
const SETTLE: Duration = Duration::from_secs(1);

/// The resident bytes that a server has gained since `before`, for each player, once its board is built.
pub(super) async fn bytes_each(server: &Server, before: f64, players: u32) -> Result<f64> {
    // Scorewire builds a board when it is first read.
    server.room(ROOM).sweep(&[Step::Top], 1).await?;
    tokio::time::sleep(SETTLE).await;
    Ok((server.process.resident_bytes()? - before) / f64::from(players))
}

/// Fills a room, and returns the server's resident bytes before that, and what each record added.
async fn fill(server: &Server, players: u32) -> Result<(f64, f64)> {
    let before = server.process.resident_bytes()?;
    server.room(ROOM).fill(players).await?;
    Ok((before, bytes_each(server, before, players).await?))
}

pub(super) async fn measure(rig: &Rig, report: &mut Report) -> Result<()> {
    let (ours, smaller, peers, players) =
        (rig.in_memory()?, rig.in_memory()?, rig.peers(false)?, rig.flags.players);
    let (tenth, (before, bytes)) = (format!("{} players", players / 10), fill(&ours, players).await?);
    let memory = format!("{players} ranked records, resident bytes each");
    let mut peers_before = Vec::new();
    for peer in &peers {
        let (before, theirs) = fill(&peer.server, players).await?;
        report.sizes(&memory, bytes, &peer.name, theirs);
        peers_before.push(before);
    }
    report.sizes(&memory, bytes, &tenth, fill(&smaller, players / 10).await?.1);

    for (what, steps, watched) in [
        ("rank", &[Step::Rank][..], false),
        ("top 10", &[Step::Top], false),
        ("add and top 10 in turn", &[Step::RankedAdd, Step::Top], false),
        ("add, top 10 watched", &[Step::RankedAdd], true),
    ] {
        let (name, work) =
            (format!("{players} players, {what}"), |players| Work { steps, players, depth: 64 });
        let side = |server, players| {
            Side::FlatOut(Load { watched, ..Load::new(server, ROOM, work(players), BATCHED) })
        };
        let mut sides = vec![
            ("Scorewire", side(&ours, players)),
            ("Scorewire, a tenth of the players", side(&smaller, players / 10)),
        ];
        sides.extend(peer_sides(&peers, work(players)));
        let turns = contest_among(rig, report, &name, sides).await?;
        against_peers(report, &name, &turns[0], &peers, &turns);
        let [ours, smaller] = [0, 1].map(|side| each(&turns[side], Turn::cpu_micros_each));
        report.costs(&format!("{name}, CPU µs for a request"), &ours, &tenth, &smaller);
    }

    let bytes = bytes_each(&ours, before, players).await?;
    for (peer, before) in peers.iter().zip(peers_before) {
        let theirs = bytes_each(&peer.server, before, players).await?;
        report.sizes(&format!("{memory}, after those adds"), bytes, &peer.name, theirs);
    }
    Ok(())
}

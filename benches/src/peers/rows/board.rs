//! A large room beside a sorted set. Both are filled once.

use std::time::Duration;

use anyhow::Result;
use scorewire_protocol::Encoding;

use super::ROOM;
use super::contest::{Side, contest};
use crate::peers::driver::Load;
use crate::peers::report::Target::{AtLeast, AtMost};
use crate::peers::report::{Report, Turn, each};
use crate::peers::rig::{Rig, Server};
use crate::peers::script::{Framing, Step, Work};

const BATCHED: Framing = Framing::Batched(Encoding::Binary);
/// Time for an allocator to hand back what a fill used in passing.
const SETTLE: Duration = Duration::from_secs(1);

/// Fills and ranks a room, and returns the resident bytes that each record added.
async fn fill(server: &Server, players: u32) -> Result<f64> {
    let before = server.process.resident_bytes()?;
    server.room(ROOM).fill(players).await?;
    // Scorewire builds a board when it is first read.
    server.room(ROOM).sweep(&[Step::Top], 1).await?;
    tokio::time::sleep(SETTLE).await;
    Ok((server.process.resident_bytes()? - before) / f64::from(players))
}

pub(super) async fn measure(rig: &Rig, report: &mut Report) -> Result<()> {
    let (folder, players) = (rig.folder()?, rig.flags.players);
    let (ours, smaller, redis) = (rig.in_memory()?, rig.in_memory()?, rig.redis(&folder, false)?);
    let memory = [fill(&ours, players).await?, fill(&redis, players).await?];
    let name = format!("{players} ranked records, resident bytes each");
    report.sizes(&name, memory[0], "Redis", memory[1], AtMost(1.0));

    for (what, command, steps) in
        [("rank", "Redis `ZREVRANK`", &[Step::Rank]), ("top 10", "Redis `ZREVRANGE`", &[Step::Top])]
    {
        let (name, work) = (format!("{players} players, {what}"), Work { steps, players, depth: 64 });
        let sides = [("Scorewire", Side::of(&ours, work, BATCHED)), ("Redis", Side::redis(&redis, work))];
        let [ours, redis] = contest(rig, report, &name, sides).await?;
        report.rates(&name, &ours, command, &redis, AtLeast(2.0));
    }

    smaller.room(ROOM).fill(players / 10).await?;
    let adds = |players| Work { steps: &[Step::RankedAdd], players, depth: 64 };
    let watched = |server, players| {
        let mut load = Load::new(server, ROOM, adds(players), BATCHED);
        load.watched = true;
        Side::FlatOut(load)
    };
    let sides = [
        ("Scorewire", watched(&ours, players)),
        ("Redis", Side::redis(&redis, adds(players))),
        ("Scorewire, a tenth of the players", watched(&smaller, players / 10)),
    ];
    let name = format!("{players} players, add, top 10 watched");
    let [ours, redis, smaller] = contest(rig, report, &name, sides).await?;
    report.rates(&name, &ours, "Redis `ZINCRBY`", &redis, AtLeast(5.0));
    let [ours, smaller] = [ours, smaller].map(|turns| each(&turns, Turn::cpu_micros_each));
    let name = format!("{players} players, CPU µs for an add");
    report.costs(&name, &ours, &format!("{} players", players / 10), &smaller, AtMost(2.0));
    Ok(())
}

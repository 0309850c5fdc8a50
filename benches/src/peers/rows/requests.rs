//! Three reads to a write on a small room, at each depth.

use anyhow::Result;
use scorewire_protocol::Encoding;
use serde_json::json;
use tempfile::TempDir;

use super::contest::{Side, contest};
use super::{FEW, ROOM};
use crate::harness::Spread;
use crate::peers::driver::{CONNECTIONS, Load};
use crate::peers::report::Target::{AtLeast, AtMost};
use crate::peers::report::{Report, Target, Turn, each};
use crate::peers::rig::{Rig, Server};
use crate::peers::script::{Framing, MIXED, Step, Work};

const REDIS: &str = "Redis `HGET`, `HINCRBY`";

pub(super) fn mixed(depth: usize) -> Work {
    Work { steps: MIXED, players: FEW, depth }
}

async fn ours_and_redis(rig: &Rig, folder: &TempDir) -> Result<(Server, Server)> {
    let (ours, redis) = (rig.in_memory()?, rig.redis(folder, false)?);
    ours.room(ROOM).fill(FEW).await?;
    redis.room(ROOM).sweep(&[Step::Add], FEW).await?;
    Ok((ours, redis))
}

/// Runs all four servers with one request to a frame. `targets` are for Redis, Colyseus and the echo.
/// Returns Redis's turns.
async fn unbatched(
    rig: &Rig,
    report: &mut Report,
    (ours, redis): &(Server, Server),
    depth: usize,
    targets: [Target; 3],
) -> Result<Vec<Turn>> {
    let (name, work) = (format!("3 reads : 1 write, {depth} in flight"), mixed(depth));
    let (colyseus, echo) = (rig.colyseus()?, rig.echo()?);
    let plan = json!({"room": "records", "players": CONNECTIONS, "depth": depth});
    let sides = [
        ("Scorewire", Side::of(ours, work, Framing::OneToAFrame)),
        ("Redis", Side::redis(redis, work)),
        ("Colyseus", Side::Colyseus(colyseus.as_ref(), plan)),
        ("echo", Side::of(&echo, work, Framing::OneToAFrame)),
    ];
    let [ours, redis, colyseus, echo] = contest(rig, report, &name, sides).await?;
    let others = [(REDIS, &redis), ("Colyseus", &colyseus), ("a bare echo", &echo)];
    for ((other, theirs), target) in others.into_iter().zip(targets) {
        if !theirs.is_empty() {
            report.rates(&name, &ours, other, theirs, target);
        }
    }
    Ok(redis)
}

pub(super) async fn single(rig: &Rig, report: &mut Report) -> Result<()> {
    let folder = rig.folder()?;
    let servers = ours_and_redis(rig, &folder).await?;
    let most = unbatched(rig, report, &servers, 1, [AtLeast(1.1), AtLeast(2.0), Target::None]).await?;

    let rate = (Spread::of(most.iter().map(Turn::rate)).median / 2.0).round();
    let paced = |server, framing| Side::Paced(Load::new(server, ROOM, mixed(1), framing), rate);
    let sides = [
        ("Scorewire", paced(&servers.0, Framing::OneToAFrame)),
        ("Redis", paced(&servers.1, Framing::Redis)),
    ];
    let name = format!("{rate} requests a second");
    let [ours, redis] = contest(rig, report, &name, sides).await?.map(|it| each(&it, |turn| turn.p99_micros));
    report.costs(&format!("p99 at {name}, µs"), &ours, "Redis", &redis, AtMost(1.0));
    Ok(())
}

pub(super) async fn pipelined(rig: &Rig, report: &mut Report) -> Result<()> {
    let folder = rig.folder()?;
    let servers = ours_and_redis(rig, &folder).await?;
    unbatched(rig, report, &servers, 32, [1.5, 25.0, 0.8].map(AtLeast)).await.map(drop)
}

pub(super) async fn batched(rig: &Rig, report: &mut Report) -> Result<()> {
    let folder = rig.folder()?;
    let (ours, redis) = ours_and_redis(rig, &folder).await?;
    let (name, work) = ("3 reads : 1 write, 64 to a frame", mixed(64));
    let sides = [
        ("Scorewire", Side::of(&ours, work, Framing::Batched(Encoding::Binary))),
        ("Redis", Side::redis(&redis, work)),
        ("Scorewire in JSON", Side::of(&ours, work, Framing::Batched(Encoding::Json))),
    ];
    let [binary, redis, json] = contest(rig, report, name, sides).await?;
    report.rates(name, &binary, REDIS, &redis, AtLeast(3.0));
    report.rates(&format!("{name}, JSON"), &json, REDIS, &redis, AtLeast(1.0));
    Ok(())
}

pub(super) async fn baseline(rig: &Rig, report: &mut Report) -> Result<()> {
    let Some(program) = &rig.flags.baseline else {
        report.note("The baseline was skipped: give --baseline.");
        return Ok(());
    };
    let (ours, baseline) = (rig.in_memory()?, rig.serve(program, &["--in-memory"])?);
    let (name, arguments) = ("the simulator's `mixed`, 32 in flight", "mixed --players 50 --window 32");
    let sides = [
        ("Scorewire", Side::Simulated(&ours, arguments)),
        ("baseline", Side::Simulated(&baseline, arguments)),
    ];
    let [ours, baseline] = contest(rig, report, name, sides).await?;
    report.rates(name, &ours, "the baseline", &baseline, AtLeast(0.85));
    Ok(())
}

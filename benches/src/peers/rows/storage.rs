//! Writes that are synced before they are answered, and loading a room from disk.

use std::time::Instant;

use anyhow::Result;
use scorewire_measure::{Conditions, Rounds, Sample};
use tempfile::TempDir;

use super::contest::{Side, contest};
use super::{FEW, ROOM};
use crate::peers::report::{Report, Target};
use crate::peers::rig::Rig;
use crate::peers::script::{Framing, Step, Work};

pub(super) fn writes(players: u32) -> Work {
    Work { steps: &[Step::RankedAdd], players, depth: 32 }
}

pub(super) async fn measure(rig: &Rig, report: &mut Report) -> Result<()> {
    let players = rig.flags.players;
    beside_redis(rig, report, FEW, 2.0).await?;
    let large = beside_redis(rig, report, players, 1.0).await?;

    let small = rig.folder()?;
    rig.on_sqlite(&small)?.room(ROOM).fill(players / 10).await?;
    let (mut times, mut rounds) = ([Vec::new(), Vec::new()], Rounds::new(rig.flags.limit()));
    let is_precise = |[large, small]: &[Vec<Sample>; 2]| {
        Conditions::of(large.iter().chain(small).map(|it| it.latencies)).is_precise(large, small)
    };
    while let Ok(round) = rounds.next(|| is_precise(&times)) {
        for at in rounds.order(2) {
            let (server, before) = (rig.on_sqlite([&large, &small][at])?, rig.probe.latency());
            let started = Instant::now();
            server.room(ROOM).sweep(&[Step::Get], 1).await?;
            let value = started.elapsed().as_secs_f64() * 1e3;
            times[at].push(Sample { round, latencies: rig.probe.after(before), value });
        }
    }
    let name = format!("loading a room of {players}, ms");
    report.costs(&name, &times[0], &format!("a room of {}", players / 10), &times[1], Target::None);
    Ok(())
}

/// Returns the folder in which Scorewire left the room.
async fn beside_redis(rig: &Rig, report: &mut Report, players: u32, target: f64) -> Result<TempDir> {
    let (our_folder, redis_folder) = (rig.folder()?, rig.folder()?);
    let (ours, redis) = (rig.on_sqlite(&our_folder)?, rig.redis(&redis_folder, true)?);
    ours.room(ROOM).fill(players).await?;
    redis.room(ROOM).sweep(&[Step::Create], players).await?;
    let (name, work) = (format!("{players} players, synced add, 32 in flight"), writes(players));
    let sides =
        [("Scorewire", Side::of(&ours, work, Framing::OneToAFrame)), ("Redis", Side::redis(&redis, work))];
    let [ours, redis] = contest(rig, report, &name, sides).await?;
    report.rates(&name, &ours, "Redis `ZINCRBY`, `appendfsync always`", &redis, Target::AtLeast(target));
    Ok(our_folder)
}

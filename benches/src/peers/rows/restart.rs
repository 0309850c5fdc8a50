//! A large room that is not loaded: how long its first `top` takes, what that does to another room, and its memory.

use std::time::{Duration, Instant};

use anyhow::Result;
use tempfile::TempDir;

use super::board::bytes_each;
use super::storage::writes;
use super::{FEW, ROOM};
use crate::peers::connection::Connection;
use crate::peers::driver::Load;
use crate::peers::report::Report;
use crate::peers::rig::Rig;
use crate::peers::script::{Framing, Step, Work};

/// How often the other room is written to.
const PAUSE: Duration = Duration::from_millis(5);

pub(super) async fn measure(rig: &Rig, report: &mut Report) -> Result<()> {
    let (folder, players) = (rig.folder()?, rig.flags.players);
    let server = rig.on_sqlite(&folder)?;
    server.room(ROOM).fill(players).await?;
    server.room("other").fill(FEW).await?;
    server.process.stop()?;
    for (after, is_killed) in [("a stop", false), ("a kill under load", true)] {
        let mut samples = Vec::new();
        for repeat in 0..3 * rig.flags.plain_repeats() {
            if is_killed {
                // Different lengths leave the journal at different sizes.
                let server = rig.on_sqlite(&folder)?;
                server.room(ROOM).sweep(&[Step::Get], 1).await?;
                let load = Load::new(&server, ROOM, writes(players), Framing::OneToAFrame);
                load.flat_out(rig.flags.seconds * (1 + repeat % 3)).await?;
            }
            samples.push(first_top(rig, &folder).await?);
        }
        let figures = [
            "ms for the first top 10",
            "slowest synced write in another room meanwhile, ms",
            "resident bytes each",
        ];
        for (index, what) in figures.iter().enumerate() {
            report.figure(
                &format!("{players} players after {after}: {what}"),
                samples.iter().map(|sample| sample[index]),
            );
        }
    }
    Ok(())
}

async fn first_top(rig: &Rig, folder: &TempDir) -> Result<[f64; 3]> {
    let server = rig.on_sqlite(folder)?;
    let before = server.process.resident_bytes()?;
    let add = &Work { steps: &[Step::Add], players: 1, depth: 1 }.sweep(Framing::OneToAFrame)[0];
    let mut other = Connection::open(&server.room("other")).await?;
    other.play(add).await?;
    let (large, started, mut slowest) = (server.room(ROOM), Instant::now(), Duration::ZERO);
    let top = tokio::spawn(async move { large.sweep(&[Step::Top], 1).await.map(|()| started.elapsed()) });
    while !top.is_finished() {
        tokio::time::sleep(PAUSE).await;
        let sent = Instant::now();
        other.play(add).await?;
        slowest = slowest.max(sent.elapsed());
    }
    let [top, slowest] = [top.await??, slowest].map(|time| time.as_secs_f64() * 1e3);
    Ok([top, slowest, bytes_each(&server, before, rig.flags.players).await?])
}

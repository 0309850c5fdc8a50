//! Writes that are synced before they are answered.

use anyhow::Result;

use super::contest::{Side, against_peers, contest_among, peer_sides};
use super::{FEW, ROOM};
use crate::peers::driver::Load;
use crate::peers::report::Report;
use crate::peers::rig::Rig;
use crate::peers::script::{Framing, Step, Work};

/// A turn on the large room is this many times the usual one, which takes in at least one whole compaction.
const STRETCH: u32 = 10;

pub(super) fn writes(players: u32) -> Work {
    Work { steps: &[Step::RankedAdd], players, depth: 32 }
}

pub(super) async fn measure(rig: &Rig, report: &mut Report) -> Result<()> {
    beside_peers(rig, report, FEW, 1).await?;
    beside_peers(rig, report, rig.flags.players, STRETCH).await
}

async fn beside_peers(rig: &Rig, report: &mut Report, players: u32, stretch: u32) -> Result<()> {
    let folders = [rig.folder()?, rig.folder()?];
    let ([plain, watched], peers) =
        ([rig.on_sqlite(&folders[0])?, rig.on_sqlite(&folders[1])?], rig.peers(true)?);
    plain.room(ROOM).fill(players).await?;
    watched.room(ROOM).fill(players).await?;
    for peer in &peers {
        peer.server.room(ROOM).sweep(&[Step::Create], players).await?;
    }
    let (name, work) = (format!("{players} players, synced add, 32 in flight"), writes(players));
    let side = |server, watched| {
        Side::FlatOut(Load { watched, ..Load::new(server, ROOM, work, Framing::OneToAFrame) })
    };
    let mut sides =
        vec![("Scorewire", side(&plain, false)), ("Scorewire, top 10 watched", side(&watched, true))];
    sides.extend(peer_sides(&peers, work));
    sides.iter_mut().filter_map(|(_, side)| side.load()).for_each(|load| load.stretch = stretch);
    let turns = contest_among(rig, report, &name, sides).await?;
    against_peers(report, &name, &turns[0], &peers, &turns);
    against_peers(report, &format!("{name}, top 10 watched"), &turns[1], &peers, &turns);
    if stretch > 1 {
        let bytes = std::fs::read_dir(folders[0].path())?
            .map(|file| Ok(file?.metadata()?.len()))
            .sum::<Result<u64>>()?;
        report.figure(
            &format!("{name}: bytes on disk for a record afterwards"),
            [bytes as f64 / f64::from(players)],
        );
    }
    Ok(())
}

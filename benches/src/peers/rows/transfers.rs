//! Points that move from one player to another in one step: an `atomic`, beside a script in Redis.

use anyhow::Result;

use super::contest::{Side, against_peers, contest_among, peer_sides};
use super::{FEW, ROOM};
use crate::peers::report::Report;
use crate::peers::rig::Rig;
use crate::peers::script::{Framing, Step, Work, load_transfer_script};

pub(super) async fn measure(rig: &Rig, report: &mut Report) -> Result<()> {
    for (synced, storage) in [(false, "in memory"), (true, "synced")] {
        let folder = rig.folder()?;
        let (ours, peers) =
            (if synced { rig.on_sqlite(&folder)? } else { rig.in_memory()? }, rig.peers(synced)?);
        ours.room(ROOM).sweep(&[Step::Fund], FEW).await?;
        for place in peers.iter().map(|peer| peer.server.room(ROOM)) {
            place.sweep(&[Step::Fund], FEW).await?;
            place.play(&[load_transfer_script()]).await?;
        }
        for depth in [1, 32] {
            let (name, work) = (
                format!("transfer, {storage}, {depth} in flight"),
                Work { steps: &[Step::Transfer], players: FEW, depth },
            );
            let mut sides = vec![("Scorewire", Side::of(&ours, work, Framing::OneToAFrame))];
            sides.extend(peer_sides(&peers, work));
            let turns = contest_among(rig, report, &name, sides).await?;
            against_peers(report, &name, &turns[0], &peers, &turns);
        }
    }
    Ok(())
}

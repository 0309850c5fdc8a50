//! Three reads to a write on a small room, at each depth.

use anyhow::Result;
use scorewire_protocol::Encoding;
use serde_json::json;

use super::contest::{Side, against_peers, contest, contest_among, peer_sides};
use super::{FEW, ROOM};
use crate::harness::Spread;
use crate::peers::driver::{CONNECTIONS, Load};
use crate::peers::report::{Report, Turn, each};
use crate::peers::rig::{Peer, Rig};
use crate::peers::script::{Framing, MIXED, Step, Work};
use crate::peers::server::Server;

pub(super) fn mixed(depth: usize) -> Work {
    Work { steps: MIXED, players: FEW, depth }
}

async fn ours_and_peers(rig: &Rig) -> Result<(Server, Vec<Peer>)> {
    let (ours, peers) = (rig.in_memory()?, rig.peers(false)?);
    ours.room(ROOM).fill(FEW).await?;
    for peer in &peers {
        peer.server.room(ROOM).sweep(&[Step::Add], FEW).await?;
    }
    Ok((ours, peers))
}

/// Runs all servers with one request to a frame. Returns the first peer's turns.
async fn unbatched(
    rig: &Rig,
    report: &mut Report,
    ours: &Server,
    peers: &[Peer],
    depth: usize,
) -> Result<Vec<Turn>> {
    let (name, work) = (format!("3 reads : 1 write, {depth} in flight"), mixed(depth));
    let (colyseus, echo) = (rig.colyseus()?, rig.echo()?);
    let plan = json!({"room": "records", "players": CONNECTIONS, "depth": depth});
    let mut sides = vec![
        ("Scorewire", Side::of(ours, work, Framing::OneToAFrame)),
        ("Colyseus", Side::Colyseus(colyseus.as_ref(), plan)),
        ("echo", Side::of(&echo, work, Framing::OneToAFrame)),
    ];
    sides.extend(peer_sides(peers, work));
    let mut turns = contest_among(rig, report, &name, sides).await?;
    against_peers(report, &name, &turns[0], peers, &turns);
    for (other, theirs) in ["Colyseus", "a bare echo"].into_iter().zip(&turns[1..]) {
        if !theirs.is_empty() {
            report.rates(&name, &turns[0], other, theirs);
        }
    }
    Ok(turns.swap_remove(3))
}

pub(super) async fn single(rig: &Rig, report: &mut Report) -> Result<()> {
    let (ours, peers) = ours_and_peers(rig).await?;
    let most = unbatched(rig, report, &ours, &peers, 1).await?;

    let (rate, peer) = ((Spread::of(most.iter().map(Turn::rate)).median / 2.0).round(), &peers[0]);
    let paced = |server, framing| Side::Paced(Load::new(server, ROOM, mixed(1), framing), rate);
    let sides = [
        ("Scorewire", paced(&ours, Framing::OneToAFrame)),
        (&peer.name, paced(&peer.server, Framing::Redis)),
    ];
    let name = format!("{rate} requests a second");
    let [ours, redis] = contest(rig, report, &name, sides).await?.map(|it| each(&it, |turn| turn.p99_micros));
    report.costs(&format!("p99 at {name}, µs"), &ours, &peer.name, &redis);
    Ok(())
}

pub(super) async fn pipelined(rig: &Rig, report: &mut Report) -> Result<()> {
    let (ours, peers) = ours_and_peers(rig).await?;
    unbatched(rig, report, &ours, &peers, 32).await.map(drop)
}

pub(super) async fn batched(rig: &Rig, report: &mut Report) -> Result<()> {
    let ((ours, peers), echo) = (ours_and_peers(rig).await?, rig.echo()?);
    let (name, work) = ("3 reads : 1 write, 64 to a frame", mixed(64));
    let mut sides = vec![
        ("Scorewire", Side::of(&ours, work, Framing::Batched(Encoding::Binary))),
        ("Scorewire in JSON", Side::of(&ours, work, Framing::Batched(Encoding::Json))),
        ("echo", Side::of(&echo, work, Framing::Batched(Encoding::Binary))),
    ];
    sides.extend(peer_sides(&peers, work));
    let turns = contest_among(rig, report, name, sides).await?;
    against_peers(report, name, &turns[0], &peers, &turns);
    report.rates(name, &turns[0], "a bare echo", &turns[2]);
    against_peers(report, &format!("{name}, JSON"), &turns[1], &peers, &turns);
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
    report.rates(name, &ours, "the baseline", &baseline);
    Ok(())
}

//! Two nodes on one Redis that syncs each write. All three share the servers' core.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tokio::time::{sleep, timeout};

use super::contest::{Side, contest};
use super::storage::writes;
use super::{FEW, ROOM};
use crate::peers::connection::Place;
use crate::peers::driver::Load;
use crate::peers::redis::Counters;
use crate::peers::report::Report;
use crate::peers::rig::Rig;
use crate::peers::script::{Framing, Step};
use crate::peers::server::Server;

/// Each node runs one script a second as its heartbeat.
const HEARTBEATS_A_SECOND: f64 = 2.0;

/// Starts the node that serves the room, and one that forwards to it.
async fn two_nodes(rig: &Rig, redis: &Server) -> Result<[Server; 2]> {
    let node = || rig.serve(&rig.scorewire, &["--redis", &format!("redis://{}", redis.address)]);
    let [owner, other] = [node()?, node()?];
    Place { claim: true, ..owner.room(ROOM) }.fill(FEW).await?;
    other.room(ROOM).sweep(&[Step::Add], FEW).await?;
    Ok([owner, other])
}

pub(super) async fn forwarding(rig: &Rig, report: &mut Report) -> Result<()> {
    let (storage, folder) = (rig.shared_storage()?, rig.folder()?);
    let (redis, sqlite) = (&storage.server, rig.on_sqlite(&folder)?);
    let [owner, other] = two_nodes(rig, redis).await?;
    sqlite.room(ROOM).fill(FEW).await?;
    let through = |node| {
        let mut load = Load::new(node, ROOM, writes(FEW), Framing::OneToAFrame);
        load.servers = [&owner, &other, redis].map(|server| server.process.id()).to_vec();
        load
    };
    let sides = [
        ("on SQLite", Side::of(&sqlite, writes(FEW), Framing::OneToAFrame)),
        ("on Redis", Side::FlatOut(through(&owner))),
        ("on Redis, forwarded", Side::FlatOut(through(&other))),
    ];
    let name = format!("{FEW} players, synced add");
    let [on_sqlite, direct, forwarded] = contest(rig, report, &name, sides).await?;
    report.rates(&format!("{name}, on Redis"), &direct, "on SQLite", &on_sqlite);
    report.rates(&format!("{name}, through a second node"), &forwarded, "direct", &direct);

    let (load, mut samples) = (through(&owner), Vec::new());
    for _ in 0..rig.flags.plain_repeats() {
        let (before, started) = (Counters::read(redis)?, Instant::now());
        load.flat_out(rig.flags.seconds).await?;
        let (after, seconds) = (Counters::read(redis)?, started.elapsed().as_secs_f64());
        let commits = after.scripts - before.scripts - HEARTBEATS_A_SECOND * seconds;
        let [commands, bytes] = [after.commands - before.commands, after.bytes_in - before.bytes_in];
        samples.push([commits / seconds, commands / commits, bytes / commits]);
    }
    let figures = ["commits to Redis a second", "Redis commands for a commit", "bytes to Redis for a commit"];
    for (index, what) in figures.iter().enumerate() {
        report.figure(&format!("{name}: {what}"), samples.iter().map(|sample| sample[index]));
    }
    Ok(())
}

pub(super) async fn failover(rig: &Rig, report: &mut Report) -> Result<()> {
    let mut times = Vec::new();
    for _ in 0..rig.flags.plain_repeats() {
        let storage = rig.shared_storage()?;
        let [owner, survivor] = two_nodes(rig, &storage.server).await?;
        let (room, killed) = (survivor.room(ROOM), Instant::now());
        drop(owner);
        // An add to a missing record is refused, so success also shows that the records came over.
        let served = async {
            while room.sweep(&[Step::Add], FEW).await.is_err() {
                sleep(Duration::from_millis(50)).await;
            }
        };
        timeout(Duration::from_secs(60), served).await.context("the room was not served again")?;
        times.push(killed.elapsed().as_secs_f64());
    }
    report.figure("seconds from `kill -9` of a node to a write in its room", times);
    Ok(())
}

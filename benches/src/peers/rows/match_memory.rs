//! The memory of matches: while they idle, and once many have come and gone.

use std::slice;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tokio::time::sleep;

use super::matchmaking::matches;
use crate::peers::crowd::{Crowd, Visit};
use crate::peers::driver::CONNECTIONS;
use crate::peers::game::{Game, NEVER, PATIENCE, SEATS, log_in, rooms_in_memory};
use crate::peers::report::Report;
use crate::peers::rig::Rig;
use crate::peers::seating::verify;
use crate::peers::server::Server;

const MEBIBYTE: f64 = 1024.0 * 1024.0;
/// For the first pushes to leave.
const SETTLING: Duration = Duration::from_secs(2);
/// In seconds. Long enough for a room's players to arrive.
const DELETE_EMPTY_AFTER: u64 = 5;
/// The server remembers for a minute who has started a room.
const FORGETTING: Duration = Duration::from_secs(65);
/// How many crowds a server has seen, in the short run and in the long one.
const CROWDS: [usize; 2] = [40, 400];

pub(super) async fn idle(rig: &Rig, report: &mut Report) -> Result<()> {
    let (game, rooms) = (Game::new(rig, NEVER)?, matches(rig));
    let guests = log_in(&game.in_memory(rig)?, 0..rooms * SEATS).await?;
    let kibibytes_a_room = async |visit| {
        let server = game.in_memory(rig)?;
        let before = server.process.resident_bytes()?;
        let crowd = Crowd::gather(slice::from_ref(&server), &guests, CONNECTIONS, visit).await?;
        sleep(SETTLING).await;
        let growth = server.process.resident_bytes()? - before;
        if visit != Visit::Connect {
            verify(&server, &game.host_token(rig)?, &crowd).await?;
        }
        anyhow::Ok(growth / 1024.0 / rooms as f64)
    };
    let mut samples = Vec::new();
    for _ in 0..rig.flags.plain_repeats() {
        let [all, sockets] =
            [kibibytes_a_room(Visit::JoinAndWatch).await?, kibibytes_a_room(Visit::Connect).await?];
        samples.push([all, sockets, all - sockets]);
    }
    for (at, what) in ["with its sockets", "its sockets alone", "beside its sockets"].iter().enumerate() {
        let what = format!("one of {rooms} idle rooms of {SEATS}, resident KiB: {what}");
        report.figure(&what, samples.iter().map(|sample| sample[at]));
    }
    Ok(())
}

pub(super) async fn churn(rig: &Rig, report: &mut Report) -> Result<()> {
    let game = Game::new(rig, DELETE_EMPTY_AFTER)?;
    let mut runs = Vec::new();
    for _ in 0..rig.flags.plain_repeats() {
        for crowds in CROWDS {
            let server = game.in_memory(rig)?;
            let sizes = play(rig, &game, &server, crowds).await?;
            runs.push((crowds, server, sizes));
        }
    }
    // One wait serves all the servers.
    sleep(FORGETTING).await;
    for (_, server, sizes) in &mut runs {
        sizes.push(server.process.resident_bytes()?);
    }
    for crowds in CROWDS {
        let moments = ["before", "at the most", "as the last room goes", "over a minute later"];
        for (at, moment) in moments.iter().enumerate() {
            let sizes = runs.iter().filter(|run| run.0 == crowds).map(|(.., sizes)| sizes[at] / MEBIBYTE);
            report
                .figure(&format!("{} matches, resident MiB {moment}", crowds * rooms_of_a_crowd(rig)), sizes);
        }
    }
    Ok(())
}

/// Few, so that the last player arrives long before its room would be deleted.
fn rooms_of_a_crowd(rig: &Rig) -> usize {
    matches(rig).div_ceil(10)
}

/// Crowds of new guests join and hang up. Returns the resident bytes before, at the most, and with no room left.
async fn play(rig: &Rig, game: &Game, server: &Server, crowds: usize) -> Result<Vec<f64>> {
    let (players, before) = (rooms_of_a_crowd(rig) * SEATS, server.process.resident_bytes()?);
    let mut most = before;
    for number in 0..crowds {
        let guests = log_in(server, number * players..(number + 1) * players).await?;
        let crowd = Crowd::gather(slice::from_ref(server), &guests, CONNECTIONS, Visit::JoinAndWatch).await?;
        ensure!(crowd.rooms().values().all(|&size| size == SEATS), "a room did not have {SEATS} players");
        most = most.max(server.process.resident_bytes()?);
    }
    let (host_token, ended) = (game.host_token(rig)?, Instant::now());
    while let left @ 1.. = rooms_in_memory(server, &host_token).await? {
        ensure!(ended.elapsed() < PATIENCE, "{left} rooms were never deleted");
        sleep(Duration::from_millis(250)).await;
    }
    Ok(vec![before, most, server.process.resident_bytes()?])
}

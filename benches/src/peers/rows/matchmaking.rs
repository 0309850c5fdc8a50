//! The speed of matchmaking: a crowd beside Colyseus, and a seat among ten times the rooms.

use std::collections::HashMap;

use anyhow::{Result, ensure};

use super::contest::{Side, contest, contest_among};
use crate::peers::colyseus;
use crate::peers::driver::CONNECTIONS;
use crate::peers::game::{Game, Guest, NEVER, SEATS, Seat, ask_all, call_all, log_in, rooms_in_memory};
use crate::peers::report::{Report, Turn, each};
use crate::peers::rig::Rig;
use crate::peers::seating::{Matchmaker, Rush};
use crate::peers::server::Server;

/// How many connections may wait for an answer. Linux queues 4,096 for a listener. It drops any more, and
/// their senders' pauses of a second and longer would be all that was measured.
const WIDEST_WINDOW: usize = 4000;

/// The rooms that one crowd fills.
pub(super) fn matches(rig: &Rig) -> usize {
    rig.flags.players as usize / 100 / SEATS
}

pub(super) async fn rush(rig: &Rig, report: &mut Report) -> Result<()> {
    crowd(rig, report, WIDEST_WINDOW).await
}

pub(super) async fn queue(rig: &Rig, report: &mut Report) -> Result<()> {
    crowd(rig, report, CONNECTIONS).await
}

async fn crowd(rig: &Rig, report: &mut Report, window: usize) -> Result<()> {
    let game = &Game::new(rig, NEVER)?;
    let [players, early] = [matches(rig), matches(rig).div_ceil(4)].map(|rooms| rooms * SEATS);
    let everyone = log_in(&game.in_memory(rig)?, 0..players + early).await?;
    let (guests, early) = everyone.split_at(players);
    let mut sides = vec![("one node", Matchmaker::OneNode), ("two nodes", Matchmaker::TwoNodes)];
    if rig.has_colyseus() {
        sides.push(("Colyseus", Matchmaker::Colyseus));
    } else {
        report.note(colyseus::MISSING);
    }
    let work = format!("{players} players join matches, {window} in flight");
    let rushes = Vec::from_iter(sides.iter().map(|&(name, matchmaker)| {
        (name, Rush { matchmaker, game, early, guests, window, rooms: Default::default() })
    }));
    let sides = rushes.iter().map(|(name, rush)| (*name, Side::Rush(rush))).collect();
    let turns = contest_among(rig, report, &work, sides).await?;
    for (ours, theirs) in [(0, 2), (1, 2), (1, 0)].into_iter().filter(|&(_, at)| at < turns.len()) {
        report.rates(&format!("{work}, {}", rushes[ours].0), &turns[ours], rushes[theirs].0, &turns[theirs]);
    }
    for (name, rush) in rushes {
        report.figure(&format!("{work}, {name}: rooms made"), rush.rooms.into_inner());
    }
    Ok(())
}

pub(super) async fn seat(rig: &Rig, report: &mut Report) -> Result<()> {
    let game = Game::new(rig, NEVER)?;
    let sizes = [matches(rig), matches(rig) * 10];
    let servers = [game.in_memory(rig)?, game.in_memory(rig)?];
    // No more than there are free seats, or one would start a room.
    let seekers = CONNECTIONS.min(sizes[0]);
    let everyone = log_in(&servers[0], 0..seekers + sizes[1] * SEATS).await?;
    let (seekers, seated) = everyone.split_at(seekers);
    for (server, rooms) in servers.iter().zip(sizes) {
        open_rooms(server, &seated[..rooms * SEATS]).await?;
    }
    let names = sizes.map(|rooms| format!("{rooms} open rooms"));
    let sides = [0, 1].map(|at| (names[at].as_str(), Side::ComeAndGo(&servers[at], seekers)));
    let turns = contest(rig, report, "a seat taken and given up", sides).await?;
    for (server, rooms) in servers.iter().zip(sizes) {
        let found = rooms_in_memory(server, &game.host_token(rig)?).await?;
        ensure!(found == rooms, "there are {found} rooms, not {rooms}");
    }
    let [few, many] = turns.map(|turns| each(&turns, Turn::cpu_micros_each));
    report.costs(&format!("{}, CPU µs to take a seat and give it up", names[1]), &many, &names[0], &few);
    Ok(())
}

/// Fills rooms and then frees a seat in each, so that the matchmaker has all of them to choose from.
async fn open_rooms(server: &Server, guests: &[Guest]) -> Result<()> {
    let seats: Vec<Seat> = ask_all(server, &Vec::from_iter(guests.iter().map(Guest::asking))).await?;
    let one_of_each: HashMap<_, _> = seats.iter().map(|seat| &seat.room).zip(guests).collect();
    call_all(server, &Vec::from_iter(one_of_each.into_values().map(Guest::leaving))).await.map(drop)
}

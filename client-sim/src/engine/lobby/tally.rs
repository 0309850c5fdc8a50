//! What the players of a `lobby` run have measured and seen.

use std::collections::BTreeMap;

use scorewire_client::Error;
use scorewire_protocol::{ErrorCode, RoomName};

use crate::engine::cause::cause;
use crate::engine::meter::Spans;
use crate::engine::verify::Findings;

#[derive(Default)]
pub(super) struct Tally {
    pub(super) by_request: BTreeMap<&'static str, Spans>,
    pub(super) connect: Spans,
    pub(super) answered: u64,
    /// The players that opened a socket at least once.
    pub(super) connected: usize,
    /// Bytes sent and received on sockets.
    pub(super) traffic: [u64; 2],
    pub(super) seats: u64,
    pub(super) rooms: BTreeMap<RoomName, Occupancy>,
    pub(super) errors: BTreeMap<String, u64>,
    pub(super) findings: Findings,
}

#[derive(Default)]
pub(super) struct Occupancy {
    /// Players whose join has been answered, and who have not begun to leave. The server has at least as many.
    present: u64,
    /// The most players that were present at once, or that the room's board showed.
    pub(super) most: u64,
}

impl Tally {
    pub(super) fn arrive(&mut self, room: &RoomName) {
        self.seats += 1;
        let room = self.rooms.entry(room.clone()).or_default();
        room.present += 1;
        room.most = room.most.max(room.present);
    }

    pub(super) fn saw_board(&mut self, room: &RoomName, players: u64) {
        self.rooms.entry(room.clone()).and_modify(|room| room.most = room.most.max(players));
    }

    pub(super) fn depart(&mut self, room: &RoomName) {
        self.rooms.entry(room.clone()).and_modify(|room| room.present -= 1);
    }

    pub(super) fn fail(&mut self, player: usize, during: &str, error: &Error) {
        let advice = match (error.code(), during) {
            (Some(ErrorCode::RateLimited), "login" | "match" | "leave") => {
                " (raise the server's --address-rate)"
            }
            (Some(ErrorCode::RoomFull), "join") => " (the room did not honour a seat)",
            _ => "",
        };
        *self.errors.entry(format!("{during}: {}{advice}", cause(error))).or_default() += 1;
        self.findings
            .differ(|| format!("player {player} stopped at {during}, so the outcome is unknown: {error}"));
    }

    /// Completes the findings with the rooms that were overbooked.
    pub(super) fn close(&mut self, max_players: u64) {
        for (room, Occupancy { most, .. }) in self.rooms.iter().filter(|(_, room)| room.most > max_players) {
            self.findings
                .differ(|| format!("room {room} was overbooked: {most} players for {max_players} seats"));
        }
        self.findings.close();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_players_who_are_present_at_once_overbook_a_room() {
        let [in_turn, at_once] = ["in-turn", "at-once"].map(|room| RoomName::new(room).unwrap());
        let mut tally = Tally::default();
        for _ in 0..3 {
            tally.arrive(&at_once);
            tally.arrive(&in_turn);
            tally.depart(&in_turn);
        }
        tally.close(2);
        assert_eq!(tally.findings.differences, ["room at-once was overbooked: 3 players for 2 seats"]);
    }
}

//! Which room a player or a record is in.
//!
//! Both are numbered from 0 and dealt to the rooms in turn. Player `n` joins as record `n`.

use crate::workload::plan::Settings;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Seating {
    pub(crate) players: usize,
    pub(crate) records: usize,
    pub(crate) rooms: usize,
}

impl Seating {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self { players: settings.players, records: settings.records, rooms: settings.rooms }
    }

    pub(crate) fn room_of(self, number: usize) -> usize {
        number % self.rooms
    }

    pub(crate) fn records_in(self, room: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
        (room..self.records).step_by(self.rooms)
    }

    /// The player's share of the records in its room that nobody joins as.
    pub(crate) fn loaded_by(self, player: usize) -> impl Iterator<Item = usize> {
        let neighbours = (self.room_of(player)..self.players).step_by(self.rooms).len();
        (player..self.records).step_by(neighbours * self.rooms).skip(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spare_record_is_loaded_once_from_its_own_room() {
        for (players, records, rooms) in [(1, 1, 1), (4, 100, 1), (5, 23, 3), (7, 8, 7), (10, 11, 4)] {
            let seating = Seating { players, records, rooms };
            let mut loaded = Vec::new();
            for player in 0..players {
                assert!(seating.loaded_by(player).all(|record| record % rooms == player % rooms));
                loaded.extend(seating.loaded_by(player));
            }
            loaded.sort_unstable();
            assert_eq!(loaded, Vec::from_iter(players..records), "{seating:?}");
        }
    }
}

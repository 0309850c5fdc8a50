//! What a matchmaker knows of one type's rooms. It is made of their reports, and may be a moment behind them.
//!
//! A seat that is on its way to a room counts as taken, so players who ask at once fill that room and start no other.
//! No step here looks at all the rooms, except after a node is lost.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::fast::RandomState;
use hashbrown::{HashMap, HashSet};
use scorewire_protocol::{PlayerId, RoomName};

use super::calls::{NodeId, OpenRoom};
use super::limits::StartedRoom;
use crate::game::room_type::Filter;
use crate::room::seat_changes::{Changes, Occupancy, Presence, SeatReport};
use crate::storage::MatchTerms;

/// The fullest room comes first, and of equals the oldest.
type Rank = (Reverse<u64>, u64);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Location {
    Here,
    Node(NodeId),
    /// In storage, or wherever it has been loaded since.
    Unknown,
}

#[derive(Default)]
pub(super) struct Index {
    rooms: HashMap<RoomName, Entry, RandomState>,
    /// The rooms that anyone may be seated in.
    open: HashMap<Filter, BTreeMap<Rank, RoomName>, RandomState>,
    by_player: HashMap<PlayerId, RoomName, RandomState>,
    by_code: HashMap<String, RoomName, RandomState>,
    /// Rooms that have to be asked how they stand, and are not open until then. Some may have no entry yet.
    doubtful: HashSet<RoomName, RandomState>,
    /// Seats whose players may have another, because a move was cut short.
    surplus: HashSet<(PlayerId, RoomName), RandomState>,
    /// Counts the reports taken and the rooms started.
    clock: u64,
}

pub(super) struct Entry {
    pub(super) terms: MatchTerms,
    pub(super) location: Location,
    /// `None` until the room is known to have been made.
    report: Option<Arc<SeatReport>>,
    capacity: u64,
    /// The players whose seats are on their way.
    pending: Vec<PlayerId>,
    started: u64,
    heard: u64,
    /// Where it stands among the open rooms.
    rank: Option<Rank>,
    _counted: Option<StartedRoom>,
}

impl Entry {
    fn occupancy(&self) -> Option<&Occupancy> {
        self.report.as_ref().map(|report| &report.occupancy)
    }

    fn seated(&self) -> &[PlayerId] {
        self.occupancy().map_or(&[], |it| &it.seated)
    }

    pub(super) fn is_confirmed(&self) -> bool {
        self.report.is_some()
    }

    fn taken(&self) -> u64 {
        let coming = self.pending.iter().filter(|player| self.seated().binary_search(player).is_err());
        self.occupancy().map_or(0, |it| it.taken) + coming.count() as u64
    }
}

impl Index {
    pub(super) fn clock(&self) -> u64 {
        self.clock
    }

    pub(super) fn get(&self, room: &RoomName) -> Option<&Entry> {
        self.rooms.get(room)
    }

    pub(super) fn room_of(&self, player: &PlayerId) -> Option<(&RoomName, &Entry)> {
        self.rooms.get_key_value(self.by_player.get(player)?)
    }

    pub(super) fn room_with(&self, code: &str) -> Option<&RoomName> {
        self.by_code.get(code)
    }

    pub(super) fn fullest_for(&self, player: &PlayerId, filter: &Filter) -> Option<&RoomName> {
        let is_welcome =
            |room: &&RoomName| self.rooms[*room].occupancy().is_none_or(|it| !it.kicked.contains(player));
        self.open.get(filter)?.values().find(is_welcome)
    }

    /// The fullest of the open rooms.
    pub(super) fn list(&self, limit: usize) -> Vec<OpenRoom> {
        let mut ranked = Vec::from_iter(self.open.values().flat_map(|rooms| rooms.iter().take(limit)));
        ranked.sort_unstable_by_key(|(rank, _)| *rank);
        let describe = |(&(Reverse(players), _), room): (&Rank, &RoomName)| {
            let Entry { capacity, terms, .. } = &self.rooms[room];
            OpenRoom { room: room.clone(), players, max_players: *capacity, filter: terms.filter.clone() }
        };
        ranked.into_iter().take(limit).map(describe).collect()
    }

    pub(super) fn doubtful(&self) -> Vec<RoomName> {
        self.doubtful.iter().cloned().collect()
    }

    pub(super) fn add_surplus(&mut self, player: PlayerId, room: RoomName) {
        self.surplus.insert((player, room));
    }

    pub(super) fn take_surplus(&mut self) -> Vec<(PlayerId, RoomName)> {
        std::mem::take(&mut self.surplus).into_iter().collect()
    }

    /// Whether a room seats a player whose one seat is not there.
    pub(super) fn is_surplus(&self, player: &PlayerId, room: &RoomName) -> bool {
        self.by_player.get(player) != Some(room)
            && self.get(room).is_some_and(|it| it.seated().contains(player))
    }

    /// Adds a room that has no report yet.
    pub(super) fn start(
        &mut self,
        room: &RoomName,
        terms: MatchTerms,
        capacity: u64,
        location: Location,
        counted: Option<StartedRoom>,
    ) {
        self.clock += 1;
        self.by_code.extend(terms.code.clone().map(|code| (code, room.clone())));
        let (started, pending) = (self.clock, Vec::new());
        let entry = Entry {
            terms,
            location,
            report: None,
            capacity,
            pending,
            started,
            heard: started,
            rank: None,
            _counted: counted,
        };
        self.rooms.insert(room.clone(), entry);
    }

    /// Counts a seat as taken until [`Self::settle`].
    pub(super) fn promise(&mut self, room: &RoomName, player: &PlayerId) {
        self.rooms.get_mut(room).into_iter().for_each(|entry| entry.pending.push(player.clone()));
        self.rerank(room);
    }

    /// Ends a promise, once the room's answer has been taken. A seat that it gave is from now on the player's one.
    pub(super) fn settle(&mut self, room: &RoomName, player: &PlayerId) {
        let Some(entry) = self.rooms.get_mut(room) else { return };
        entry.pending.retain(|pending| pending != player);
        if entry.seated().binary_search(player).is_ok() {
            self.by_player.insert(player.clone(), room.clone());
        }
        // If it was made after all, its node will report it.
        if !entry.is_confirmed() && entry.pending.is_empty() {
            self.remove(room);
        }
        self.rerank(room);
    }

    /// Takes a room's answer. One that is overtaken by the news of the room's end does not bring it back.
    pub(super) fn take_answer(&mut self, room: &RoomName, report: Option<Arc<SeatReport>>, from: &Location) {
        match report {
            Some(report) if self.rooms.contains_key(room) || self.doubtful.contains(room) => {
                self.take_report(report, from);
            }
            Some(_) => {}
            None => self.remove(room),
        }
    }

    /// Takes what a node gave its follower, who asked when the clock stood at `asked`.
    pub(super) fn take_changes(&mut self, changes: Changes, from: &Location, asked: u64) {
        changes.reports.into_iter().for_each(|report| self.take_report(report, from));
        if changes.is_complete {
            self.lose(from, asked);
        }
    }

    /// Gives up on the rooms of a node that have not been heard of since the clock stood at `since`.
    pub(super) fn lose(&mut self, location: &Location, since: u64) {
        let lost = self.rooms.iter().filter(|(_, entry)| entry.location == *location && entry.heard <= since);
        let lost = lost.filter_map(|(room, entry)| Some((room.clone(), entry.occupancy()?.is_stored)));
        for (room, is_stored) in Vec::from_iter(lost) {
            if is_stored { self.doubt(&room) } else { self.remove(&room) }
        }
    }

    pub(super) fn doubt(&mut self, room: &RoomName) {
        let Some(entry) = self.rooms.get_mut(room) else { return };
        if entry.occupancy().is_some_and(|it| it.is_stored) {
            entry.location = Location::Unknown;
        }
        self.doubtful.insert(room.clone());
        self.rerank(room);
    }

    /// Takes note of a stored room that no node has reported.
    pub(super) fn expect(&mut self, room: RoomName) {
        if !self.rooms.contains_key(&room) {
            self.doubtful.insert(room);
        }
    }

    fn take_report(&mut self, report: Arc<SeatReport>, from: &Location) {
        let (room, presence) = (&report.room, report.occupancy.presence);
        if presence == Presence::Gone {
            return self.remove(room);
        }
        if !self.rooms.contains_key(room) {
            self.start(room, report.terms.clone(), 0, from.clone(), None);
        }
        let Some(entry) = self.rooms.get_mut(room) else { return };
        self.clock += 1;
        entry.heard = self.clock;
        let is_news = entry.report.as_ref().is_none_or(|known| {
            // A load that has ended may have been followed by the one that is known.
            if known.load == report.load {
                known.version <= report.version
            } else {
                presence == Presence::InMemory
            }
        });
        if !is_news {
            return;
        }
        let seated = &report.occupancy.seated;
        for player in entry.seated().iter().filter(|player| seated.binary_search(player).is_err()) {
            unseat(&mut self.by_player, player, room);
        }
        for player in seated {
            if self.by_player.entry(player.clone()).or_insert_with(|| room.clone()) != room {
                self.surplus.insert((player.clone(), room.clone()));
            }
        }
        entry.location = if presence == Presence::InMemory { from.clone() } else { Location::Unknown };
        (entry.capacity, entry.report) = (report.occupancy.capacity, Some(report.clone()));
        self.doubtful.remove(room);
        self.rerank(room);
    }

    fn remove(&mut self, room: &RoomName) {
        self.doubtful.remove(room);
        self.set_rank(room, None);
        let Some(entry) = self.rooms.remove(room) else { return };
        entry.seated().iter().for_each(|player| unseat(&mut self.by_player, player, room));
        if let Some(code) = entry.terms.code.filter(|code| self.by_code.get(code) == Some(room)) {
            self.by_code.remove(&code);
        }
    }

    fn rerank(&mut self, room: &RoomName) {
        let Some(entry) = self.rooms.get(room) else { return };
        let (taken, is_locked) = (entry.taken(), entry.occupancy().is_some_and(|it| it.is_locked));
        let is_open = taken < entry.capacity && !is_locked && entry.terms.code.is_none();
        self.set_rank(
            room,
            (is_open && !self.doubtful.contains(room)).then_some((Reverse(taken), entry.started)),
        );
    }

    fn set_rank(&mut self, room: &RoomName, rank: Option<Rank>) {
        let Some(entry) = self.rooms.get_mut(room).filter(|entry| entry.rank != rank) else { return };
        let open = self.open.entry(entry.terms.filter.clone()).or_default();
        std::mem::replace(&mut entry.rank, rank).and_then(|earlier| open.remove(&earlier));
        open.extend(rank.map(|rank| (rank, room.clone())));
        if open.is_empty() {
            self.open.remove(&entry.terms.filter);
        }
    }

    /// Gives back the memory of rooms that have ended.
    pub(super) fn shrink(&mut self) {
        self.rooms.shrink_to(4 * self.rooms.len());
        self.by_player.shrink_to(4 * self.by_player.len());
        self.by_code.shrink_to(4 * self.by_code.len());
        self.doubtful.shrink_to(4 * self.doubtful.len());
    }

    #[cfg(test)]
    pub(super) fn is_empty(&self) -> bool {
        [self.rooms.len(), self.open.len(), self.by_player.len(), self.by_code.len(), self.doubtful.len()]
            == [0; 5]
    }
}

fn unseat(by_player: &mut HashMap<PlayerId, RoomName, RandomState>, player: &PlayerId, room: &RoomName) {
    if by_player.get(player) == Some(room) {
        by_player.remove(player);
    }
}

//! The matchmaker of one type: it chooses a room for each player, and that room has the last word.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use scorewire_protocol::{Error, ErrorCode, PlayerId, RoomName, Settings, limits};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::calls::{Ask, NodeId, Reply, Wish};
use super::index::{Index, Location};
use super::limits::Limits;
use super::names;
use super::rooms::Rooms;
use super::turns::Turns;
use crate::access::address::Address;
use crate::game::room_type::{Filter, Overrides};
use crate::room::reservation::SeatChange;
use crate::room::seat_changes::{Feed, SeatReport};
use crate::storage::MatchTerms;
use crate::storage::node_lease::NodeLease;
use crate::unique;

/// How many rooms are tried for one request. Each refusal corrects the index, so a second is rare already.
const TRIES: usize = 16;
/// How long a request waits for a new matchmaker to learn of the rooms, and for the player's earlier requests.
const PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Matchmaker {
    pub(super) kind: String,
    pub(super) rooms: Rooms,
    pub(super) feed: Arc<Feed>,
    /// Its number as the follower of this node's own feed.
    follower: u64,
    index: Mutex<Index>,
    /// The other nodes that answer, and so can be given new rooms.
    pub(super) answering: Mutex<Vec<NodeId>>,
    limits: Arc<Mutex<Limits>>,
    turns: Turns,
    /// Signals that it has learnt of every room.
    pub(super) ready: CancellationToken,
    pub(super) stopped: CancellationToken,
    pub(super) node_lease: Option<Arc<NodeLease>>,
}

/// The room that a player is sent to.
struct Choice {
    room: RoomName,
    /// For a room that may not have been made yet.
    terms: Option<MatchTerms>,
    is_new: bool,
}

impl Matchmaker {
    pub(super) fn new(
        kind: &str,
        rooms: Rooms,
        limits: Arc<Mutex<Limits>>,
        stopped: CancellationToken,
    ) -> Self {
        Self {
            kind: kind.into(),
            feed: rooms.node.rooms.seat_changes().of_type(kind),
            follower: u64::from_le_bytes(unique::bytes()),
            index: Mutex::default(),
            answering: Mutex::default(),
            limits,
            turns: Turns::default(),
            ready: CancellationToken::new(),
            stopped,
            node_lease: rooms.cluster.as_ref().and_then(|cluster| cluster.node_lease()),
            rooms,
        }
    }

    /// Whether it may still decide. Once its node's lease has lapsed, another may have taken its place.
    pub(super) fn is_current(&self) -> bool {
        let holds = self.node_lease.as_ref().map_or(self.rooms.cluster.is_none(), |lease| lease.holds());
        holds && !self.stopped.is_cancelled()
    }

    /// The index, with all that has happened in this node's own rooms.
    pub(super) fn index(&self) -> MutexGuard<'_, Index> {
        let mut index = self.index.lock();
        let asked = index.clock();
        index.take_changes(self.feed.take(self.follower), &Location::Here, asked);
        index
    }

    /// Run it to its end: a promised seat is settled only there.
    pub(super) async fn ask(&self, ask: &Ask) -> Result<Reply, Error> {
        let player = match ask {
            Ask::Seat { player, .. } | Ask::Leave { player } => Some(player),
            Ask::List { .. } => None,
        };
        let waiting = self.stopped.run_until_cancelled(async {
            self.ready.cancelled().await;
            futures_util::future::OptionFuture::from(player.map(|player| self.turns.take(player))).await
        });
        let turn = timeout(PATIENCE, waiting).await.ok().flatten().filter(|_| self.is_current());
        let _turn =
            turn.ok_or_else(|| ErrorCode::Unavailable.because("matchmaking is not ready; try again"))?;
        match ask {
            Ask::Seat { player, address, wish } => self.seat(player, *address, wish).await,
            Ask::Leave { player } => {
                let held = self.index().room_of(player).map(|(room, _)| room.clone());
                if let Some(room) = held {
                    self.change(&room, SeatChange::Release(player.clone())).await?;
                }
                Ok(Reply::Left)
            }
            Ask::List { limit } => Ok(Reply::Rooms(self.index().list(*limit))),
        }
    }

    async fn seat(&self, player: &PlayerId, address: Address, wish: &Wish) -> Result<Reply, Error> {
        let held =
            self.index().room_of(player).map(|(room, it)| (room.clone(), wish.is_met_by(room, &it.terms)));
        if let Some((room, true)) = &held
            && let Some(report) = self.change(room, SeatChange::Keep(player.clone())).await?
            && report.occupancy.seated.contains(player)
        {
            return Ok(Reply::Seat { room: room.clone(), terms: report.terms.clone() });
        }
        for _ in 0..TRIES {
            let Choice { room, terms, is_new } = self.choose(player, address, wish)?;
            let answer = self.change(&room, SeatChange::Take(player.clone(), terms)).await;
            self.index().settle(&room, player);
            if is_new && answer.is_err() {
                self.limits.lock().refund_room(player);
            }
            match (answer?, wish) {
                (Some(report), _) if report.occupancy.seated.contains(player) => {
                    // Only now, so that a request which is refused leaves the player where it was.
                    if let Some((earlier, false)) = held.filter(|(earlier, _)| *earlier != room) {
                        self.release(player, earlier).await;
                    }
                    return Ok(Reply::Seat { room, terms: report.terms.clone() });
                }
                (_, Wish::Filtered { .. }) => {}
                (Some(report), _) => return Err(no_seat(player, &report)),
                (None, _) => return Err(no_such_room()),
            }
        }
        Err(ErrorCode::Unavailable.because("no room took the player; try again"))
    }

    /// Finds a room or starts one, and promises the player a seat there, all in one step.
    fn choose(&self, player: &PlayerId, address: Address, wish: &Wish) -> Result<Choice, Error> {
        let mut index = self.index();
        let (room, is_new) = match wish {
            Wish::Filtered { filter, is_private, .. } => {
                match index.fullest_for(player, filter).filter(|_| !is_private) {
                    Some(room) => (room.clone(), false),
                    None => (self.start_room(&mut index, player, address, filter, *is_private)?, true),
                }
            }
            Wish::Code(code) => {
                let room = index.room_with(code);
                self.limits.lock().try_code(player, address, room.is_some())?;
                (room.ok_or_else(no_such_room)?.clone(), false)
            }
            Wish::Renewal(_) => {
                return Err(ErrorCode::NotFound.because("this player has no seat in that room"));
            }
            Wish::Room(room) => {
                index.get(room).filter(|entry| entry.terms.code.is_none()).ok_or_else(no_such_room)?;
                (room.clone(), false)
            }
        };
        index.promise(&room, player);
        let terms = index.get(&room).filter(|entry| !entry.is_confirmed()).map(|entry| entry.terms.clone());
        Ok(Choice { room, terms, is_new })
    }

    fn start_room(
        &self,
        index: &mut Index,
        player: &PlayerId,
        address: Address,
        filter: &Filter,
        is_private: bool,
    ) -> Result<RoomName, Error> {
        let room = names::new_room(&self.kind)?;
        let started = self.limits.lock().start_room(player, address)?;
        let mut codes =
            std::iter::repeat_with(names::new_code).filter(|code| index.room_with(code).is_none());
        let terms = MatchTerms { filter: filter.clone(), code: is_private.then(|| codes.next()).flatten() };
        let kind = self.rooms.node.game.type_of(&room);
        let most =
            kind.and_then(|it| it.settings_for(&Overrides::default(), &Settings::default()).max_players);
        let nodes = self.answering.lock();
        let drawn = usize::from(u16::from_le_bytes(unique::bytes())) % (nodes.len() + 1);
        let location = nodes.get(drawn).cloned().map_or(Location::Here, Location::Node);
        index.start(&room, terms, most.unwrap_or(limits::SEATS), location, Some(started));
        Ok(room)
    }

    /// Sends a room a change, and takes its answer into the index.
    pub(super) async fn change(
        &self,
        room: &RoomName,
        change: SeatChange,
    ) -> Result<Option<Arc<SeatReport>>, Error> {
        let location = self.index().get(room).map_or(Location::Unknown, |entry| entry.location.clone());
        let answer = self.rooms.change(room, location, change).await;
        let mut index = self.index();
        match &answer {
            Ok((report, location)) => index.take_answer(room, report.clone(), location),
            Err(_) => index.doubt(room),
        }
        answer.map(|(report, _)| report)
    }

    /// Frees a seat that its player has left for another. Where that fails, it is tried again later.
    async fn release(&self, player: &PlayerId, room: RoomName) {
        if self.change(&room, SeatChange::Release(player.clone())).await.is_err() {
            self.index().add_surplus(player.clone(), room);
        }
    }

    pub(super) async fn release_if_surplus(&self, player: PlayerId, room: RoomName) {
        let _turn = self.turns.take(&player).await;
        if self.is_current() && self.index().is_surplus(&player, &room) {
            self.release(&player, room).await;
        }
    }
}

fn no_such_room() -> Error {
    ErrorCode::NotFound.because("no match has this code or name")
}

fn no_seat(player: &PlayerId, report: &SeatReport) -> Error {
    ErrorCode::RoomFull.because(match &report.occupancy {
        room if room.kicked.contains(player) => "this player was removed from that match",
        room if room.is_locked => "that match is locked",
        _ => "that match has no free seat",
    })
}

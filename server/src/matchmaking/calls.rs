//! What is asked of a matchmaker and of a room, in the form in which it may travel to another node.

use std::sync::Arc;

use async_trait::async_trait;
use scorewire_protocol::{Error, ErrorCode, PlayerId, RoomName};
use serde::{Deserialize, Serialize};

use crate::access::address::Address;
use crate::game::room_type::Filter;
use crate::room::reservation::SeatChange;
use crate::room::seat_changes::{Changes, SeatReport};
use crate::storage::MatchTerms;
use crate::storage::node_lease::NodeLease;

/// Another node, during one of its leases.
pub(crate) type NodeId = Arc<str>;

/// The other nodes. Where a method gives `None`, it means this one.
#[async_trait]
pub(crate) trait Cluster: Send + Sync {
    fn node_lease(&self) -> Option<Arc<NodeLease>>;

    /// Those that were live a moment ago.
    fn others(&self) -> Vec<NodeId>;

    /// The node that makes this type's matches. One is chosen if there is none.
    async fn matchmaker_of(&self, kind: &str) -> Result<Option<NodeId>, Error>;

    async fn owner_of(&self, room: &RoomName) -> Result<Option<NodeId>, Error>;

    /// After `unavailable`, it is unknown whether the call took effect.
    async fn call(&self, node: &NodeId, call: &Call) -> Result<Reply, Error>;
}

/// Each can be repeated with no harm.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Call {
    /// For the matchmaker of a type.
    Ask {
        kind: String,
        ask: Ask,
    },
    Change {
        room: RoomName,
        change: SeatChange,
    },
    /// Waits a little for changes in a type's rooms.
    Follow {
        kind: String,
        follower: u64,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Ask {
    Seat { player: PlayerId, address: Address, wish: Wish },
    Leave { player: PlayerId },
    List { limit: usize },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Wish {
    /// Without `is_named` the filter is only the default, and any seat that the player has will do.
    Filtered {
        filter: Filter,
        is_named: bool,
        is_private: bool,
    },
    Code(String),
    Room(RoomName),
    /// Only the seat that the player has in this room.
    Renewal(RoomName),
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Reply {
    Seat {
        room: RoomName,
        terms: MatchTerms,
    },
    Left,
    Rooms(Vec<OpenRoom>),
    /// `None` where the room is gone, or is not one of matchmaking.
    Report(Option<Arc<SeatReport>>),
    Changes(Changes),
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct OpenRoom {
    pub(crate) room: RoomName,
    pub(crate) players: u64,
    pub(crate) max_players: u64,
    pub(crate) filter: Filter,
}

impl Wish {
    /// Whether a seat in this room is what was asked for.
    pub(super) fn is_met_by(&self, room: &RoomName, terms: &MatchTerms) -> bool {
        match self {
            Self::Filtered { filter, is_named, is_private } => {
                (!is_named || *filter == terms.filter) && (!is_private || terms.code.is_some())
            }
            Self::Code(code) => terms.code.as_ref() == Some(code),
            Self::Room(name) | Self::Renewal(name) => name == room,
        }
    }
}

/// For a reply that is not of its call's kind.
pub(crate) fn unexpected() -> Error {
    ErrorCode::Unavailable.because("another node gave an answer that this one does not understand")
}

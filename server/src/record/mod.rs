//! A record as the store holds it: a few plain words, and a shared profile.
//!
//! A score write changes only the words, so it copies no text and allocates nothing.

pub(crate) mod change;

use std::sync::Arc;

use scorewire_protocol::{Nickname, Order, PlayerId, RecordRef, State, Team};
use scorewire_store::Words;

/// The part of a record that a score write or a join changes without allocating.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RecordHeader {
    pub(crate) score: i64,
    pub(crate) version: u64,
    /// When the score was reached, on the room's counter. It orders ties, and no two records share one.
    pub(crate) stamp: u64,
    /// The stamp at creation, which tells this record from an earlier one of the same player.
    pub(crate) created: u64,
    /// Whether any score has been written.
    pub(crate) scored: bool,
    /// How many connections hold the player online. The server has fewer than 2^31.
    pub(crate) holds: u32,
    /// Counts the holds ever taken, so that "offline" can be told from "offline again".
    pub(crate) joins: u32,
}

impl RecordHeader {
    /// A record before its first write has been counted.
    pub(crate) fn blank(stamp: u64) -> Self {
        Self { score: 0, version: 0, stamp, created: stamp, scored: false, holds: 0, joins: 0 }
    }

    #[inline]
    pub(crate) fn online(&self) -> bool {
        self.holds > 0
    }

    /// Where lower is better, the 0 of a record with no score would beat every real one.
    #[inline]
    pub(crate) fn is_ranked(&self, order: Order) -> bool {
        self.scored || order == Order::Desc
    }
}

impl From<Words> for RecordHeader {
    #[inline]
    fn from([score, version, stamp, created, presence]: Words) -> Self {
        let (scored, holds, joins) = (presence & 1 == 1, presence as u32 >> 1, (presence >> 32) as u32);
        Self { score: score.cast_signed(), version, stamp, created, scored, holds, joins }
    }
}

impl From<RecordHeader> for Words {
    #[inline]
    fn from(header: RecordHeader) -> Self {
        let presence =
            u64::from(header.scored) | u64::from(header.holds) << 1 | u64::from(header.joins) << 32;
        [header.score.cast_unsigned(), header.version, header.stamp, header.created, presence]
    }
}

/// The part of a record that is text. One with every default takes no memory.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Profile(Option<Arc<Fields>>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Fields {
    /// `None` where the nickname is the player's id.
    pub(crate) nickname: Option<Nickname>,
    pub(crate) team: Option<Team>,
    pub(crate) state: State,
}

impl From<Fields> for Profile {
    fn from(fields: Fields) -> Self {
        Self((fields != Fields::default()).then(|| Arc::new(fields)))
    }
}

impl Profile {
    /// Whether both are one allocation, which says that they are equal without reading either.
    #[inline]
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        self.0.as_ref().map(Arc::as_ptr) == other.0.as_ref().map(Arc::as_ptr)
    }

    pub(crate) fn fields(&self) -> Fields {
        self.0.as_deref().cloned().unwrap_or_default()
    }

    #[inline]
    pub(crate) fn nickname(&self, player: &PlayerId) -> Nickname {
        self.0.as_ref().and_then(|fields| fields.nickname.clone()).unwrap_or_else(|| player.clone().into())
    }

    #[inline]
    pub(crate) fn team(&self) -> Option<&Team> {
        self.0.as_ref()?.team.as_ref()
    }

    #[inline]
    pub(crate) fn state(&self) -> State {
        self.0.as_ref().map(|fields| fields.state.clone()).unwrap_or_default()
    }

    /// The record as a client sees it.
    #[inline(always)]
    pub(crate) fn record<'a>(
        &'a self,
        player: &'a PlayerId,
        header: RecordHeader,
        order: Order,
    ) -> RecordRef<'a> {
        let fields = self.0.as_deref();
        RecordRef {
            player,
            nickname: fields.and_then(|fields| fields.nickname.as_ref()),
            team: self.team(),
            score: header.score,
            version: header.version,
            online: header.online(),
            state: fields.map(|fields| &fields.state),
            unranked: !header.is_ranked(order),
        }
    }
}

//! A record as the store holds it: a few plain words, and a shared profile.

use std::sync::Arc;

use scorewire_protocol::{Nickname, Order, PlayerId, RecordRef, State, Team};
use scorewire_store::Words;

/// The part of a record that a score write or a join changes without allocating.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Standing {
    pub(crate) score: i64,
    pub(crate) version: u64,
    /// When the score was reached, on the room's counter. It orders ties, and no two records share one.
    pub(crate) stamp: u64,
    /// The stamp at creation, which tells this record from an earlier one of the same player.
    pub(crate) born: u64,
    /// Whether any score has been written.
    pub(crate) scored: bool,
    /// How many connections hold the player online. The server has fewer than 2^31.
    pub(crate) holds: u32,
    /// Counts the holds ever taken, so that "offline" can be told from "offline again".
    pub(crate) visits: u32,
}

impl Standing {
    /// A record before its first write has been counted.
    pub(crate) fn unborn(stamp: u64) -> Self {
        Self { score: 0, version: 0, stamp, born: stamp, scored: false, holds: 0, visits: 0 }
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

impl From<Words> for Standing {
    #[inline]
    fn from([score, version, stamp, born, presence]: Words) -> Self {
        let (scored, holds, visits) = (presence & 1 == 1, presence as u32 >> 1, (presence >> 32) as u32);
        Self { score: score.cast_signed(), version, stamp, born, scored, holds, visits }
    }
}

impl From<Standing> for Words {
    #[inline]
    fn from(standing: Standing) -> Self {
        let presence =
            u64::from(standing.scored) | u64::from(standing.holds) << 1 | u64::from(standing.visits) << 32;
        [standing.score.cast_unsigned(), standing.version, standing.stamp, standing.born, presence]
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
        standing: Standing,
        order: Order,
    ) -> RecordRef<'a> {
        let fields = self.0.as_deref();
        RecordRef {
            player,
            nickname: fields.and_then(|fields| fields.nickname.as_ref()),
            team: self.team(),
            score: standing.score,
            version: standing.version,
            online: standing.online(),
            state: fields.map(|fields| &fields.state),
            unranked: !standing.is_ranked(order),
        }
    }
}

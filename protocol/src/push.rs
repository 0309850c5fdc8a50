//! What the server tells a watcher.

use serde::{Deserialize, Deserializer, Serialize};

use crate::{Nickname, Page, PlayerId, State, Team, Teams, WatchKind};

/// One frame of news for a watch.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "push", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Push {
    /// Records that changed.
    Players(PlayersPush),
    /// The watched page of the ranking, whole.
    Top(Page),
    /// The watched player's neighbours, whole.
    Around(Page),
    /// Every team's total.
    Teams(Teams),
}

impl Push {
    /// The kind of watch that this is for.
    pub fn kind(&self) -> WatchKind {
        match self {
            Self::Players(_) => WatchKind::Players,
            Self::Top(_) => WatchKind::Top,
            Self::Around(_) => WatchKind::Around,
            Self::Teams(_) => WatchKind::Teams,
        }
    }
}

/// Changes to a copy of the room: drop the copy on `reset`, delete `removed`, then merge `changed`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PlayersPush {
    /// A snapshot starts here.
    pub reset: bool,
    /// The update goes on in the next frame.
    pub more: bool,
    /// New players with every field, and known ones with the fields that changed.
    pub changed: Vec<PlayerChange>,
    /// Players whose records are gone.
    pub removed: Vec<Removal>,
}

/// The fields of one record that a watcher does not have yet.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlayerChange {
    /// What the binary encoding calls the player. 0 when read from JSON.
    #[serde(skip)]
    #[doc(hidden)]
    pub number: u32,
    /// The player's id.
    pub player: PlayerId,
    /// The nickname, if it changed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nickname: Option<Nickname>,
    /// The team, if it changed. A change to no team means that it was cleared.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub team: Option<Option<Team>>,
    /// The score, if it changed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub score: Option<i64>,
    /// Whether the player is online, if that changed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub online: Option<bool>,
    /// The whole state, if it changed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<State>,
}

impl PlayerChange {
    /// A change with no field yet.
    #[doc(hidden)]
    pub fn new(number: u32, player: PlayerId) -> Self {
        Self { number, player, nickname: None, team: None, score: None, online: None, state: None }
    }

    /// Whether it has every field, as the first change about a player does.
    pub(crate) fn is_whole(&self) -> bool {
        self.nickname.is_some()
            && self.team.is_some()
            && self.score.is_some()
            && self.online.is_some()
            && self.state.is_some()
    }
}

/// A record that is gone.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
#[non_exhaustive]
pub struct Removal {
    /// What the binary encoding called the player. 0 when read from JSON.
    #[serde(skip)]
    #[doc(hidden)]
    pub number: u32,
    /// The player's id.
    pub player: PlayerId,
}

impl Removal {
    /// A removal with these fields.
    #[doc(hidden)]
    pub fn new(number: u32, player: PlayerId) -> Self {
        Self { number, player }
    }
}

/// Tells a `null` from a missing field.
fn present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Option<Team>>, D::Error> {
    Option::deserialize(deserializer).map(Some)
}

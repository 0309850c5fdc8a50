//! What the server tells a watcher.

use serde::{Deserialize, Deserializer, Serialize};

use crate::{
    Data, Document, DocumentPatch, Error, MessageType, Nickname, Page, PlayerId, State, StatePatch, Team,
    Teams, WatchKind,
};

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
    /// The world's state, or a change to it.
    World(DocumentPush),
    /// The watched player's private fields, or a change to them.
    Private(DocumentPush),
    /// Messages, in the order in which they were sent.
    Messages(MessagesPush),
}

impl Push {
    /// The kind of watch that this is for.
    pub fn kind(&self) -> WatchKind {
        match self {
            Self::Players(_) => WatchKind::Players,
            Self::Top(_) => WatchKind::Top,
            Self::Around(_) => WatchKind::Around,
            Self::Teams(_) => WatchKind::Teams,
            Self::World(_) => WatchKind::World,
            Self::Private(_) => WatchKind::Private,
            Self::Messages(_) => WatchKind::Messages,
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
    /// A merge patch in place of `state`, for a watch with `patches`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state_patch: Option<StatePatch>,
}

impl PlayerChange {
    /// A change with no field yet.
    #[doc(hidden)]
    pub fn new(number: u32, player: PlayerId) -> Self {
        Self {
            number,
            player,
            nickname: None,
            team: None,
            score: None,
            online: None,
            state: None,
            state_patch: None,
        }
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

/// The whole of a watched document, or a change to it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DocumentPush {
    /// `state` replaces the copy. Otherwise `patch` changes it.
    pub reset: bool,
    /// The whole document.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<Document>,
    /// A merge patch.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub patch: Option<DocumentPatch>,
}

impl DocumentPush {
    /// A push that replaces the copy.
    #[doc(hidden)]
    pub fn whole(state: Document) -> Self {
        Self { reset: true, state: Some(state), patch: None }
    }

    /// A push that changes the copy.
    #[doc(hidden)]
    pub fn patch(patch: DocumentPatch) -> Self {
        Self { reset: false, state: None, patch: Some(patch) }
    }

    /// What a watcher's copy is after this push.
    pub fn applied_to(&self, copy: &Document) -> Result<Document, Error> {
        let base = if self.reset { self.state.clone().unwrap_or_default() } else { copy.clone() };
        self.patch.as_ref().map_or_else(|| Ok(base.clone()), |patch| base.merged(patch))
    }
}

/// The messages that were sent since the last push.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MessagesPush {
    /// How many were lost before these, because the watcher fell far behind.
    pub missed: u64,
    /// Oldest first.
    pub messages: Vec<Message>,
}

/// One event, as a watcher gets it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Message {
    /// The player whose token sent it. A host's message has none.
    pub from: Option<PlayerId>,
    /// What kind of message it is.
    pub r#type: MessageType,
    /// What it carries, or `null`.
    #[serde(default)]
    pub data: Data,
}

impl Message {
    /// A message with these fields.
    #[doc(hidden)]
    pub fn new(from: Option<PlayerId>, r#type: MessageType, data: Data) -> Self {
        Self { from, r#type, data }
    }
}

/// Tells a `null` from a missing field.
fn present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Option<Team>>, D::Error> {
    Option::deserialize(deserializer).map(Some)
}

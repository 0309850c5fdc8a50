//! The structs in which a Rust program gives an op its fields.
//!
//! Each is `#[non_exhaustive]` and has a constructor, so that an op can gain a field without breaking a caller.

use std::fmt;

use crate::{ClientId, Nickname, PlayerId, StatePatch, Team};

/// The fields of `hello`.
#[derive(Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hello {
    /// A JWT, where the server has a secret.
    pub token: Option<String>,
    /// The name under which this caller's writes count once.
    pub client: Option<ClientId>,
}

impl Hello {
    /// A `hello` with these fields.
    pub fn new(token: Option<String>, client: Option<ClientId>) -> Self {
        Self { token, client }
    }
}

impl fmt::Debug for Hello {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The token is a credential, and debug output ends up in logs.
        f.debug_struct("Hello").field("client", &self.client).finish_non_exhaustive()
    }
}

/// The fields of `join`. A known player keeps each field that is left out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Join {
    /// Whose record.
    pub player: PlayerId,
    /// A new nickname.
    pub nickname: Option<Nickname>,
    /// A new team; `Some(None)` clears it.
    pub team: Option<Option<Team>>,
}

impl Join {
    /// Joins and changes no field.
    pub fn new(player: PlayerId) -> Self {
        Self { player, nickname: None, team: None }
    }

    /// Sets the nickname too.
    pub fn nickname(self, nickname: Nickname) -> Self {
        Self { nickname: Some(nickname), ..self }
    }

    /// Sets the team too; `None` clears it.
    pub fn team(self, team: impl Into<Option<Team>>) -> Self {
        Self { team: Some(team.into()), ..self }
    }
}

/// The fields of `add`, `set` and `best`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScoreWrite {
    /// Whose record.
    pub player: PlayerId,
    /// The amount of an `add`, or the score of a `set` or `best`.
    pub value: i64,
    /// Makes a missing record.
    pub create: bool,
    /// Applies the write only at this version.
    pub if_version: Option<u64>,
}

impl ScoreWrite {
    /// An unconditional write to a record that must exist.
    #[inline]
    pub fn new(player: PlayerId, value: i64) -> Self {
        Self { player, value, create: false, if_version: None }
    }

    /// Makes the record if it is missing.
    pub fn create(self) -> Self {
        Self { create: true, ..self }
    }

    /// Applies the write only at this version.
    pub fn if_version(self, version: u64) -> Self {
        Self { if_version: Some(version), ..self }
    }
}

/// The fields of `update`. The record keeps each field that is left out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Update {
    /// Whose record.
    pub player: PlayerId,
    /// A new nickname.
    pub nickname: Option<Nickname>,
    /// A new team; `Some(None)` clears it.
    pub team: Option<Option<Team>>,
    /// A change to the game's own fields.
    pub state: Option<StatePatch>,
    /// Applies the write only at this version.
    pub if_version: Option<u64>,
}

impl Update {
    /// An update that changes nothing yet.
    pub fn new(player: PlayerId) -> Self {
        Self { player, nickname: None, team: None, state: None, if_version: None }
    }

    /// Sets the nickname.
    pub fn nickname(self, nickname: Nickname) -> Self {
        Self { nickname: Some(nickname), ..self }
    }

    /// Sets the team; `None` clears it.
    pub fn team(self, team: impl Into<Option<Team>>) -> Self {
        Self { team: Some(team.into()), ..self }
    }

    /// Patches the state.
    pub fn state(self, patch: StatePatch) -> Self {
        Self { state: Some(patch), ..self }
    }

    /// Applies the write only at this version.
    pub fn if_version(self, version: u64) -> Self {
        Self { if_version: Some(version), ..self }
    }
}

/// A read of the board.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Query {
    /// A page of the ranking.
    #[non_exhaustive]
    Top {
        /// How many entries, at most.
        limit: u32,
        /// How many of the best to skip.
        offset: u64,
    },
    /// A player and its neighbours in the ranking.
    #[non_exhaustive]
    Around {
        /// The player in the middle.
        player: PlayerId,
        /// How many neighbours on each side, at most.
        radius: u32,
    },
    /// Every team's total.
    Teams,
}

impl Query {
    /// Up to `limit` entries, after the best `offset`.
    pub const fn top(limit: u32, offset: u64) -> Self {
        Self::Top { limit, offset }
    }

    /// The player's entry, and up to `radius` on each side.
    pub fn around(player: PlayerId, radius: u32) -> Self {
        Self::Around { player, radius }
    }
}

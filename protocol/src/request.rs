//! What a client may ask.

use std::fmt;

use crate::error::bad_request;
use crate::{ClientId, Error, ErrorCode, Nickname, PlayerId, StatePatch, Team, limits};

/// An operation, with the number that its reply will carry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    /// The caller's own number.
    pub id: u64,
    /// What to do.
    pub op: Op,
}

/// One element of a frame as the server read it: a request, or the reason that it is not one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Received {
    /// The caller's own number, or 0 where none could be read.
    pub id: u64,
    /// What to do, or the error to answer with.
    pub op: Result<Op, Error>,
}

impl From<Request> for Received {
    fn from(request: Request) -> Self {
        Self { id: request.id, op: Ok(request.op) }
    }
}

/// What a request does.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Op {
    /// Shows a token, and names the client.
    Hello(Hello),
    /// Makes the record if it is missing, and holds the player online.
    Join(Join),
    /// Ends this connection's hold on the player.
    Leave(PlayerId),
    /// Deletes the record.
    Remove(PlayerId),
    /// Reads the record.
    Get(PlayerId),
    /// Adds to the score.
    Add(ScoreWrite),
    /// Replaces the score.
    Set(ScoreWrite),
    /// Keeps the better score. It takes no `if_version`.
    Best(ScoreWrite),
    /// Changes nickname, team or state.
    Update(Update),
    /// Reads the board: `top`, `around` or `teams`.
    Query(Query),
    /// Starts pushes.
    Watch(Watch),
    /// Stops pushes.
    Unwatch(WatchKind),
}

impl Op {
    /// The name of every op, at its [`index`](Self::index).
    #[doc(hidden)]
    pub const NAMES: &[&str] = &[
        "hello", "join", "leave", "remove", "get", "add", "set", "best", "update", "top", "around", "teams",
        "watch", "unwatch",
    ];

    /// The op's place in [`NAMES`](Self::NAMES).
    #[inline]
    #[doc(hidden)]
    pub fn index(&self) -> usize {
        match self {
            Self::Hello(_) => 0,
            Self::Join(_) => 1,
            Self::Leave(_) => 2,
            Self::Remove(_) => 3,
            Self::Get(_) => 4,
            Self::Add(_) => 5,
            Self::Set(_) => 6,
            Self::Best(_) => 7,
            Self::Update(_) => 8,
            Self::Query(Query::Top { .. }) => 9,
            Self::Query(Query::Around { .. }) => 10,
            Self::Query(Query::Teams) => 11,
            Self::Watch(_) => 12,
            Self::Unwatch(_) => 13,
        }
    }

    /// The op as JSON spells it.
    pub fn name(&self) -> &'static str {
        Self::NAMES[self.index()]
    }

    /// Whether a `client` numbers this op, so that it counts once.
    #[inline]
    pub fn is_write(&self) -> bool {
        matches!(
            self,
            Self::Join(_) | Self::Remove(_) | Self::Add(_) | Self::Set(_) | Self::Best(_) | Self::Update(_)
        )
    }

    /// Checks what the types cannot. Decoding a frame does this already.
    #[inline]
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), Error> {
        match self {
            Self::Best(ScoreWrite { if_version: Some(_), .. }) => {
                Err(bad_request("unknown field \"if_version\" for \"best\""))
            }
            Self::Query(query) | Self::Watch(Watch::Query(query)) => match *query {
                Query::Top { limit, .. } => at_most("limit", limit, limits::TOP_LIMIT),
                Query::Around { radius, .. } => at_most("radius", radius, limits::AROUND_RADIUS),
                Query::Teams => Ok(()),
            },
            _ => Ok(()),
        }
    }
}

fn at_most(field: &str, value: u32, most: u32) -> Result<(), Error> {
    if value <= most {
        Ok(())
    } else {
        Err(ErrorCode::TooLarge.because(format!("\"{field}\" is over {most}")))
    }
}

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

/// What to be told about.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Watch {
    /// Every record.
    Players,
    /// The answer to a read, whenever it changes.
    Query(Query),
}

impl Watch {
    /// A connection has one watch of each kind.
    pub fn kind(&self) -> WatchKind {
        match self {
            Self::Players => WatchKind::Players,
            Self::Query(Query::Top { .. }) => WatchKind::Top,
            Self::Query(Query::Around { .. }) => WatchKind::Around,
            Self::Query(Query::Teams) => WatchKind::Teams,
        }
    }
}

/// The `what` of a watch. The discriminants are those of the binary encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WatchKind {
    /// Every record.
    Players = 1,
    /// A page of the ranking.
    Top = 2,
    /// A player's neighbours.
    Around = 3,
    /// Team totals.
    Teams = 4,
}

impl WatchKind {
    pub(crate) const ALL: [Self; 4] = [Self::Players, Self::Top, Self::Around, Self::Teams];

    /// The kind as JSON spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Players => "players",
            Self::Top => "top",
            Self::Around => "around",
            Self::Teams => "teams",
        }
    }
}

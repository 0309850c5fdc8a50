//! The table of ops. Whatever else knows an op's name, kind, fields, reply or sender takes it from here.
//!
//! | column | meaning |
//! |---|---|
//! | `name`, `kind` | the op in JSON and in binary. Once released, neither may change or be used again |
//! | `effect`, `sender`, `http` | see [`Effect`], [`Sender`] and [`Http`] |
//! | `reply` | the variant of [`Answer`](crate::Answer) that it gets |
//! | `fields` | in the order of the binary encoding. `field.rs` says what each type means |
//! | `value` | the [`Op`] that holds those fields |
//!
//! A field's type may be followed by rules in brackets, which are the methods of `FieldInfo`, and by `=> part` if
//! it gives that part of the request's [`Target`]. Permissions are checked against the target, so every field
//! that writes to a record must have one.
//!
//! Each family has an enum of its own, and a file in `server/src/ops/` that matches it.

use crate::schema::{Effect, Http, OpInfo, Sender, Target};
use crate::table::{codecs, field_info, ops};
use crate::{
    ClientId, Hello, Join, Nickname, PlayerId, Query, ReplyKind, ScoreWrite, StatePatch, Team, Update, Watch,
    WatchKind, limits,
};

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

ops! {
    /// Ops that say who is calling.
    Login(LoginCall) {
        /// Shows a token, and names the client. The `ok` has `last_id` and `incarnation` only for a `client`.
        Hello {
            name: "hello", kind: 1, effect: Connection, sender: Anyone, reply: Welcome, http: Post,
            fields: [token: Option<String>, client: Option<ClientId>],
            value: (Op::Hello(Hello { token, client })),
        }
    }

    /// Ops on one record. They never wait, so a frame's run of them shares one hold on the room.
    Records(RecordCall) {
        /// Makes the record if it is missing, and holds the player online.
        Join {
            name: "join", kind: 2, effect: Write, sender: Owner, reply: Joined, http: Post,
            fields: [
                player: PlayerId => player,
                nickname: Option<Nickname> => nickname,
                team: Option<Option<Team>> => team,
            ],
            value: (Op::Join(Join { player, nickname, team })),
        }
        /// Ends this connection's hold on the player, if it has one.
        Leave {
            name: "leave", kind: 3, effect: Connection, sender: Owner, reply: Done, http: Post,
            fields: [player: PlayerId => player],
            value: (Op::Leave(player)),
        }
        /// Deletes the record and ends every hold on it. A record made later starts at version 1.
        Remove {
            name: "remove", kind: 4, effect: Write, sender: Host, reply: Done, http: Post,
            fields: [player: PlayerId => player],
            value: (Op::Remove(player)),
        }
        /// Reads the record.
        Get {
            name: "get", kind: 5, effect: Read, sender: Anyone, reply: Record, http: Get("/players/{player}"),
            fields: [player: PlayerId => player],
            value: (Op::Get(player)),
        }
        /// Adds to the score.
        Add {
            name: "add", kind: 6, effect: Write, sender: Owner, reply: Scored, http: Post,
            fields: [player: PlayerId => player, by: i64 => score, create: bool, if_version: Option<u64>],
            value: (Op::Add(ScoreWrite { player, value: by, create, if_version })),
        }
        /// Replaces the score.
        Set {
            name: "set", kind: 7, effect: Write, sender: Owner, reply: Scored, http: Post,
            fields: [player: PlayerId => player, score: i64 => score, create: bool, if_version: Option<u64>],
            value: (Op::Set(ScoreWrite { player, value: score, create, if_version })),
        }
        /// Keeps the better score. A record's first is always taken.
        Best {
            name: "best", kind: 8, effect: Write, sender: Owner, reply: Scored, http: Post,
            fields: [
                player: PlayerId => player,
                score: i64 => score,
                create: bool,
                if_version: Option<u64> [refused()],
            ],
            value: (Op::Best(ScoreWrite { player, value: score, create, if_version })),
        }
        /// Changes nickname, team or state. `state` is a merge patch (RFC 7396).
        Update {
            name: "update", kind: 9, effect: Write, sender: Owner, reply: Record, http: Post,
            fields: [
                player: PlayerId => player,
                nickname: Option<Nickname> => nickname,
                team: Option<Option<Team>> => team,
                state: Option<StatePatch> => state,
                if_version: Option<u64>,
            ],
            value: (Op::Update(Update { player, nickname, team, state, if_version })),
        }
    }

    /// Reads of the ranking.
    Boards(BoardCall) {
        /// Reads up to `limit` entries of the ranking, after the best `offset`.
        Top {
            name: "top", kind: 10, effect: Read, sender: Anyone, reply: Page, http: Get("/top"),
            fields: [limit: u32 [default("10"), at_most(limits::TOP_LIMIT)], offset: u64 [default("0")]],
            value: (Op::Query(Query::Top { limit, offset })),
        }
        /// Reads the player's entry, and up to `radius` on each side.
        Around {
            name: "around", kind: 11, effect: Read, sender: Anyone, reply: Page, http: Get("/around"),
            fields: [player: PlayerId, radius: u32 [default("5"), at_most(limits::AROUND_RADIUS)]],
            value: (Op::Query(Query::Around { player, radius })),
        }
        /// Reads every team's total.
        Teams {
            name: "teams", kind: 12, effect: Read, sender: Anyone, reply: Teams, http: Get("/teams"),
            fields: [],
            value: (Op::Query(Query::Teams)),
        }
    }

    /// Ops that start and stop pushes.
    Watches(WatchCall) {
        /// Starts pushes, in place of any earlier watch of the same kind.
        Watch {
            name: "watch", kind: 13, effect: Connection, sender: Anyone, reply: Done, http: Never,
            fields: [what: Watch],
            value: (Op::Watch(what)),
        }
        /// Stops pushes.
        Unwatch {
            name: "unwatch", kind: 14, effect: Connection, sender: Anyone, reply: Done, http: Never,
            fields: [what: WatchKind],
            value: (Op::Unwatch(what)),
        }
    }
}

impl Op {
    /// The op's row of the table.
    #[inline(always)]
    #[doc(hidden)]
    pub fn info(&self) -> &'static OpInfo {
        &OPS[self.index()]
    }

    /// The op as JSON spells it.
    pub fn name(&self) -> &'static str {
        self.info().name
    }

    /// Whether a `client` numbers this op, so that it counts once.
    #[inline]
    pub fn is_write(&self) -> bool {
        self.info().effect == Effect::Write
    }
}

//! One thing that a player does, and the request that it becomes.

use scorewire_protocol::{
    Answer, Error, ErrorCode, Join, Nickname, Op, PlayerId, Query, ScoreWrite, StatePatch, Team, Update,
    Watch,
};

use super::bank::MOST_ACCOUNTS;
use super::rules;

/// The length of the page that `top` reads and watchers follow.
pub(crate) const TOP: u32 = 10;

/// The number in a step is a record's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Get(usize),
    Add(usize, i64),
    Move(usize, u32, u32),
    Rank(usize),
    Top,
    Join(usize),
    Leave(usize),
    Remove(usize),
    /// Moves points from the first record to the second.
    Transfer(usize, usize, i64),
    /// A transfer whose second step must fail, and so undo its first.
    Overdraft(usize, usize, i64),
    /// Reads every score of a room, by `top`, by `teams`, or by a transaction on this room's records.
    AuditTop,
    AuditTeams,
    AuditRecords(usize),
    /// Calls the rules for this many points.
    Collect(usize, i64),
    /// The same call for too many points, which the rules must reject.
    CollectTooMany(usize),
    /// Makes an offline record with this score.
    Create(usize, i64),
    /// Gives such a record its nickname and team.
    Name(usize),
    WatchPlayers,
    WatchTop,
}

/// What latency is reported by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Get,
    Add,
    Move,
    Rank,
    Top,
    Join,
    Leave,
    Remove,
    Transfer,
    Overdraft,
    Audit,
    Call,
    Rejected,
    SetUp,
}

impl Kind {
    pub(crate) const TIMED: [Self; 13] = [
        Self::Get,
        Self::Add,
        Self::Move,
        Self::Rank,
        Self::Top,
        Self::Join,
        Self::Leave,
        Self::Remove,
        Self::Transfer,
        Self::Overdraft,
        Self::Audit,
        Self::Call,
        Self::Rejected,
    ];

    pub(crate) fn name(self) -> &'static str {
        [
            "get",
            "add",
            "move",
            "rank",
            "top",
            "join",
            "leave",
            "remove",
            "transfer",
            "overdraft",
            "audit",
            "call",
            "rejected",
            "set-up",
        ][self as usize]
    }

    pub(crate) fn is_read(self) -> bool {
        matches!(self, Self::Get | Self::Rank | Self::Top | Self::Audit)
    }

    /// Whether this is the refusal that the step is meant to get.
    pub(crate) fn expects(self, refusal: &Error) -> bool {
        matches!(
            (self, refusal.code, refusal.index),
            (Self::Overdraft, ErrorCode::Conflict, Some(1)) | (Self::Rejected, ErrorCode::Rejected, _)
        )
    }

    #[inline]
    pub(crate) fn is_answered_by(self, answer: &Answer) -> bool {
        match answer {
            Answer::Record(_) => matches!(self, Self::Get | Self::Move),
            Answer::Scored(_) => self == Self::Add,
            Answer::Page(page) => {
                matches!(self, Self::Rank | Self::Top | Self::Audit) && !page.entries.is_empty()
            }
            Answer::Joined(_) => self == Self::Join,
            Answer::Results(_) => matches!(self, Self::Transfer | Self::Audit),
            Answer::Teams(_) => self == Self::Audit,
            Answer::Called(_) => self == Self::Call,
            _ => matches!(self, Self::Leave | Self::Remove),
        }
    }
}

impl Step {
    #[inline]
    pub(crate) fn kind(self) -> Kind {
        match self {
            Self::Get(_) => Kind::Get,
            Self::Add(..) => Kind::Add,
            Self::Move(..) => Kind::Move,
            Self::Rank(_) => Kind::Rank,
            Self::Top => Kind::Top,
            Self::Join(_) => Kind::Join,
            Self::Leave(_) => Kind::Leave,
            Self::Remove(_) => Kind::Remove,
            Self::Transfer(..) => Kind::Transfer,
            Self::Overdraft(..) => Kind::Overdraft,
            Self::AuditTop | Self::AuditTeams | Self::AuditRecords(_) => Kind::Audit,
            Self::Collect(..) => Kind::Call,
            Self::CollectTooMany(_) => Kind::Rejected,
            Self::Create(..) | Self::Name(_) | Self::WatchPlayers | Self::WatchTop => Kind::SetUp,
        }
    }

    #[inline]
    pub(crate) fn to_op(self, names: &Names) -> Op {
        const TOP_PAGE: Query = Query::top(TOP, 0);
        match self {
            Self::Get(record) => Op::Get(names.id(record)),
            Self::Add(record, by) => Op::Add(ScoreWrite::new(names.id(record), by)),
            Self::Move(record, x, y) => Op::Update(Update::new(names.id(record)).state(position(x, y))),
            Self::Rank(record) => Op::Query(Query::around(names.id(record), 0)),
            Self::Top => Op::Query(TOP_PAGE),
            Self::Join(record) => {
                Op::Join(Join::new(names.id(record)).nickname(nickname(record)).team(names.team(record)))
            }
            Self::Leave(record) => Op::Leave(names.id(record)),
            Self::Remove(record) => Op::Remove(names.id(record)),
            Self::Transfer(from, to, points) => {
                transfer(ScoreWrite::new(names.id(from), -points), names.id(to))
            }
            Self::Overdraft(from, to, points) => {
                transfer(ScoreWrite::new(names.id(from), -points).min(i64::MAX), names.id(to))
            }
            Self::AuditTop => Op::Query(Query::top(MOST_ACCOUNTS as u32, 0)),
            Self::AuditTeams => Op::Query(Query::Teams),
            Self::AuditRecords(room) => Op::Atomic(
                (room..names.records).step_by(names.rooms).map(|record| Op::Get(names.id(record))).collect(),
            ),
            Self::Collect(record, points) => rules::collect(names.id(record), points),
            Self::CollectTooMany(record) => rules::collect(names.id(record), rules::MOST_POINTS + 1),
            Self::Create(record, score) => Op::Set(ScoreWrite::new(names.id(record), score).create()),
            Self::Name(record) => {
                Op::Update(Update::new(names.id(record)).nickname(nickname(record)).team(names.team(record)))
            }
            Self::WatchPlayers => Op::Watch(Watch::Players),
            Self::WatchTop => Op::Watch(Watch::Query(TOP_PAGE)),
        }
    }
}

/// Records' ids, which are their numbers in decimal. Only as many are kept as stay in the CPU's cache.
#[derive(Debug)]
pub(crate) struct Names {
    ids: Vec<PlayerId>,
    records: usize,
    rooms: usize,
}

impl Names {
    pub(crate) fn new(records: usize, rooms: usize) -> Self {
        Self { ids: (0..records.min(4096)).map(spell).collect(), records, rooms }
    }

    #[inline]
    fn id(&self, record: usize) -> PlayerId {
        self.ids.get(record).cloned().unwrap_or_else(|| spell(record))
    }

    /// Records are dealt to the rooms in turn, and the teams alternate within each room.
    fn team(&self, record: usize) -> Team {
        Team::new(["offense", "defense"][record / self.rooms % 2]).expect("a valid team")
    }

    pub(crate) fn number(id: &PlayerId) -> Option<usize> {
        id.as_str().parse().ok()
    }
}

/// The credit comes first, so that a refused debit has something to undo.
fn transfer(debit: ScoreWrite, to: PlayerId) -> Op {
    Op::Atomic(vec![Op::Add(ScoreWrite::new(to, -debit.value)), Op::Add(debit)])
}

fn spell(record: usize) -> PlayerId {
    PlayerId::new(itoa::Buffer::new().format(record)).expect("a number is a valid id")
}

fn nickname(record: usize) -> Nickname {
    Nickname::new(&format!("Player {record}")).expect("a valid nickname")
}

fn position(x: u32, y: u32) -> StatePatch {
    StatePatch::new(&format!(r#"{{"x":{x},"y":{y}}}"#)).expect("a valid patch")
}

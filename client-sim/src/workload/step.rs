//! One thing that a player does, and the request that it becomes.

use scorewire_protocol::{
    Answer, Join, Nickname, Op, PlayerId, Query, ScoreWrite, StatePatch, Team, Update, Watch,
};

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
    SetUp,
}

impl Kind {
    pub(crate) const TIMED: [Self; 8] =
        [Self::Get, Self::Add, Self::Move, Self::Rank, Self::Top, Self::Join, Self::Leave, Self::Remove];

    pub(crate) fn name(self) -> &'static str {
        ["get", "add", "move", "rank", "top", "join", "leave", "remove", "set-up"][self as usize]
    }

    pub(crate) fn is_read(self) -> bool {
        matches!(self, Self::Get | Self::Rank | Self::Top)
    }

    #[inline]
    pub(crate) fn is_answered_by(self, answer: &Answer) -> bool {
        match answer {
            Answer::Record(_) => matches!(self, Self::Get | Self::Move),
            Answer::Scored(_) => self == Self::Add,
            Answer::Page(page) => matches!(self, Self::Rank | Self::Top) && !page.entries.is_empty(),
            Answer::Joined(_) => self == Self::Join,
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
    rooms: usize,
}

impl Names {
    pub(crate) fn new(records: usize, rooms: usize) -> Self {
        Self { ids: (0..records.min(4096)).map(spell).collect(), rooms }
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

fn spell(record: usize) -> PlayerId {
    PlayerId::new(itoa::Buffer::new().format(record)).expect("a number is a valid id")
}

fn nickname(record: usize) -> Nickname {
    Nickname::new(&format!("Player {record}")).expect("a valid nickname")
}

fn position(x: u32, y: u32) -> StatePatch {
    StatePatch::new(&format!(r#"{{"x":{x},"y":{y}}}"#)).expect("a valid patch")
}

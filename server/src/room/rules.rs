//! The game's rules: what each write does to a record. They are pure, and see no socket and no clock.

use scorewire_protocol::{Error, ErrorCode, Nickname, Order, PlayerId, RoomName, StatePatch, Team};
use scorewire_store::{Change, Decision, Entry, View};

use super::record::{Fields, Profile, Standing};

/// One write to a player's record, as a store receives it.
#[derive(Clone, Debug)]
pub struct RecordChange {
    pub(super) rule: Rule,
    /// A fresh number from the room's counter.
    pub(super) stamp: u64,
    pub(super) order: Order,
    /// Whether the room has a seat for a new record.
    pub(super) seat: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Rule {
    /// `team` is given to the record if this write makes it.
    Score {
        how: Scoring,
        value: i64,
        create: bool,
        if_version: Option<u64>,
        team: Option<Team>,
    },
    Join {
        edit: Box<Edit>,
        hold: Hold,
    },
    Update {
        edit: Box<Edit>,
        if_version: Option<u64>,
    },
    /// A join that was applied before: it only brings the player online.
    Rejoin(Hold),
    /// Ends one hold on the record that was born at this stamp.
    Release {
        born: u64,
    },
    Remove,
    /// Puts back a record from storage.
    Restore(Box<(Standing, Profile)>),
    /// Removes the record if it is offline, and has been since it had this many visits.
    DropAbsent {
        born: u64,
        visits: u32,
    },
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Scoring {
    Add,
    Set,
    Best,
}

/// Whether a join brings its player online.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Hold {
    No,
    /// Takes a hold, unless the connection has one on the record that was born at this stamp.
    Unless(Option<u64>),
}

/// New values for a profile. An outer `None` keeps the field.
#[derive(Clone, Debug, Default)]
pub(crate) struct Edit {
    nickname: Option<Option<Nickname>>,
    team: Option<Option<Team>>,
    state: Option<StatePatch>,
}

/// What a write did, or why it did nothing.
#[derive(Clone, Debug)]
pub struct Outcome(pub(crate) Result<Applied, Refusal>);

#[derive(Clone, Debug)]
pub(crate) struct Applied {
    pub(crate) effect: Effect,
    /// Whether the player was online before.
    pub(crate) was_online: bool,
    pub(crate) standing: Standing,
    /// Filled only for a join or an update, whose replies need it.
    pub(crate) profile: Profile,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    /// At most the holds changed, which neither the version nor storage counts.
    Kept,
    Changed,
    Created,
    Removed,
}

#[derive(Clone, Debug)]
pub(crate) enum Refusal {
    Missing,
    NoSeat,
    Conflict { version: u64, expected: u64 },
    Overflow { score: i64, by: i64 },
    State(Box<Error>),
}

type Verdict = Result<(Decision<Profile>, Applied), Refusal>;

impl Change for RecordChange {
    type Key = PlayerId;
    type Shared = Profile;
    type Outcome = Outcome;

    #[inline]
    fn decide(&self, current: Option<View<'_, Profile>>) -> (Decision<Profile>, Outcome) {
        let verdict = match current {
            Some(view) => self.change(view.words.into(), view.shared),
            None => self.create(),
        };
        match verdict {
            Ok((decision, applied)) => (decision, Outcome(Ok(applied))),
            Err(refusal) => (Decision::Keep, Outcome(Err(refusal))),
        }
    }
}

impl RecordChange {
    #[inline]
    fn change(&self, before: Standing, profile: &Profile) -> Verdict {
        match &self.rule {
            &Rule::Score { how, value, if_version, .. } => {
                check_version(before, if_version)?;
                Ok(write_standing(before, self.score(before, how, value)?))
            }
            Rule::Join { edit, hold } => write_profile(before, hold.take(before), profile, edit),
            Rule::Rejoin(hold) => write_profile(before, hold.take(before), profile, &Edit::default()),
            Rule::Update { edit, if_version } => {
                check_version(before, *if_version)?;
                write_profile(before, before, profile, edit)
            }
            &Rule::Release { born } if born == before.born => {
                Ok(write_standing(before, Standing { holds: before.holds - 1, ..before }))
            }
            Rule::Remove => Ok(remove(before)),
            &Rule::DropAbsent { born, visits }
                if (born, visits, 0) == (before.born, before.visits, before.holds) =>
            {
                Ok(remove(before))
            }
            Rule::Release { .. } | Rule::DropAbsent { .. } | Rule::Restore(_) => Err(Refusal::Missing),
        }
    }

    fn create(&self) -> Verdict {
        let unborn = Standing::unborn(self.stamp);
        let (standing, profile): (_, Profile) = match &self.rule {
            Rule::Score { how, value, create: true, if_version, team } => {
                check_version(unborn, *if_version)?;
                (self.score(unborn, *how, *value)?, Fields { team: team.clone(), ..Fields::default() }.into())
            }
            Rule::Join { edit, hold } => {
                (Standing { version: 1, ..hold.take(unborn) }, edit.apply(Fields::default())?.into())
            }
            Rule::Restore(stored) => (stored.0, stored.1.clone()),
            _ => return Err(Refusal::Missing),
        };
        if !self.seat {
            return Err(Refusal::NoSeat);
        }
        let entry = Entry { words: standing.into(), shared: profile.clone() };
        Ok((Decision::Put(entry), Applied { effect: Effect::Created, was_online: false, standing, profile }))
    }

    #[inline]
    fn score(&self, before: Standing, how: Scoring, value: i64) -> Result<Standing, Refusal> {
        let score = match (how, self.order) {
            (Scoring::Add, _) => {
                before.score.checked_add(value).ok_or(Refusal::Overflow { score: before.score, by: value })?
            }
            (Scoring::Best, Order::Desc) if before.scored => before.score.max(value),
            (Scoring::Best, Order::Asc) if before.scored => before.score.min(value),
            (Scoring::Set | Scoring::Best, _) => value,
        };
        if score == before.score && before.scored {
            return Ok(before);
        }
        // A first score of 0 keeps the place that the record has held since it was made, where it has one.
        let moves = score != before.score || self.order == Order::Asc;
        // Stamps are drawn before the write, so a racing write with a later one may have landed first.
        let stamp = if moves { self.stamp.max(before.stamp) } else { before.stamp };
        Ok(Standing { score, stamp, scored: true, version: before.version.wrapping_add(1), ..before })
    }
}

#[inline]
fn check_version(standing: Standing, expected: Option<u64>) -> Result<(), Refusal> {
    match expected {
        Some(expected) if expected != standing.version => {
            Err(Refusal::Conflict { version: standing.version, expected })
        }
        _ => Ok(()),
    }
}

#[inline]
fn write_standing(before: Standing, standing: Standing) -> (Decision<Profile>, Applied) {
    let decision = if standing == before { Decision::Keep } else { Decision::Edit(standing.into()) };
    let effect = if standing.version == before.version { Effect::Kept } else { Effect::Changed };
    (decision, Applied { effect, was_online: before.online(), standing, profile: Profile::default() })
}

fn write_profile(before: Standing, standing: Standing, old: &Profile, edit: &Edit) -> Verdict {
    let profile = Profile::from(edit.apply(old.fields())?);
    if profile == *old {
        let (decision, applied) = write_standing(before, standing);
        return Ok((decision, Applied { profile, ..applied }));
    }
    let standing = Standing { version: before.version.wrapping_add(1), ..standing };
    let entry = Entry { words: standing.into(), shared: profile.clone() };
    Ok((
        Decision::Put(entry),
        Applied { effect: Effect::Changed, was_online: before.online(), standing, profile },
    ))
}

fn remove(before: Standing) -> (Decision<Profile>, Applied) {
    let (_, applied) = write_standing(before, Standing { holds: 0, ..before });
    (Decision::Remove, Applied { effect: Effect::Removed, ..applied })
}

impl Hold {
    fn take(self, standing: Standing) -> Standing {
        match self {
            Self::Unless(held) if held != Some(standing.born) => {
                Standing { holds: standing.holds + 1, visits: standing.visits.wrapping_add(1), ..standing }
            }
            _ => standing,
        }
    }
}

impl Edit {
    pub(crate) fn new(
        player: &PlayerId,
        nickname: Option<Nickname>,
        team: Option<Option<Team>>,
        state: Option<StatePatch>,
    ) -> Box<Self> {
        let nickname = nickname.map(|nickname| (nickname.as_str() != player.as_str()).then_some(nickname));
        Box::new(Self { nickname, team, state })
    }

    fn apply(&self, old: Fields) -> Result<Fields, Refusal> {
        let state = match &self.state {
            Some(patch) => old.state.merged(patch).map_err(|error| Refusal::State(error.into()))?,
            None => old.state,
        };
        let nickname = self.nickname.clone().unwrap_or(old.nickname);
        Ok(Fields { nickname, team: self.team.clone().unwrap_or(old.team), state })
    }
}

impl Refusal {
    #[cold]
    pub(crate) fn error(self, room: &RoomName, player: &PlayerId) -> Error {
        match self {
            Self::Missing => ErrorCode::NotFound.because(format!("no player {player:?} in room {room:?}")),
            Self::NoSeat => ErrorCode::RoomFull.because(format!("room {room:?} has no seat for {player:?}")),
            Self::Conflict { version, expected } => {
                ErrorCode::Conflict.because(format!("{player:?} is at version {version}, not {expected}"))
            }
            Self::Overflow { score, by } => {
                ErrorCode::Overflow.because(format!("{score} + {by} does not fit in a signed 64-bit score"))
            }
            Self::State(error) => *error,
        }
    }
}

impl Rule {
    pub(super) fn may_remove(&self) -> bool {
        matches!(self, Self::Remove | Self::DropAbsent { .. })
    }
}

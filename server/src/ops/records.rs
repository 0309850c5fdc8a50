//! The ops on single records. A write becomes one [`Mutation`], which is one call to the store, and its outcome
//! becomes the answer. Nothing here waits.

use scorewire_protocol::{
    Answer, Call, Error, Joined, Op, PlayerId, RecordCall, RecordRef, ReplyKind, Scored, Settings,
};

use super::holds::Holds;
use crate::access::grant::Grant;
use crate::record::ReadProfile;
use crate::record::change::{Applied, Edit, Effect, Hold, Mutation, Scoring};
use crate::room::Room;
use crate::room::guard::RoomGuard;
use crate::room::progress::PendingCommit;

/// How many updates, which may each merge a full state, run before the gate and the thread are let go.
const UPDATE_SLICE: usize = 64;

/// Takes the answer to one request. A handler can succeed only by giving it one.
pub(crate) trait Responder {
    type Answered;

    fn answer(self, answer: Answer) -> Self::Answered;

    /// Answers with a record where it lies, since copying it out would cost more than finding it.
    fn record(self, record: RecordRef<'_>) -> Self::Answered;
}

/// One caller's access to a room's records, for a run of ops.
pub(crate) struct Records<'a> {
    guard: RoomGuard<'a>,
    grant: &'a Grant,
    holds: Option<&'a mut Holds>,
    updates: usize,
}

impl<'a> Records<'a> {
    #[inline]
    pub(crate) fn new(guard: RoomGuard<'a>, grant: &'a Grant, holds: Option<&'a mut Holds>) -> Self {
        Self { guard, grant, holds, updates: 0 }
    }

    /// Runs an op of this family. It is taken apart only here, so that the compiler makes one jump of both matches.
    #[inline(always)]
    pub(crate) fn run<R: Responder>(&mut self, op: &Op, to: R) -> Result<R::Answered, Error> {
        let Call::Records(call) = op.call() else { unreachable!("{} is of another family", op.name()) };
        let answer = match call {
            RecordCall::Get { player } => return self.guard.get(player, |record| to.record(record)),
            RecordCall::Add { player, by, create, if_version } => {
                Answer::Scored(self.score(player, Scoring::Add, *by, *create, *if_version)?)
            }
            RecordCall::Set { player, score, create, if_version } => {
                Answer::Scored(self.score(player, Scoring::Set, *score, *create, *if_version)?)
            }
            RecordCall::Best { player, score, create, if_version: _ } => {
                Answer::Scored(self.score(player, Scoring::Best, *score, *create, None)?)
            }
            RecordCall::Join { player, nickname, team } => {
                let team = self.grant.team.clone().map(Some).or_else(|| team.clone());
                let edit = Edit::new(player, nickname.clone(), team, None);
                self.come_online(player, |hold| Mutation::Join { edit, hold })?
            }
            RecordCall::Update { player, nickname, team, state, if_version } => {
                self.updates += 1;
                let edit = Edit::new(player, nickname.clone(), team.clone(), state.clone());
                let applied = self.write(player, Mutation::Update { edit, if_version: *if_version })?;
                Answer::Record(self.record_after(player, &applied).into())
            }
            RecordCall::Remove { player } => self.write(player, Mutation::Remove).map(|_| Answer::Done {})?,
            RecordCall::Leave { player } => {
                self.holds.iter_mut().for_each(|holds| holds.release(&mut self.guard, player));
                Answer::Done {}
            }
        };
        Ok(to.answer(answer))
    }

    /// Answers a write that was applied before with the present values, or with `{}` if its record is gone.
    pub(crate) fn repeat(&mut self, op: &Op) -> Result<Answer, Error> {
        let Some(player) = op.target().player else { return Ok(Answer::Done {}) };
        let present = match op.info().reply {
            ReplyKind::Scored => {
                self.guard.header(player).map(|now| Answer::Scored(Scored::new(now.score, now.version)))
            }
            ReplyKind::Record => {
                self.updates += 1;
                self.guard.get(player, |record| Answer::Record(record.into())).ok()
            }
            ReplyKind::Joined => {
                // Only the id is remembered, so this need not be the join that was allowed then.
                self.grant.act_as(player)?;
                self.come_online(player, Mutation::Rejoin).ok()
            }
            ReplyKind::Done | ReplyKind::Welcome | ReplyKind::Page | ReplyKind::Teams => None,
        };
        Ok(present.unwrap_or(Answer::Done {}))
    }

    /// Whether so many slow ops have run that other connections should have a turn.
    #[inline]
    pub(crate) fn should_yield(&self) -> bool {
        self.updates >= UPDATE_SLICE
    }

    #[inline]
    pub(crate) fn settings(&self) -> &Settings {
        self.guard.settings()
    }

    #[inline]
    pub(crate) fn pending_commit(&self) -> Option<PendingCommit> {
        self.guard.pending_commit()
    }

    fn score(
        &mut self,
        player: &PlayerId,
        how: Scoring,
        value: i64,
        create: bool,
        if_version: Option<u64>,
    ) -> Result<Scored, Error> {
        let team = self.grant.team.as_ref().filter(|_| create).map(|team| Box::new(team.clone()));
        let mutation = Mutation::Score { how, value, create, if_version, team };
        self.guard
            .write(player, mutation)
            .map(|Applied { header, .. }| Scored::new(header.score, header.version))
    }

    fn come_online(
        &mut self,
        player: &PlayerId,
        mutation: impl FnOnce(Hold) -> Mutation,
    ) -> Result<Answer, Error> {
        let hold = self.holds.as_ref().map_or(Hold::No, |holds| holds.wanted(player));
        let applied = self.write(player, mutation(hold))?;
        if let Some(holds) = &mut self.holds {
            holds.taken(&self.guard, player, applied.header.created);
        }
        let record = self.record_after(player, &applied).into();
        Ok(Answer::Joined(Joined::new(applied.effect == Effect::Created, record)))
    }

    /// Keeps the store call out of line, for all but the score writes.
    #[inline(never)]
    fn write(&mut self, player: &PlayerId, mutation: Mutation) -> Result<Applied, Error> {
        self.guard.write(player, mutation)
    }

    fn record_after<'r>(&self, player: &'r PlayerId, applied: &'r Applied) -> RecordRef<'r> {
        applied.profile.record(player, applied.header, self.settings().order)
    }
}

/// Tells the store which records these ops are about.
pub(crate) fn prefetch<'a>(room: &Room, ops: impl Iterator<Item = &'a Op>) {
    room.prefetch(ops.filter_map(|op| op.target().player));
}

//! The ops that change single records: each becomes a rule, and its outcome an answer.

use scorewire_protocol::{
    Answer, Error, ErrorCode, Join, Joined, Op, PlayerId, Reply, ScoreWrite, Scored, Update,
};

use super::holds::Holds;
use crate::access::grant::Grant;
use crate::room::ledger::Speaking;
use crate::room::pass::Pass;
use crate::room::rules::{Edit, Effect, Hold, Rule, Scoring};

pub(super) fn is_record_op(op: &Op) -> bool {
    op.is_write() || matches!(op, Op::Get(_) | Op::Leave(_))
}

/// One caller's part in a room's records.
pub(super) struct Records {
    pub(super) grant: Grant,
    /// `None` where the caller has no connection to hold anyone online with.
    pub(super) holds: Option<Holds>,
}

impl Records {
    /// Runs the write that a client gave this `number`, unless it has run before.
    #[inline]
    pub(super) fn run_once(
        &mut self,
        pass: &mut Pass<'_>,
        client: &mut Speaking<'_>,
        number: u64,
        op: &Op,
        reply: &mut Reply,
    ) {
        match client.is_repeat(number) {
            Err(error) => reply.result = Err(error),
            Ok(true) => {
                reply.result = self.repeat(pass, op);
                reply.duplicate = reply.result.is_ok();
            }
            Ok(false) => {
                self.run(pass, op, reply);
                client.took(number, reply.result.as_ref().err());
            }
        }
    }

    /// Answers a write that was applied before with the present values.
    fn repeat(&mut self, pass: &mut Pass<'_>, op: &Op) -> Result<Answer, Error> {
        let present = match op {
            Op::Add(write) | Op::Set(write) | Op::Best(write) => {
                pass.standing(&write.player).map(|now| Answer::Scored(Scored::new(now.score, now.version)))
            }
            Op::Update(update) => {
                let mut answer = None;
                pass.get(&update.player, |record| answer = Some(Answer::Record(record.into())))
                    .ok()
                    .and(answer)
            }
            Op::Join(Join { player, .. }) => {
                // Only the id is remembered, so this need not be the join that was allowed then.
                self.grant.act_as(player)?;
                self.come_online(pass, player, Rule::Rejoin).ok()
            }
            _ => None,
        };
        Ok(present.unwrap_or(Answer::Done {}))
    }

    /// Runs an op that changes a record, and fills in its reply, which comes as `{}`.
    #[inline(always)]
    pub(super) fn run(&mut self, pass: &mut Pass<'_>, op: &Op, reply: &mut Reply) {
        let Ok(answer) = &mut reply.result else { return };
        if let Err(error) = self.answer(pass, op, answer) {
            reply.result = Err(error);
        }
    }

    #[inline]
    fn answer(&mut self, pass: &mut Pass<'_>, op: &Op, answer: &mut Answer) -> Result<(), Error> {
        self.grant.permit(op, pass.settings())?;
        match op {
            Op::Add(write) => *answer = Answer::Scored(self.score(pass, Scoring::Add, write)?),
            Op::Set(write) => *answer = Answer::Scored(self.score(pass, Scoring::Set, write)?),
            Op::Best(write) => *answer = Answer::Scored(self.score(pass, Scoring::Best, write)?),
            Op::Join(join) => *answer = self.join(pass, join)?,
            Op::Update(update) => *answer = self.update(pass, update)?,
            Op::Remove(player) => drop(pass.write(player, Rule::Remove)?),
            Op::Leave(player) => self.holds.iter_mut().for_each(|holds| holds.release(pass, player)),
            _ => return Err(ErrorCode::BadRequest.because(format!("\"{}\" is not served here", op.name()))),
        }
        Ok(())
    }

    fn score(&self, pass: &mut Pass<'_>, how: Scoring, write: &ScoreWrite) -> Result<Scored, Error> {
        let ScoreWrite { value, create, if_version, .. } = *write;
        let rule = Rule::Score { how, value, create, if_version, team: self.grant.team.clone() };
        pass.write(&write.player, rule)
            .map(|applied| Scored::new(applied.standing.score, applied.standing.version))
    }

    fn join(&mut self, pass: &mut Pass<'_>, join: &Join) -> Result<Answer, Error> {
        let player = &join.player;
        let team = self.grant.team.clone().map(Some).or_else(|| join.team.clone());
        let edit = Edit::new(player, join.nickname.clone(), team, None);
        self.come_online(pass, player, |hold| Rule::Join { edit, hold })
    }

    fn come_online(
        &mut self,
        pass: &mut Pass<'_>,
        player: &PlayerId,
        rule: impl FnOnce(Hold) -> Rule,
    ) -> Result<Answer, Error> {
        let hold = self.holds.as_ref().map_or(Hold::No, |holds| holds.wanted(player));
        let applied = pass.write(player, rule(hold))?;
        if let Some(holds) = &mut self.holds {
            holds.taken(pass, player, applied.standing.born);
        }
        let record = applied.profile.record(player, applied.standing, pass.settings().order).into();
        Ok(Answer::Joined(Joined::new(applied.effect == Effect::Created, record)))
    }

    fn update(&self, pass: &mut Pass<'_>, update: &Update) -> Result<Answer, Error> {
        let player = &update.player;
        let edit = Edit::new(player, update.nickname.clone(), update.team.clone(), update.state.clone());
        let applied = pass.write(player, Rule::Update { edit, if_version: update.if_version })?;
        Ok(Answer::Record(applied.profile.record(player, applied.standing, pass.settings().order).into()))
    }
}

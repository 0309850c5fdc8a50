//! The ops on single records: each becomes a rule, and its outcome an answer.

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
        id: u64,
        op: &Op,
    ) -> Reply {
        let (repeated, result) = match client.is_repeat(number) {
            Err(error) => (false, Err(error)),
            Ok(true) => (true, self.repeat(pass, op)),
            Ok(false) => {
                let result = self.run(pass, op);
                client.took(number, result.as_ref().err());
                (false, result)
            }
        };
        let mut reply = Reply::new(id, result);
        reply.duplicate = repeated && reply.result.is_ok();
        reply
    }

    /// Answers a write that was applied before with the present values.
    fn repeat(&mut self, pass: &mut Pass<'_>, op: &Op) -> Result<Answer, Error> {
        let present = match op {
            Op::Add(write) | Op::Set(write) | Op::Best(write) => {
                pass.standing(&write.player).map(|now| Answer::Scored(Scored::new(now.score, now.version)))
            }
            Op::Update(update) => pass.get(&update.player).ok().map(Answer::Record),
            Op::Join(Join { player, .. }) => {
                // Only the id is remembered, so this need not be the join that was allowed then.
                self.grant.act_as(player)?;
                self.come_online(pass, player, Rule::Rejoin).ok()
            }
            _ => None,
        };
        Ok(present.unwrap_or(Answer::Done {}))
    }

    #[inline]
    pub(super) fn run(&mut self, pass: &mut Pass<'_>, op: &Op) -> Result<Answer, Error> {
        self.grant.permit(op, pass.settings())?;
        match op {
            Op::Get(player) => pass.get(player).map(Answer::Record),
            Op::Add(write) => self.score(pass, Scoring::Add, write),
            Op::Set(write) => self.score(pass, Scoring::Set, write),
            Op::Best(write) => self.score(pass, Scoring::Best, write),
            Op::Join(join) => self.join(pass, join),
            Op::Update(update) => self.update(pass, update),
            Op::Remove(player) => pass.write(player, Rule::Remove).map(|_| Answer::Done {}),
            Op::Leave(player) => {
                self.holds.iter_mut().for_each(|holds| holds.release(pass, player));
                Ok(Answer::Done {})
            }
            _ => Err(ErrorCode::BadRequest.because(format!("\"{}\" is not served here", op.name()))),
        }
    }

    #[inline]
    fn score(&self, pass: &mut Pass<'_>, how: Scoring, write: &ScoreWrite) -> Result<Answer, Error> {
        let ScoreWrite { value, create, if_version, .. } = *write;
        let rule = Rule::Score { how, value, create, if_version, team: self.grant.team.clone() };
        let standing = pass.write(&write.player, rule)?.standing;
        Ok(Answer::Scored(Scored::new(standing.score, standing.version)))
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
        let record = applied.profile.record(player, applied.standing);
        Ok(Answer::Joined(Joined::new(applied.effect == Effect::Created, record)))
    }

    fn update(&self, pass: &mut Pass<'_>, update: &Update) -> Result<Answer, Error> {
        let player = &update.player;
        let edit = Edit::new(player, update.nickname.clone(), update.team.clone(), update.state.clone());
        let applied = pass.write(player, Rule::Update { edit, if_version: update.if_version })?;
        Ok(Answer::Record(applied.profile.record(player, applied.standing)))
    }
}

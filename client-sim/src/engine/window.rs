//! One player's requests in flight: what may be sent when, and how long the answers took.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use scorewire_client::Error;
use scorewire_protocol::{ErrorCode, Form, Reply};

use super::meter::{Meter, Spans};
use super::schedule::Schedule;
use super::transport::{Transport, mismatch};
use crate::interrupt;
use crate::workload::plan::{Plan, Settings};
use crate::workload::{Kind, Names, Progress, Script, bank};

/// A player that has been refused this many writes stops, since each is remembered for verification.
const MOST_REFUSALS: usize = 1 << 18;

/// Why nothing more can be sent now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Hold {
    Until(Instant),
    ForReplies,
    ForNewConnection,
    Finished,
}

struct Frame {
    due: Instant,
    first_id: u64,
    requests: usize,
}

pub(super) struct Window<'a> {
    player: usize,
    settings: &'a Settings,
    schedule: Schedule,
    script: Script<'a>,
    frames: VecDeque<Frame>,
    kinds: VecDeque<Kind>,
    frames_sent: u64,
    /// When the next frame is due.
    due: Instant,
    /// The measured requests still to send.
    budget: u64,
    left_of_visit: u64,
    /// Since when the simulator has been free to send. `None` while it waits for the server.
    free_since: Option<Instant>,
    refused: Vec<u64>,
    /// Replies of equal latency, gathered so that a whole read costs one histogram update for each kind.
    gathered: (Duration, [u64; Kind::TIMED.len()]),
    pub(super) latency: Spans<2>,
    /// Measured requests that were answered.
    pub(super) ops: u64,
}

impl<'a> Window<'a> {
    pub(super) fn new(plan: &'a Plan, player: usize, schedule: Schedule) -> Self {
        let (settings, script) = (&plan.settings, Script::new(plan, player));
        let players = settings.players as u64;
        let share = |ops: u64| ops / players + u64::from((player as u64) < ops % players);
        Self {
            player,
            settings,
            schedule,
            frames: VecDeque::new(),
            kinds: VecDeque::new(),
            frames_sent: 0,
            due: schedule.due(player, 0),
            budget: settings.ops.map_or(u64::MAX, share),
            left_of_visit: script.visit(),
            script,
            free_since: Some(schedule.start),
            refused: Vec::new(),
            gathered: Default::default(),
            latency: Spans::default(),
            ops: 0,
        }
    }

    pub(super) fn in_flight(&self) -> usize {
        self.kinds.len()
    }

    /// The requests answered so far, measured or not.
    pub(super) fn answered(&self) -> u64 {
        self.script.taken() - self.kinds.len() as u64
    }

    pub(super) fn reconnected(&mut self) {
        self.left_of_visit = self.script.visit();
    }

    /// Queues every frame that is due and fits the window.
    pub(super) fn fill(
        &mut self,
        transport: &mut Transport,
        names: &Names,
        meter: &mut Meter,
        now: Instant,
    ) -> Hold {
        let free_since = *self.free_since.get_or_insert(now);
        let form = if self.settings.batch == 1 { Form::Single } else { Form::Array };
        loop {
            // At a fixed rate a frame keeps its time however late it leaves, so a stall shows in full.
            let due = if self.schedule.is_paced() { self.due } else { self.due.max(now) };
            if self.is_over(due, meter, now) {
                return if self.kinds.is_empty() { Hold::Finished } else { Hold::ForReplies };
            }
            if due > now {
                return Hold::Until(due);
            }
            let is_measured = due >= self.schedule.measured;
            let most = self.left_of_visit.min(if is_measured { self.budget } else { u64::MAX });
            let requests = most.min(self.settings.batch as u64) as usize;
            if requests == 0 || self.kinds.len() + requests > self.settings.window {
                self.free_since = None;
                return if self.kinds.is_empty() { Hold::ForNewConnection } else { Hold::ForReplies };
            }
            let ops = (0..requests).map(|_| {
                let step = self.script.step();
                self.kinds.push_back(step.kind());
                step.to_op(names)
            });
            let first_id = transport.send(form, ops);
            self.frames.push_back(Frame { due, first_id, requests });
            self.frames_sent += 1;
            self.left_of_visit -= requests as u64;
            self.budget -= if is_measured { requests as u64 } else { 0 };
            if self.schedule.is_paced() {
                self.due = self.schedule.due(self.player, self.frames_sent);
                if is_measured {
                    meter.send_lag.record(now - due.max(free_since), requests as u64);
                }
            }
        }
    }

    #[inline]
    fn is_over(&mut self, due: Instant, meter: &mut Meter, now: Instant) -> bool {
        if self.budget == 0 || interrupt::requested() {
            return true;
        }
        let end = self.schedule.end;
        if end.is_some_and(|end| due >= end) {
            return true;
        }
        if self.refused.len() >= MOST_REFUSALS {
            meter.error("player", "stopped after too many refused writes", 1);
            self.budget = 0;
        } else if let Some(end) = end.filter(|end| now > *end && now - *end > self.settings.timeout.get()) {
            let frames = self.schedule.frames_before(self.player, end).saturating_sub(self.frames_sent);
            let cause = "never sent, as the backlog outlasted the run by more than --timeout";
            meter.error("request", cause, frames.max(1) * self.settings.batch as u64);
            self.budget = 0;
        }
        self.budget == 0
    }

    /// Takes the replies to the oldest frame.
    #[inline]
    pub(super) fn take_replies(
        &mut self,
        replies: &[Reply],
        meter: &mut Meter,
        now: Instant,
    ) -> Result<(), Error> {
        let frame = self.frames.pop_front().filter(|frame| frame.requests == replies.len());
        let frame = frame.ok_or_else(|| mismatch(replies))?;
        let is_measured = frame.due >= self.schedule.measured;
        if now - frame.due != self.gathered.0 {
            self.record(meter);
            self.gathered.0 = now - frame.due;
        }
        for (reply, id) in replies.iter().zip(frame.first_id..) {
            let kind = self.kinds[0];
            match &reply.result {
                _ if reply.id != id => return Err(mismatch(replies)),
                Ok(answer) if kind.is_answered_by(answer) => {
                    if kind == Kind::Audit {
                        bank::unbalanced(answer).into_iter().for_each(|read| meter.wrong_total(read));
                    }
                }
                Err(refusal) if kind.expects(refusal) => {}
                Ok(_) => return Err(Error::Protocol(format!("{} got a wrong kind of answer", kind.name()))),
                // Nobody knows whether such a write counted, so the player's records cannot be verified.
                Err(refusal) if refusal.code == ErrorCode::Unavailable && !kind.is_read() => {
                    return Err(refusal.clone().into());
                }
                Err(refusal) => {
                    meter.error(kind.name(), refusal.code, 1);
                    self.refused.extend((!kind.is_read()).then_some(self.answered()));
                }
            }
            self.kinds.pop_front();
            self.gathered.1[kind as usize] += u64::from(is_measured);
        }
        Ok(())
    }

    /// Moves the gathered replies into the histograms.
    pub(super) fn record(&mut self, meter: &mut Meter) {
        let (span, counts) = std::mem::take(&mut self.gathered);
        let total = counts.iter().sum();
        if total > 0 {
            self.ops += total;
            self.latency.record(span, total);
            let used = meter.by_kind.iter_mut().zip(counts).filter(|(_, count)| *count > 0);
            used.for_each(|(spans, count)| spans.record(span, count));
        }
    }

    pub(super) fn into_progress(self) -> Progress {
        Progress { player: self.player, steps: self.script.taken(), refused: self.refused }
    }
}

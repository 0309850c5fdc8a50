//! One simulated player, from its connection to its last check.
//!
//! It reads its socket in every phase, so that pushes are counted and pings answered while others catch up.

use std::future::poll_fn;
use std::rc::Rc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use scorewire_client::Error;
use scorewire_protocol::Push;
use tokio::sync::watch;
use tokio::time::MissedTickBehavior;

use super::cause::cause;
use super::crew::Desk;
use super::flight::{Flight, Hold};
use super::link::{Incoming, Link, within};
use super::schedule::Schedule;
use super::stage::{Cue, Event, Stage};
use super::view::View;
use crate::interrupt;
use crate::results::ThreadResult;
use crate::workload::{Script, Workload};

/// The requests in one frame of set-up.
const SET_UP_BATCH: usize = 512;
/// A timeout is counted in this many beats, so that time in which the simulator stood still is one beat.
const BEATS: u32 = 8;

/// What a player has to tell when the run is over.
pub(super) struct Account {
    pub(super) timing: ThreadResult,
    pub(super) opened: bool,
    /// It watched, and its copy never came to agree with the final state.
    pub(super) misled: bool,
}

pub(super) async fn play(stage: &Stage, desk: Rc<Desk>, number: usize) -> Account {
    let timing = ThreadResult { thread: number, ..ThreadResult::default() };
    let mut account = Account { timing, opened: false, misled: false };
    let link = match connect(stage, &desk, number).await {
        Ok(link) => link,
        Err(error) => {
            desk.meter.borrow_mut().error("connect", cause(&error), 1);
            stage.tell(Event::Absent(error));
            return account;
        }
    };
    let view = View::new(&stage.plan, number);
    let cues = stage.cues.subscribe();
    let mut player = Player { stage, desk, number, link, view, cues, schedule: None, counted_from: None };
    if let Err(error) = Box::pin(player.set_up()).await {
        player.desk.meter.borrow_mut().error("set-up", cause(&error), 1);
        stage.tell(Event::Spoiled(error));
        return account;
    }
    account.opened = true;
    stage.tell(Event::Ready);
    if let Err(error) = player.run(&mut account).await {
        player.desk.meter.borrow_mut().error("connection", cause(&error), 1);
        stage.tell(Event::Lost(number, cause(&error)));
    }
    account
}

async fn connect(stage: &Stage, desk: &Desk, number: usize) -> Result<Link, Error> {
    let _turn = stage.door.acquire().await.map_err(|_| Error::Stopped)?;
    if interrupt::requested() && matches!(*stage.cues.borrow(), Cue::SetUp) {
        return Err(Error::Stopped);
    }
    let settings = &stage.plan.settings;
    let client = settings.client_ids.then(|| format!("player-{number}").parse()).transpose()?;
    let began = Instant::now();
    let link = Box::pin(stage.open(number % settings.rooms, client)).await?;
    desk.meter.borrow_mut().connect.record(began.elapsed(), 1);
    Ok(link)
}

struct Player<'a> {
    stage: &'a Stage,
    desk: Rc<Desk>,
    number: usize,
    link: Link,
    view: View,
    cues: watch::Receiver<Cue>,
    schedule: Option<Schedule>,
    /// While pushes and bytes are counted: the link's traffic when that began.
    counted_from: Option<[u64; 2]>,
}

impl Player<'_> {
    fn timeout(&self) -> Duration {
        self.stage.plan.settings.timeout.get()
    }

    async fn set_up(&mut self) -> Result<(), Error> {
        let timeout = self.timeout();
        let Self { stage, desk, link, view, .. } = self;
        let mut ops =
            Script::set_up(&stage.plan, self.number).map(|step| step.to_op(&stage.names)).peekable();
        while ops.peek().is_some() {
            if interrupt::requested() {
                return Err(Error::Stopped);
            }
            let pushed = |push| view.take(push, None, &mut desk.meter.borrow_mut());
            let replies = link.call(ops.by_ref().take(SET_UP_BATCH), timeout, pushed).await?;
            replies.into_iter().try_for_each(|reply| reply.result.map(drop))?;
        }
        Ok(())
    }

    async fn run(&mut self, account: &mut Account) -> Result<(), Error> {
        let Cue::Play(schedule) = self.next_cue(|cue| matches!(cue, Cue::SetUp)).await? else {
            return Ok(());
        };
        self.schedule = Some(schedule);
        let mut flight = Flight::new(&self.stage.plan, self.number, schedule);
        let flown = match (self.stage.plan.workload, schedule.end) {
            (Workload::Idle, Some(end)) => self.sit_until(end).await,
            _ => self.fly(&mut flight).await,
        };
        let finished = Instant::now();
        self.count_traffic();
        flight.record(&mut self.desk.meter.borrow_mut());
        account.timing.ops = flight.ops;
        account.timing.ms = (finished - schedule.measured).as_micros() as f64 / 1e3;
        if flight.in_flight() > 0 {
            self.desk.meter.borrow_mut().error("request", "unanswered", flight.in_flight() as u64);
        }
        let latency = std::mem::take(&mut flight.latency);
        if flown.is_ok() {
            self.stage.tell(Event::Finished(flight.into_progress()));
        }
        // Summaries wait for the end of the run, so that they take no time from those who are still playing.
        let cue = match flown {
            Ok(()) => self.next_cue(|cue| matches!(cue, Cue::Play(_))).await,
            Err(error) => Err(error),
        };
        account.timing.latency = latency.summary();
        if let Cue::Check(model) = cue? {
            let room = model.seating.room_of(self.number);
            let caught_up = within(self.timeout(), async {
                while !self.view.agrees_with(&model, room) {
                    self.overhear().await?;
                }
                Ok(())
            });
            account.misled = caught_up.await.is_err();
        }
        Ok(())
    }

    /// Waits for a cue that is not `stale`.
    async fn next_cue(&mut self, stale: impl Fn(&Cue) -> bool) -> Result<Cue, Error> {
        let mut cues = self.cues.clone();
        loop {
            tokio::select! {
                biased;
                cue = cues.wait_for(|cue| !stale(cue)) => return Ok(cue.map_or(Cue::Leave, |cue| cue.clone())),
                heard = self.overhear() => heard?,
            }
        }
    }

    async fn sit_until(&mut self, end: Instant) -> Result<(), Error> {
        let interrupted = self.next_cue(|cue| matches!(cue, Cue::Play(_)) && !interrupt::requested());
        tokio::time::timeout_at(end.into(), interrupted).await.map_or(Ok(()), |cue| cue.map(drop))
    }

    /// Takes one frame while no request is in flight.
    async fn overhear(&mut self) -> Result<(), Error> {
        match self.link.receive().await? {
            Incoming::Push(push) => self.pushed(push),
            Incoming::Replies => return Err(super::link::mismatch(&self.link.replies)),
        }
        Ok(())
    }

    fn pushed(&mut self, push: Push) {
        let mut meter = self.desk.meter.borrow_mut();
        meter.pushes += u64::from(self.counted_from.is_some());
        self.view.take(push, self.schedule.as_ref(), &mut meter);
    }

    fn count_traffic(&mut self) {
        if let Some(before) = self.counted_from.take() {
            let (now, total) = (self.link.traffic(), &mut self.desk.meter.borrow_mut().traffic);
            *total = [0, 1].map(|way| total[way] + now[way] - before[way]);
        }
    }

    async fn fly(&mut self, flight: &mut Flight<'_>) -> Result<(), Error> {
        let mut beats = beats(self.timeout());
        let (mut answered, mut silent_beats) = (0, 0);
        let mut cues = self.cues.clone();
        cues.mark_changed();
        loop {
            tokio::select! {
                biased;
                hold = poll_fn(|cx| self.poll_fly(cx, flight)) => match hold? {
                    Hold::ForNewConnection => Box::pin(self.reconnect(flight)).await?,
                    _ => return Ok(()),
                },
                _ = beats.tick() => {
                    let is_silent = flight.in_flight() > 0 && flight.answered() == answered;
                    (answered, silent_beats) = (flight.answered(), if is_silent { silent_beats + 1 } else { 0 });
                    if silent_beats >= BEATS {
                        return Err(Error::TimedOut);
                    }
                }
                Ok(()) = cues.changed() => if interrupt::requested() {
                    beats = self::beats(self.timeout().min(Duration::from_secs(3)));
                },
            }
        }
    }

    /// Takes all that has arrived, then sends all that may be sent, in one write.
    fn poll_fly(&mut self, cx: &mut Context<'_>, flight: &mut Flight<'_>) -> Poll<Result<Hold, Error>> {
        /// How many replies share one reading of the clock, at least.
        const STAMPED_TOGETHER: usize = 64;
        loop {
            let (mut arrival, mut stamped) = (None, 0);
            while let Poll::Ready(incoming) = self.link.poll_receive(cx) {
                match incoming? {
                    Incoming::Push(push) => self.pushed(push),
                    Incoming::Replies => {
                        let now = *arrival.get_or_insert_with(Instant::now);
                        flight.land(&self.link.replies, &mut self.desk.meter.borrow_mut(), now)?;
                        stamped += self.link.replies.len();
                        if stamped >= STAMPED_TOGETHER {
                            (arrival, stamped) = (None, 0);
                        }
                    }
                }
            }
            self.stage.answered[self.number].store(flight.answered(), Ordering::Relaxed);
            let now = Instant::now();
            if self.counted_from.is_none() && self.schedule.is_some_and(|schedule| now >= schedule.measured) {
                self.counted_from = Some(self.link.traffic());
            }
            match flight.fill(&mut self.link, &self.stage.names, &mut self.desk.meter.borrow_mut(), now) {
                Hold::Until(due) => self.desk.metronome.wake_at(due, self.number, cx.waker()),
                Hold::ForReplies => {}
                last => return Poll::Ready(Ok(last)),
            }
            if !self.link.flush(cx) {
                return Poll::Pending;
            }
        }
    }

    async fn reconnect(&mut self, flight: &mut Flight<'_>) -> Result<(), Error> {
        self.count_traffic();
        self.link.close(self.timeout()).await;
        self.link = connect(self.stage, &self.desk, self.number).await?;
        flight.reconnected();
        Ok(())
    }
}

fn beats(timeout: Duration) -> tokio::time::Interval {
    let beat = (timeout / BEATS).max(Duration::from_millis(1));
    let mut beats = tokio::time::interval_at(tokio::time::Instant::now() + beat, beat);
    beats.set_missed_tick_behavior(MissedTickBehavior::Delay);
    beats
}

//! One simulated player, from its connection to its last check.
//!
//! It reads its socket in every phase, so that pushes are counted and pings answered while others catch up.

use std::cell::RefCell;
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
use super::meter::Meter;
use super::pacer::Pacer;
use super::run_state::{Event, Phase, RunState};
use super::schedule::Schedule;
use super::transport::{Incoming, Transport, within};
use super::view::View;
use super::window::{Hold, Window};
use crate::interrupt;
use crate::results::ThreadResult;
use crate::workload::{Script, Workload};

/// The requests in one frame of set-up.
const SET_UP_BATCH: usize = 512;
/// A timeout is counted in this many beats, so that time in which the simulator stood still is one beat.
const BEATS: u32 = 8;

/// What the players of one thread share.
pub(super) struct ThreadState {
    pub(super) meter: RefCell<Meter>,
    pub(super) pacer: Pacer,
}

/// What a player has to tell when the run is over.
pub(super) struct PlayerResult {
    pub(super) timing: ThreadResult,
    pub(super) opened: bool,
    /// It watched, and its copy never came to agree with the final state.
    pub(super) mirror_diverged: bool,
}

pub(super) async fn play(state: &RunState, thread_state: Rc<ThreadState>, number: usize) -> PlayerResult {
    let timing = ThreadResult { thread: number, ..ThreadResult::default() };
    let mut result = PlayerResult { timing, opened: false, mirror_diverged: false };
    let transport = match connect(state, &thread_state, number).await {
        Ok(transport) => transport,
        Err(error) => {
            thread_state.meter.borrow_mut().error("connect", cause(&error), 1);
            state.tell(Event::ConnectFailed(error));
            return result;
        }
    };
    let view = View::new(&state.plan, number);
    let phase = state.phase.subscribe();
    let mut player =
        Player { state, thread_state, number, transport, view, phase, schedule: None, counted_from: None };
    if let Err(error) = Box::pin(player.set_up()).await {
        player.thread_state.meter.borrow_mut().error("set-up", cause(&error), 1);
        state.tell(Event::SetUpFailed(error));
        return result;
    }
    result.opened = true;
    state.tell(Event::Ready);
    if let Err(error) = player.run(&mut result).await {
        player.thread_state.meter.borrow_mut().error("connection", cause(&error), 1);
        state.tell(Event::Lost(number, cause(&error)));
    }
    result
}

async fn connect(state: &RunState, thread_state: &ThreadState, number: usize) -> Result<Transport, Error> {
    let _turn = state.connect_permits.acquire().await.map_err(|_| Error::Stopped)?;
    if interrupt::requested() && matches!(*state.phase.borrow(), Phase::SetUp) {
        return Err(Error::Stopped);
    }
    let settings = &state.plan.settings;
    let client = settings.client_ids.then(|| format!("player-{number}").parse()).transpose()?;
    let began = Instant::now();
    let transport = Box::pin(state.open(number % settings.rooms, client)).await?;
    thread_state.meter.borrow_mut().connect.record(began.elapsed(), 1);
    Ok(transport)
}

struct Player<'a> {
    state: &'a RunState,
    thread_state: Rc<ThreadState>,
    number: usize,
    transport: Transport,
    view: View,
    phase: watch::Receiver<Phase>,
    schedule: Option<Schedule>,
    /// While pushes and bytes are counted: the transport's traffic when that began.
    counted_from: Option<[u64; 2]>,
}

impl Player<'_> {
    fn timeout(&self) -> Duration {
        self.state.plan.settings.timeout.get()
    }

    async fn set_up(&mut self) -> Result<(), Error> {
        let timeout = self.timeout();
        let Self { state, thread_state, transport, view, .. } = self;
        let mut ops =
            Script::set_up(&state.plan, self.number).map(|step| step.to_op(&state.names)).peekable();
        while ops.peek().is_some() {
            if interrupt::requested() {
                return Err(Error::Stopped);
            }
            let pushed = |push| view.take(push, None, &mut thread_state.meter.borrow_mut());
            let replies = transport.call(ops.by_ref().take(SET_UP_BATCH), timeout, pushed).await?;
            replies.into_iter().try_for_each(|reply| reply.result.map(drop))?;
        }
        Ok(())
    }

    async fn run(&mut self, result: &mut PlayerResult) -> Result<(), Error> {
        let Phase::Play(schedule) = self.next_phase(|phase| matches!(phase, Phase::SetUp)).await? else {
            return Ok(());
        };
        self.schedule = Some(schedule);
        let mut window = Window::new(&self.state.plan, self.number, schedule);
        let sent = match (self.state.plan.workload, schedule.end) {
            (Workload::Idle, Some(end)) => self.sit_until(end).await,
            _ => self.send_all(&mut window).await,
        };
        let finished = Instant::now();
        self.count_traffic();
        window.record(&mut self.thread_state.meter.borrow_mut());
        result.timing.ops = window.ops;
        result.timing.ms = (finished - schedule.measured).as_micros() as f64 / 1e3;
        if window.in_flight() > 0 {
            self.thread_state.meter.borrow_mut().error("request", "unanswered", window.in_flight() as u64);
        }
        let latency = std::mem::take(&mut window.latency);
        if sent.is_ok() {
            self.state.tell(Event::Finished(window.into_progress()));
        }
        // Summaries wait for the end of the run, so that they take no time from those who are still playing.
        let phase = match sent {
            Ok(()) => self.next_phase(|phase| matches!(phase, Phase::Play(_))).await,
            Err(error) => Err(error),
        };
        result.timing.latency = latency.summary();
        if let Phase::Check(model) = phase? {
            let room = model.seating.room_of(self.number);
            let caught_up = within(self.timeout(), async {
                while !self.view.agrees_with(&model, room) {
                    self.receive_push().await?;
                }
                Ok(())
            });
            result.mirror_diverged = caught_up.await.is_err();
        }
        Ok(())
    }

    /// Waits for a phase that is not `stale`.
    async fn next_phase(&mut self, stale: impl Fn(&Phase) -> bool) -> Result<Phase, Error> {
        let mut phase = self.phase.clone();
        loop {
            tokio::select! {
                biased;
                phase = phase.wait_for(|phase| !stale(phase)) => return Ok(phase.map_or(Phase::Leave, |phase| phase.clone())),
                received = self.receive_push() => received?,
            }
        }
    }

    async fn sit_until(&mut self, end: Instant) -> Result<(), Error> {
        let interrupted = self.next_phase(|phase| matches!(phase, Phase::Play(_)) && !interrupt::requested());
        tokio::time::timeout_at(end.into(), interrupted).await.map_or(Ok(()), |phase| phase.map(drop))
    }

    /// Takes one frame while no request is in flight.
    async fn receive_push(&mut self) -> Result<(), Error> {
        match self.transport.receive().await? {
            Incoming::Push(push) => self.pushed(push),
            Incoming::Replies => return Err(super::transport::mismatch(&self.transport.replies)),
        }
        Ok(())
    }

    fn pushed(&mut self, push: Push) {
        let mut meter = self.thread_state.meter.borrow_mut();
        meter.pushes += u64::from(self.counted_from.is_some());
        self.view.take(push, self.schedule.as_ref(), &mut meter);
    }

    fn count_traffic(&mut self) {
        if let Some(before) = self.counted_from.take() {
            let (now, total) = (self.transport.traffic(), &mut self.thread_state.meter.borrow_mut().traffic);
            *total = [0, 1].map(|direction| total[direction] + now[direction] - before[direction]);
        }
    }

    async fn send_all(&mut self, window: &mut Window<'_>) -> Result<(), Error> {
        let mut beats = beats(self.timeout());
        let (mut answered, mut silent_beats) = (0, 0);
        let mut phase = self.phase.clone();
        phase.mark_changed();
        loop {
            tokio::select! {
                biased;
                hold = poll_fn(|cx| self.poll_send_all(cx, window)) => match hold? {
                    Hold::ForNewConnection => Box::pin(self.reconnect(window)).await?,
                    _ => return Ok(()),
                },
                _ = beats.tick() => {
                    let is_silent = window.in_flight() > 0 && window.answered() == answered;
                    (answered, silent_beats) = (window.answered(), if is_silent { silent_beats + 1 } else { 0 });
                    if silent_beats >= BEATS {
                        return Err(Error::TimedOut);
                    }
                }
                Ok(()) = phase.changed() => if interrupt::requested() {
                    beats = self::beats(self.timeout().min(Duration::from_secs(3)));
                },
            }
        }
    }

    /// Takes all that has arrived, then sends all that may be sent, in one write.
    fn poll_send_all(&mut self, cx: &mut Context<'_>, window: &mut Window<'_>) -> Poll<Result<Hold, Error>> {
        /// How many replies share one reading of the clock, at least.
        const STAMPED_TOGETHER: usize = 64;
        loop {
            let (mut arrival, mut stamped) = (None, 0);
            while let Poll::Ready(incoming) = self.transport.poll_receive(cx) {
                match incoming? {
                    Incoming::Push(push) => self.pushed(push),
                    Incoming::Replies => {
                        let now = *arrival.get_or_insert_with(Instant::now);
                        window.take_replies(
                            &self.transport.replies,
                            &mut self.thread_state.meter.borrow_mut(),
                            now,
                        )?;
                        stamped += self.transport.replies.len();
                        if stamped >= STAMPED_TOGETHER {
                            (arrival, stamped) = (None, 0);
                        }
                    }
                }
            }
            self.state.answered[self.number].store(window.answered(), Ordering::Relaxed);
            let now = Instant::now();
            if self.counted_from.is_none() && self.schedule.is_some_and(|schedule| now >= schedule.measured) {
                self.counted_from = Some(self.transport.traffic());
            }
            match window.fill(
                &mut self.transport,
                &self.state.names,
                &mut self.thread_state.meter.borrow_mut(),
                now,
            ) {
                Hold::Until(due) => self.thread_state.pacer.wake_at(due, self.number, cx.waker()),
                Hold::ForReplies => {}
                last => return Poll::Ready(Ok(last)),
            }
            if !self.transport.flush(cx) {
                return Poll::Pending;
            }
        }
    }

    async fn reconnect(&mut self, window: &mut Window<'_>) -> Result<(), Error> {
        self.count_traffic();
        self.transport.close(self.timeout()).await;
        self.transport = connect(self.state, &self.thread_state, self.number).await?;
        window.reconnected();
        Ok(())
    }
}

fn beats(timeout: Duration) -> tokio::time::Interval {
    let beat = (timeout / BEATS).max(Duration::from_millis(1));
    let mut beats = tokio::time::interval_at(tokio::time::Instant::now() + beat, beat);
    beats.set_missed_tick_behavior(MissedTickBehavior::Delay);
    beats
}

//! What the coordinator and the players of one run share, and what they tell each other.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crossbeam_utils::CachePadded;
use scorewire_client::Error;
use scorewire_protocol::{ClientId, RoomName};
use tokio::sync::{Semaphore, mpsc, watch};

use super::schedule::Schedule;
use super::transport::{Target, Transport, within};
use crate::workload::plan::Plan;
use crate::workload::{Model, Names, Progress, Workload, rules};

#[derive(Clone)]
pub(super) enum Phase {
    SetUp,
    /// It is given again after an interrupt, to wake everyone.
    Play(Schedule),
    /// Compare what you were pushed with this, and leave.
    Check(Arc<Model>),
    Leave,
}

/// A player tells one of the first three. If that is `Ready`, it tells `Finished` or `Lost` next, and may
/// still be `Lost` after it has `Finished`.
pub(super) enum Event {
    Ready,
    /// It could not connect, and wrote nothing.
    ConnectFailed(Error),
    /// Its set-up failed part of the way.
    SetUpFailed(Error),
    Finished(Progress),
    Lost(usize, String),
}

pub(super) struct RunState {
    pub(super) plan: Plan,
    pub(super) target: Target,
    pub(super) names: Names,
    /// The name of the run's room, and the start of its rooms' names if it has several.
    pub(super) room: String,
    /// A player holds a permit while it connects.
    pub(super) connect_permits: Semaphore,
    pub(super) phase: watch::Sender<Phase>,
    /// Each player's answered requests, for the progress bar and the timeline.
    pub(super) answered: Vec<CachePadded<AtomicU64>>,
    events: mpsc::UnboundedSender<Event>,
}

impl RunState {
    pub(super) fn new(plan: Plan, target: Target) -> (Self, mpsc::UnboundedReceiver<Event>) {
        let (events, inbox) = mpsc::unbounded_channel();
        // Only a room of the game's type has its rules.
        let prefix = match plan.workload {
            Workload::Rules => format!("{}:", rules::TYPE),
            other => format!("sim-{}-", other.name()),
        };
        let state = Self {
            names: Names::new(plan.settings.records, plan.settings.rooms),
            room: format!("{prefix}{:08x}", rand::random::<u32>()),
            connect_permits: Semaphore::new(0),
            phase: watch::Sender::new(Phase::SetUp),
            answered: (0..plan.settings.players).map(|_| CachePadded::default()).collect(),
            plan,
            target,
            events,
        };
        (state, inbox)
    }

    pub(super) async fn open(&self, room: usize, client: Option<ClientId>) -> Result<Transport, Error> {
        let settings = &self.plan.settings;
        let name = if settings.rooms == 1 { self.room.clone() } else { format!("{}-{room}", self.room) };
        let name = RoomName::new(&name)?;
        within(settings.timeout.get(), Transport::open(&self.target, &name, settings.encoding.into(), client))
            .await
    }

    pub(super) fn tell(&self, event: Event) {
        let _ = self.events.send(event);
    }

    pub(super) fn total_answered(&self) -> u64 {
        self.answered.iter().map(|count| count.load(Ordering::Relaxed)).sum()
    }
}

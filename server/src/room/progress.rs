//! How far a stored room has come, for those who wait for it to load, to commit or to go.
//!
//! Commits are numbered by epoch and finish in order, so one number says which replies may leave.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use scorewire_protocol::Error;
use tokio::sync::{Notify, watch};

use super::Room;
use crate::connection::CloseReason;
use crate::storage;

pub(crate) struct Progress {
    /// Tells the committer that there may be something to commit.
    pub(crate) wake: Arc<Notify>,
    /// The room's reminder has come up, so the committer has to set the next or remove it.
    pub(crate) reminded: AtomicBool,
    /// Batches of this epoch and before are stored.
    committed: AtomicU64,
    /// Also signals each rise of `committed`.
    stage: watch::Sender<Stage>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Loading,
    Open,
    /// Out of the registry, with its last changes stored or its deletion done.
    Gone,
    /// Out of the registry. What was not committed is lost with it.
    Failed,
}

/// What a reply waits for: the commit of the state that its request saw.
pub(crate) struct PendingCommit {
    pub(super) room: Arc<Room>,
    pub(super) epoch: u64,
}

impl Progress {
    pub(super) fn new(stage: Stage) -> Self {
        Self {
            wake: Arc::default(),
            reminded: AtomicBool::new(false),
            committed: AtomicU64::new(0),
            stage: watch::Sender::new(stage),
        }
    }

    pub(crate) fn stage(&self) -> Stage {
        *self.stage.borrow()
    }

    pub(crate) fn reach(&self, stage: Stage) {
        self.stage.send_replace(stage);
    }

    /// Lets the replies of this epoch and before leave.
    pub(crate) fn commit(&self, epoch: u64) {
        self.committed.store(epoch, Ordering::Release);
        self.reach(Stage::Open);
    }

    /// Waits until `reached` holds, or the room has ended, and fails if the room did.
    async fn wait(&self, reached: impl Fn(Stage) -> bool) -> Result<(), Error> {
        let ended = |stage| matches!(stage, Stage::Gone | Stage::Failed);
        let stage = self
            .stage
            .subscribe()
            .wait_for(|stage| reached(*stage) || ended(*stage))
            .await
            .map(|stage| *stage);
        match stage {
            Ok(stage) if reached(stage) => Ok(()),
            _ => Err(CloseReason::NO_ROOM.error()),
        }
    }

    pub(crate) async fn loaded(&self) -> Result<(), Error> {
        self.wait(|stage| matches!(stage, Stage::Open | Stage::Gone)).await
    }

    pub(crate) async fn gone(&self) -> Result<(), Error> {
        self.wait(|stage| stage == Stage::Gone).await
    }
}

impl PendingCommit {
    #[inline]
    pub(crate) fn is_done(&self) -> bool {
        // Pairs with the store in `Progress::commit`.
        self.room.progress.committed.load(Ordering::Acquire) >= self.epoch
    }

    /// Waits for the commit. After an error, it is unknown whether the write was stored.
    pub(crate) async fn wait(self) -> Result<(), Error> {
        self.room.progress.wait(|_| self.is_done()).await.map_err(|_| storage::unhealthy())
    }
}

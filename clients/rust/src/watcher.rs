//! The two ends of a watch: the feed that takes pushes, and the watcher that shows their result.

use scorewire_protocol::{Page, Push, Teams, WatchKind};
use tokio::sync::watch;

use crate::mirror::Mirror;
use crate::{Client, Error, Players};

/// The latest state of something watched. It keeps no history, so a slow reader costs nothing.
///
/// It outlasts reconnections, and keeps its client alive. Dropping its last clone ends the watch.
#[derive(Clone, Debug)]
pub struct Watcher<T> {
    state: watch::Receiver<T>,
    client: Client,
}

impl<T> Watcher<T> {
    pub(crate) fn new(mut state: watch::Receiver<T>, client: Client) -> Self {
        state.mark_changed();
        Self { state, client }
    }

    /// Waits for the first state, and leaves it unseen.
    pub(crate) async fn start(state: watch::Receiver<T>, client: Client) -> Result<Self, Error> {
        let mut empty = Self { state, client };
        empty.changed().await?;
        Ok(Self::new(empty.state, empty.client))
    }

    /// Waits for a state that this watcher has not been told of. The first call returns at once.
    pub async fn changed(&mut self) -> Result<(), Error> {
        self.state.changed().await.map_err(|_| self.client.ending().unwrap_or(Error::Unwatched))
    }

    /// Looks at the latest state without copying it. The client stands still meanwhile, so be brief.
    pub fn read<R>(&self, reader: impl FnOnce(&T) -> R) -> R {
        reader(&self.state.borrow())
    }

    /// Waits as [`changed`](Self::changed) does, and copies the state.
    pub async fn next(&mut self) -> Result<T, Error>
    where
        T: Clone,
    {
        self.changed().await?;
        Ok(self.state.borrow_and_update().clone())
    }
}

#[derive(Debug)]
pub(crate) enum Feed {
    Players(watch::Sender<Players>, Mirror),
    Page(watch::Sender<Page>),
    Teams(watch::Sender<Teams>),
}

impl Feed {
    pub(crate) fn kind_of(push: &Push) -> Option<WatchKind> {
        match push {
            Push::Players(_) => Some(WatchKind::Players),
            Push::Top(_) => Some(WatchKind::Top),
            Push::Around(_) => Some(WatchKind::Around),
            Push::Teams(_) => Some(WatchKind::Teams),
            _ => None,
        }
    }

    pub(crate) fn take(&mut self, push: Push) {
        match (self, push) {
            (Self::Players(sender, mirror), Push::Players(push)) => {
                sender.send_if_modified(|players| mirror.apply(push, players));
            }
            (Self::Page(sender), Push::Top(page) | Push::Around(page)) => drop(sender.send_replace(page)),
            (Self::Teams(sender), Push::Teams(teams)) => drop(sender.send_replace(teams)),
            _ => {}
        }
    }

    pub(crate) fn is_abandoned(&self) -> bool {
        match self {
            Self::Players(sender, _) => sender.is_closed(),
            Self::Page(sender) => sender.is_closed(),
            Self::Teams(sender) => sender.is_closed(),
        }
    }
}

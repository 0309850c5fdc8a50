//! What is derived from a room's records: the board, the watchers' patches, and who is away.
//!
//! Writes only mark their keys as dirty. A tick or a ranking read folds those keys into the view first, so a
//! thousand writes to one player cost one move on the board. A room has a view only while it is used.

mod absences;
mod board;
mod feed;
mod fold;
mod ranks;
mod rows;
mod ticker;
pub(crate) mod watches;

use std::sync::Arc;

use bytes::Bytes;
use foldhash::fast::RandomState;
use hashbrown::HashMap;
use scorewire_protocol::{Encoding, Page, PlayerId, Teams};
use tokio::sync::{MappedMutexGuard, Mutex, MutexGuard};
use tokio::task::spawn_blocking;

use crate::connection::ConnectionSet;
use crate::room::Room;
use crate::room::dirty::DirtyKeys;
use absences::Absences;
use board::Board;
use feed::Feed;
use rows::Rows;
use watches::BoardQuery;

/// How many records are handled before other tasks get a turn.
const SLICE: usize = 512;

/// A room's view, which is built when it is first used and dropped when it has gone unused for a while.
pub(crate) struct LazyView {
    pub(crate) room: Arc<Room>,
    view: Mutex<Option<Box<View>>>,
    watchers: ConnectionSet,
}

pub(crate) struct View {
    dirty: Arc<DirtyKeys>,
    /// Players whose rows may be stale. It lives here so that a cancelled fold loses nothing.
    backlog: Vec<PlayerId>,
    rows: Rows,
    board: Board,
    /// Present while someone watches `players`.
    feed: Option<Feed>,
    /// Present while the room drops offline players.
    absences: Option<Absences>,
    ticks: u64,
    /// Grows whenever the answer to a query may have changed.
    revision: u64,
    /// Pushes of the present revision, encoded once for all who watch the same thing.
    pushes: HashMap<(BoardQuery, Encoding), Bytes, RandomState>,
    /// Someone has read the view since the ticker last looked.
    read: bool,
}

type Locked<'a> = MappedMutexGuard<'a, View>;

impl LazyView {
    pub(crate) fn new(room: Arc<Room>) -> Arc<Self> {
        Arc::new(Self { room, view: Mutex::default(), watchers: ConnectionSet::default() })
    }

    /// Locks the view, which then holds every write that was answered before this call.
    pub(crate) async fn current(self: &Arc<Self>) -> Locked<'_> {
        let mut view = self.lock().await;
        view.read = true;
        view.catch_up(&self.room).await;
        view
    }

    /// Locks the view as it is, and starts one if there is none.
    async fn lock(self: &Arc<Self>) -> Locked<'_> {
        let mut slot = match self.view.try_lock() {
            Ok(slot) => slot,
            Err(_) => self.view.lock().await,
        };
        let view = match slot.take() {
            Some(view) => view,
            None => Box::pin(View::start(self)).await,
        };
        MutexGuard::map(slot, |slot| &mut **slot.insert(view))
    }

    /// Prepares for `around` of each of these players, unless that would mean waiting.
    pub(crate) fn prefetch<'a>(&self, players: impl Iterator<Item = &'a PlayerId>) {
        if let Ok(slot) = self.view.try_lock()
            && let Some(view) = &*slot
        {
            view.board.prefetch(&view.rows, players);
        }
    }

    /// Makes sure that a room which drops offline players has a view to time them by.
    pub(crate) fn follow_settings(self: &Arc<Self>) {
        if self.room.settings(|settings| settings.drop_offline_after.is_some()) {
            let lazy = self.clone();
            tokio::spawn(async move { drop(lazy.lock().await) });
        }
        self.room.tick_request.notify_one();
    }
}

impl View {
    async fn start(lazy: &Arc<LazyView>) -> Box<Self> {
        // Tracking starts before the keys are listed, so no write falls between the two. It goes on even if the
        // caller leaves, and the ticker then stops it again.
        let room = &lazy.room;
        let dirty = Arc::new(DirtyKeys::new(room.tick_request.clone()));
        room.track_for_view(Some(dirty.clone()));
        tokio::spawn(ticker::run(lazy.clone(), dirty.clone()));
        let backlog = if room.players() as usize <= SLICE {
            room.keys()
        } else {
            let room = room.clone();
            match spawn_blocking(move || room.keys()).await {
                Ok(keys) => keys,
                // The runtime is shutting down, and is about to drop this task.
                Err(_) => std::future::pending().await,
            }
        };
        Box::new(Self {
            dirty,
            rows: Rows::with_capacity(backlog.len()),
            backlog,
            board: Board::new(room.settings(|settings| settings.order)),
            feed: None,
            absences: None,
            ticks: 0,
            revision: 0,
            pushes: HashMap::default(),
            read: true,
        })
    }

    fn revise(&mut self) {
        self.revision += 1;
        self.pushes.clear();
    }

    pub(crate) fn top(&self, limit: u32, offset: u64) -> Page {
        self.board.top(&self.rows, offset, limit as usize)
    }

    /// `None` where the player is not on the board.
    pub(crate) fn around(&self, player: &PlayerId, radius: u32) -> Option<Page> {
        self.board.around(&self.rows, player, radius as usize)
    }

    pub(crate) fn teams(&self) -> Teams {
        self.board.teams()
    }

    /// The most entries that `top` would give.
    pub(crate) fn top_size(&self, limit: u32) -> usize {
        self.rows.len().min(limit as usize)
    }

    /// The most entries that `around` would give.
    pub(crate) fn around_size(&self, radius: u32) -> usize {
        self.rows.len().min(2 * radius as usize + 1)
    }

    pub(crate) fn team_count(&self) -> usize {
        self.board.team_count()
    }
}

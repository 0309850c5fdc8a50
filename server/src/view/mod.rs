//! What is derived from a room's records: the board, the watchers' patches, and who is away.
//!
//! Writes only note their keys. A tick or a ranking read folds the noted keys into the view first, so a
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
use scorewire_protocol::{Answer, Encoding, Error, ErrorCode, PlayerId, Query};
use tokio::sync::{MappedMutexGuard, Mutex, MutexGuard, Notify};
use tokio::task::spawn_blocking;

use crate::bell::Bells;
use crate::room::Room;
use crate::room::notes::Notes;
use absences::Absences;
use board::Board;
use feed::Feed;
use rows::Rows;

/// How many records are handled before other tasks get a turn.
const SLICE: usize = 512;

/// A room's view, if it has one now, and the ways to stir it.
#[derive(Default)]
pub(crate) struct Live {
    view: Mutex<Option<Box<View>>>,
    /// Asks for a tick.
    pub(crate) stir: Arc<Notify>,
    watchers: Bells,
}

pub(crate) struct View {
    notes: Arc<Notes>,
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
    pushes: HashMap<(Query, Encoding), Bytes, RandomState>,
    /// Someone has read the view since the ticker last looked.
    read: bool,
}

type Locked<'a> = MappedMutexGuard<'a, View>;

/// Locks the room's view, which then holds every write that was answered before this call.
pub(crate) async fn current(room: &Arc<Room>) -> Locked<'_> {
    let mut view = lock(room).await;
    view.read = true;
    view.catch_up(room).await;
    view
}

/// Locks the room's view as it is, and starts one if there is none.
async fn lock(room: &Arc<Room>) -> Locked<'_> {
    let mut slot = match room.live.view.try_lock() {
        Ok(slot) => slot,
        Err(_) => room.live.view.lock().await,
    };
    let view = match slot.take() {
        Some(view) => view,
        None => Box::pin(View::start(room)).await,
    };
    MutexGuard::map(slot, |slot| &mut **slot.insert(view))
}

/// Prepares for `around` of each of these players, unless that would mean waiting.
pub(crate) fn prefetch<'a>(room: &Room, players: impl Iterator<Item = &'a PlayerId>) {
    if let Ok(slot) = room.live.view.try_lock()
        && let Some(view) = &*slot
    {
        view.board.prefetch(&view.rows, players);
    }
}

/// Makes sure that a room which drops offline players has a view to time them by.
pub(crate) fn follow_settings(room: &Arc<Room>) {
    if room.settings(|settings| settings.drop_offline_after.is_some()) {
        let room = room.clone();
        tokio::spawn(async move { drop(lock(&room).await) });
    }
    room.live.stir.notify_one();
}

impl View {
    async fn start(room: &Arc<Room>) -> Box<Self> {
        // Noting starts before the keys are listed, so no write falls between the two. It runs to its end
        // even if the caller leaves, and the ticker then stops the noting again.
        let notes = Arc::new(Notes::new(room.live.stir.clone()));
        room.note_for_view(Some(notes.clone()));
        tokio::spawn(ticker::run(room.clone(), notes.clone()));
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
            notes,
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

    /// How many rows the answer to `query` may have.
    pub(crate) fn size_of(&self, query: &Query) -> usize {
        match *query {
            Query::Top { limit, .. } => self.rows.len().min(limit as usize),
            Query::Around { radius, .. } => self.rows.len().min(2 * radius as usize + 1),
            _ => self.board.team_count(),
        }
    }

    pub(crate) fn answer(&self, room: &Room, query: &Query) -> Result<Answer, Error> {
        match query {
            Query::Top { limit, offset, .. } => {
                Ok(Answer::Page(self.board.top(&self.rows, *offset, *limit as usize)))
            }
            Query::Around { player, radius, .. } => {
                let page = self.board.around(&self.rows, player, *radius as usize);
                page.map(Answer::Page).ok_or_else(|| off_the_board(room, player))
            }
            _ => Ok(Answer::Teams(self.board.teams())),
        }
    }
}

/// The answer in a room that has never had a record, which needs no view.
pub(crate) fn empty_answer(room: &Room, query: &Query) -> Result<Answer, Error> {
    match query {
        Query::Top { .. } => Ok(Answer::Page(Default::default())),
        Query::Around { player, .. } => Err(off_the_board(room, player)),
        _ => Ok(Answer::Teams(Default::default())),
    }
}

fn off_the_board(room: &Room, player: &PlayerId) -> Error {
    ErrorCode::NotFound.because(format!("no player {player:?} on the board of room {:?}", room.name))
}

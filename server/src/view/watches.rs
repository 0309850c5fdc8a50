//! One connection's watches. It fetches its own pushes when it has room for them, so nothing queues up for it.

use std::sync::Arc;

use bytes::Bytes;
use scorewire_protocol::{Encoding, Page, Push, Query, Watch, WatchKind, encode_push, limits};

use super::feed::Cursor;
use super::{View, lock};
use crate::bell::{Bell, Membership};
use crate::room::Room;

/// The most teams in a push, which keeps it under the limit of a reply frame whatever their names.
const PUSHED_TEAMS: usize = 40_000;

#[derive(Default)]
pub(crate) struct Watches {
    watches: Vec<Watching>,
    membership: Option<Membership>,
}

struct Watching {
    kind: WatchKind,
    encoding: Encoding,
    /// Nothing is sent before the room has had this many ticks.
    due: u64,
    subject: Subject,
}

enum Subject {
    Players(Cursor),
    /// `sent` is the last push, with the view's revision at that time.
    Query {
        query: Query,
        sent: Option<(u64, Bytes)>,
    },
}

impl Watches {
    pub(crate) async fn start(
        &mut self,
        room: &Arc<Room>,
        bell: &Arc<Bell>,
        watch: &Watch,
        encoding: Encoding,
    ) {
        let mut view = lock(room).await;
        let subject = match watch {
            Watch::Query(query) => Subject::Query { query: query.clone(), sent: None },
            _ => Subject::Players(view.feed.get_or_insert_default().subscribe()),
        };
        self.stop(watch.kind());
        self.watches.reserve_exact(1);
        self.watches.push(Watching { kind: watch.kind(), encoding, due: view.ticks + 1, subject });
        self.membership.get_or_insert_with(|| room.live.watchers.add(bell));
        room.live.stir.notify_one();
    }

    pub(crate) fn stop(&mut self, kind: WatchKind) {
        self.watches.retain(|watching| watching.kind != kind);
        if self.watches.is_empty() {
            self.membership = None;
        }
    }

    /// Gives `send` the pushes that are due, about a frame's worth at most, and says whether more may be due.
    pub(crate) async fn collect(&mut self, room: &Arc<Room>, mut send: impl FnMut(Encoding, Bytes)) -> bool {
        if self.watches.is_empty() {
            return false;
        }
        let view = &mut *lock(room).await;
        view.fold_backlog(room).await;
        let (ticks, mut more) = (view.ticks, false);
        for Watching { encoding, due, subject, .. } in
            self.watches.iter_mut().filter(|watch| watch.due <= ticks)
        {
            match subject {
                Subject::Players(cursor) => more = view.send_players(cursor, *encoding, &mut send),
                Subject::Query { query, sent } => {
                    *due = ticks + 1;
                    if sent.as_ref().is_some_and(|(revision, _)| *revision == view.revision) {
                        continue;
                    }
                    let push = view.push_for(query, *encoding);
                    if sent.replace((view.revision, push.clone())).is_none_or(|(_, last)| last != push) {
                        send(*encoding, push);
                    }
                }
            }
        }
        more
    }
}

impl View {
    fn send_players(
        &mut self,
        cursor: &mut Cursor,
        encoding: Encoding,
        send: &mut impl FnMut(Encoding, Bytes),
    ) -> bool {
        let mut bytes = 0;
        // Binary frames are small for the work that they take, so an eighth of a full frame ends the turn.
        while bytes < limits::PUSH_BYTES / 8 {
            let Some(frame) = self.feed.as_mut().and_then(|feed| feed.advance(&self.rows, cursor, encoding))
            else {
                return false;
            };
            bytes += frame.len();
            send(encoding, frame);
        }
        true
    }

    fn push_for(&mut self, query: &Query, encoding: Encoding) -> Bytes {
        let Self { board, rows, pushes, .. } = self;
        let encode = || {
            let push = match query {
                Query::Top { limit, offset, .. } => Push::Top(board.top(rows, *offset, *limit as usize)),
                Query::Around { player, radius, .. } => {
                    let nobody = || -> Page { board.top(rows, 0, 0) };
                    Push::Around(board.around(rows, player, *radius as usize).unwrap_or_else(nobody))
                }
                _ => {
                    let mut teams = board.teams();
                    teams.teams.truncate(PUSHED_TEAMS);
                    Push::Teams(teams)
                }
            };
            encode_push(encoding, &push).into()
        };
        pushes.entry((query.clone(), encoding)).or_insert_with(encode).clone()
    }
}

//! One caller's conversation with one room. Sockets, HTTP and the in-process simulator all go through it.

pub(crate) mod batch;
mod greeting;
mod holds;
mod records;

use std::sync::Arc;

use bytes::Bytes;
use scorewire_protocol::{
    Answer, ClientId, Encoding, Error, ErrorCode, Op, Query, Received, Reply, RoomName, Watch,
};
use tokio::time::Instant;

use crate::access::grant::Grant;
use crate::access::quota::{Quota, SocketSeat};
use crate::bell::{Bell, Ending, Membership};
use crate::node::Node;
use crate::room::ledger::Voice;
use crate::room::progress::Ticket;
use crate::room::registry::Visit;
use crate::view::{self, watches::Watches};
use batch::{Batch, Replies};
use holds::Holds;
use records::{Records, is_record_op};

/// How many holds a closing connection ends before it lets other tasks run.
const RELEASE_SLICE: usize = 1024;
/// How many updates, which may each merge a full state, run before the gate and the thread are let go.
const UPDATE_SLICE: usize = 64;

pub(crate) struct Session {
    node: Arc<Node>,
    name: RoomName,
    pub(crate) bell: Arc<Bell>,
    /// Whether the caller stays, as a socket does, and so can hold players online and be pushed to.
    stays: bool,
    /// `None` until the caller has been let in.
    inside: Option<Inside>,
    /// The token of the handshake, which the first `hello` need not repeat.
    handshake_token: Option<String>,
    /// When the session ends unless a `hello` comes first.
    pub(crate) deadline: Option<(Instant, Ending)>,
    /// What the replies since the last `run` must wait for.
    ticket: Option<Ticket>,
}

/// A caller that has been let into its room.
struct Inside {
    records: Records,
    /// The client or the idempotency key under which writes count once.
    voice: Option<Voice>,
    watches: Watches,
    quota: Option<Arc<Quota>>,
    seat: Option<SocketSeat>,
    _membership: Membership,
    room: Visit,
}

impl Session {
    /// A session for a socket. Without a secret it is let in at once; with one, by its `hello`.
    pub(crate) async fn for_socket(node: Arc<Node>, name: RoomName, handshake_token: Option<String>) -> Self {
        let mut session = Self { handshake_token, ..Self::new(node, name, true) };
        match session.node.config.admit(None, None) {
            // A failure rings the bell, which the connection hears first.
            Ok(grant) => drop(session.enter(grant, None, None).await),
            Err(_) => session.deadline = Some((Instant::now() + greeting::HELLO_TIMEOUT, Ending::NO_HELLO)),
        }
        session
    }

    /// A session for one HTTP request, whose token has been checked.
    pub(crate) async fn for_request(
        node: Arc<Node>,
        name: RoomName,
        grant: Grant,
        quota: Option<Arc<Quota>>,
    ) -> Result<Self, Error> {
        let mut session = Self::new(node, name, false);
        session.enter(grant, quota, None).await?;
        Ok(session)
    }

    fn new(node: Arc<Node>, name: RoomName, stays: bool) -> Self {
        let bell = Arc::default();
        Self { node, name, bell, stays, inside: None, handshake_token: None, deadline: None, ticket: None }
    }

    async fn enter(
        &mut self,
        grant: Grant,
        quota: Option<Arc<Quota>>,
        client: Option<&ClientId>,
    ) -> Result<(), Error> {
        let client = client.map(|client| (grant.role, client.clone()));
        let seat = quota.as_ref().filter(|_| self.stays);
        let seat = seat.map(|quota| self.node.quotas.seat_socket(quota, &self.bell, client));
        let seat = seat.transpose().inspect_err(|_| self.bell.end(Ending::RATE_LIMITED))?;
        let visit = Box::pin(self.node.rooms.visit(&self.name));
        let room = visit.await.inspect_err(|_| self.bell.end(Ending::NO_ROOM))?;
        let _membership = room.members.add(&self.bell);
        let records = Records { grant, holds: self.stays.then(Holds::default) };
        self.inside = Some(Inside {
            records,
            voice: None,
            watches: Watches::default(),
            quota,
            seat,
            _membership,
            room,
        });
        Ok(())
    }

    /// Runs a frame's requests in order, and gives each one reply. A `watch` takes the frame's `encoding`.
    /// The replies must not leave before the returned ticket is due.
    pub(crate) async fn run(
        &mut self,
        encoding: Encoding,
        requests: &[Received],
        replies: &mut impl Replies,
    ) -> Option<Ticket> {
        // These requests have all arrived, so a tenure that holds now shows them every earlier write.
        if self.inside.as_ref().is_some_and(|inside| inside.room.is_lapsed()) {
            self.bell.end(Ending::NO_ROOM);
        }
        let mut batch = Batch::new(requests, replies);
        while let Some((id, op)) = self.run_records(&mut batch) {
            if self.inside.is_some() && is_record_op(op) {
                tokio::task::yield_now().await;
                continue;
            }
            let result = self.run_other(op, encoding).await;
            // Resent writes may follow a refused `hello`, and must not run as if there were no client.
            let names_client = matches!(op, Op::Hello(hello) if hello.client.is_some());
            let has_client =
                names_client || self.inside.as_ref().is_some_and(|inside| inside.voice.is_some());
            if let (Err(error), true) = (&result, has_client) {
                stop_client(&self.bell, error);
            }
            batch.answer(self.node.workers.current(), &Reply::new(id, result));
        }
        if self.inside.is_none() {
            self.bell.end(Ending::UNAUTHORIZED);
        }
        self.ticket.take()
    }

    /// As `run`, but refuses each op that could have to wait.
    pub(crate) fn run_without_waiting(&mut self, requests: &[Received], replies: &mut impl Replies) {
        let mut batch = Batch::new(requests, replies);
        while let Some((id, op)) = self.run_records(&mut batch) {
            if !is_record_op(op) {
                batch.answer(self.node.workers.current(), &Reply::new(id, Err(needs_socket(op))));
            }
        }
    }

    /// Runs record ops under one pass of the gate, and returns the first op that it leaves: one of
    /// another kind, or the next after a turn's worth of slow ones.
    #[inline]
    fn run_records<'a>(&mut self, batch: &mut Batch<'a, impl Replies>) -> Option<(u64, &'a Op)> {
        let worker = self.node.workers.current();
        let mut next = batch.next(worker);
        let Some(Inside { records, voice, quota, room, .. }) = &mut self.inside else { return next };
        batch.look_ahead(room);
        if !next.is_some_and(|(_, op)| is_record_op(op)) {
            return next;
        }
        let mut pass = room.enter();
        let (mut client, mut wrote) = (voice.as_ref().map(Voice::speak), false);
        let mut updates = 0;
        while let Some((id, op)) = next.filter(|(_, op)| is_record_op(op) && updates < UPDATE_SLICE) {
            let ran = admit(&self.bell, quota.as_deref()).and_then(|()| {
                if let Op::Get(player) = op {
                    return pass.get(player, |record| batch.answer_record(worker, record));
                }
                if op.is_write() {
                    room.check_storage()?;
                    wrote = true;
                }
                updates += usize::from(matches!(op, Op::Update(_)));
                let mut reply = Reply::new(id, Ok(Answer::Done {}));
                match &mut client {
                    Some(client) if op.is_write() => {
                        // Under an idempotency key the body is fixed, so a write's place in it is its number.
                        let number = if self.stays { id } else { batch.position() };
                        records.run_once(&mut pass, client, number, op, &mut reply);
                    }
                    _ => records.run(&mut pass, op, &mut reply),
                }
                batch.answer(worker, &reply);
                Ok(())
            });
            if let Err(error) = ran {
                client.iter().for_each(|_| stop_client(&self.bell, &error));
                batch.answer(worker, &Reply::new(id, Err(error)));
            }
            next = batch.next(worker);
            batch.look_ahead(room);
        }
        if wrote {
            self.ticket = pass.ticket();
        }
        next
    }

    async fn run_other(&mut self, op: &Op, encoding: Encoding) -> Result<Answer, Error> {
        admit(&self.bell, self.inside.as_ref().and_then(|inside| inside.quota.as_deref()))?;
        let inside = match (op, &mut self.inside) {
            (Op::Hello(hello), _) => return Box::pin(self.greet(hello)).await.map(Answer::Welcome),
            (_, Some(inside)) => inside,
            (_, None) => {
                self.bell.end(Ending::UNAUTHORIZED);
                return Err(greeting::no_token());
            }
        };
        match op {
            Op::Query(query) => return inside.query(query).await,
            Op::Watch(watch) if self.stays => Box::pin(inside.watch(&self.bell, watch, encoding)).await?,
            Op::Unwatch(kind) if self.stays => inside.watches.stop(*kind),
            _ => return Err(needs_socket(op)),
        }
        Ok(Answer::Done {})
    }

    /// Whether the caller is trusted with as much of the server as it likes.
    pub(crate) fn is_host(&self) -> bool {
        self.inside.as_ref().is_some_and(|inside| inside.quota.is_none())
    }

    /// Gives `send` some of the pushes that are due, and says whether more may be.
    pub(crate) async fn collect_pushes(&mut self, send: impl FnMut(Encoding, Bytes)) -> bool {
        let Some(Inside { watches, room, .. }) = &mut self.inside else { return false };
        watches.collect(room, send).await
    }

    /// What to tell the peer when the session ends for this reason: a deletion only once it is stored.
    pub(crate) async fn confirm(&self, ending: Ending) -> Ending {
        match &self.inside {
            Some(inside) if ending == Ending::DELETED => {
                inside.room.progress.gone().await.map_or(Ending::NO_ROOM, |()| ending)
            }
            _ => ending,
        }
    }

    /// Leaves the room, and lets go of every player that this session holds online.
    pub(crate) async fn leave(&mut self) {
        let Some(Inside { records: Records { holds: Some(holds), .. }, room, .. }) = &mut self.inside else {
            return;
        };
        for slice in holds.take_all().chunks(RELEASE_SLICE) {
            {
                let mut pass = room.enter();
                slice.iter().for_each(|(player, born)| holds::release(&mut pass, player, *born));
            }
            if slice.len() == RELEASE_SLICE {
                tokio::task::yield_now().await;
            }
        }
        self.inside = None;
    }
}

impl Inside {
    async fn query(&self, query: &Query) -> Result<Answer, Error> {
        if !self.room.exists() {
            return view::empty_answer(&self.room, query);
        }
        let view = view::current(&self.room).await;
        self.charge_rows(view.size_of(query))?;
        view.answer(&self.room, query)
    }

    async fn watch(&mut self, bell: &Arc<Bell>, watch: &Watch, encoding: Encoding) -> Result<(), Error> {
        if self.quota.is_some() {
            self.charge_rows(match watch {
                Watch::Query(query) => view::current(&self.room).await.size_of(query),
                _ => self.room.players() as usize,
            })?;
        }
        self.watches.start(&self.room, bell, watch, encoding).await;
        Ok(())
    }

    fn charge_rows(&self, rows: usize) -> Result<(), Error> {
        self.quota.as_ref().map_or(Ok(()), |quota| quota.charge_rows(rows))
    }
}

/// Whether a request may run at all: its session has not been ended, and its caller has quota left.
#[inline]
fn admit(bell: &Bell, quota: Option<&Quota>) -> Result<(), Error> {
    match (bell.ending(), quota) {
        (Some(ending), _) => Err(ending.error()),
        (None, Some(quota)) => quota.charge_request(),
        (None, None) => Ok(()),
    }
}

/// Ends a client's session after a refusal that uses up no id: a later write would take the id with it.
fn stop_client(bell: &Bell, error: &Error) {
    match error.code {
        ErrorCode::RateLimited => bell.end(Ending::RATE_LIMITED),
        ErrorCode::Unavailable => bell.end(Ending::NO_ROOM),
        _ => {}
    }
}

fn needs_socket(op: &Op) -> Error {
    ErrorCode::BadRequest.because(format!("\"{}\" needs a WebSocket", op.name()))
}

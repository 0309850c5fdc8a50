//! The handle that callers hold.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::future::BoxFuture;
use scorewire_protocol::{
    Answer, ErrorCode, Join, Joined, Op, Page, PlayerId, Query, Record, RoomName, ScoreWrite, Scored, Teams,
    Update, Watch,
};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::AbortHandle;

use crate::ledger::Call;
use crate::mirror::Mirror;
use crate::watcher::Feed;
use crate::{Builder, Endpoint, Error, Players, Watcher};

/// A connection to one room that mends itself. Clones share it.
///
/// Calls that are waiting at the same moment travel in one frame, and take effect in the order in which they
/// were queued. While the server is away they wait, without limit: put a timeout around a call that must not.
/// A call that is dropped once it is queued still takes effect, and counts once.
///
/// Dropping the last clone drops the socket. [`close`](Self::close) first waits for what is queued.
#[derive(Clone, Debug)]
pub struct Client(Arc<Handle>);

#[derive(Debug)]
struct Handle {
    commands: mpsc::Sender<Command>,
    status: watch::Receiver<Status>,
    driver: AbortHandle,
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

#[derive(Debug)]
pub(crate) enum Command {
    Call(Call),
    Close,
}

/// The state of a client's connection.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Status {
    /// Requests flow.
    Connected,
    /// The connection, or the last attempt at one, failed like this. Requests wait.
    Reconnecting(Error),
    /// The client has ended, and every call fails like this.
    Closed(Error),
}

/// Takes the expected kind of answer out of an [`Answer`].
macro_rules! expect {
    ($kind:ident, $answer:expr) => {
        match $answer {
            Answer::$kind(body) => Ok(body),
            Answer::Done {} => Err(Error::RecordGone),
            _ => Err(Error::Protocol(format!("the answer is not a {}", stringify!($kind)))),
        }
    };
}

impl Client {
    /// Connects to `room` at `url`, such as `ws://127.0.0.1:7878`, with the default options.
    pub async fn connect(url: &str, room: &str) -> Result<Self, Error> {
        Self::builder(Endpoint::new(url)?, room.parse()?).connect().await
    }

    /// Starts on a client with a token or other options.
    pub fn builder(endpoint: Endpoint, room: RoomName) -> Builder {
        Builder::new(endpoint, room)
    }

    pub(crate) fn new(
        commands: mpsc::Sender<Command>,
        status: watch::Receiver<Status>,
        driver: AbortHandle,
    ) -> Self {
        Self(Arc::new(Handle { commands, status, driver }))
    }

    /// Makes the record if it is missing, and holds the player online, across reconnections too.
    pub async fn join(&self, join: Join) -> Result<Joined, Error> {
        expect!(Joined, self.call(Op::Join(join)).await?)
    }

    /// Stops holding the player online.
    pub async fn leave(&self, player: impl AsRef<str>) -> Result<(), Error> {
        self.call(Op::Leave(player.as_ref().parse()?)).await.map(drop)
    }

    /// Deletes the record.
    pub async fn remove(&self, player: impl AsRef<str>) -> Result<(), Error> {
        self.call(Op::Remove(player.as_ref().parse()?)).await.map(drop)
    }

    /// Reads the record.
    pub async fn get(&self, player: impl AsRef<str>) -> Result<Record, Error> {
        expect!(Record, self.call(Op::Get(player.as_ref().parse()?)).await?)
    }

    /// Adds to the score.
    pub fn add(&self, player: impl AsRef<str>, by: i64) -> ScoreCall {
        self.score(Op::Add, player.as_ref(), by)
    }

    /// Replaces the score.
    pub fn set(&self, player: impl AsRef<str>, score: i64) -> ScoreCall {
        self.score(Op::Set, player.as_ref(), score)
    }

    /// Keeps the better of this score and the record's.
    pub fn best(&self, player: impl AsRef<str>, score: i64) -> ScoreCall {
        self.score(Op::Best, player.as_ref(), score)
    }

    fn score(&self, op: fn(ScoreWrite) -> Op, player: &str, value: i64) -> ScoreCall {
        let write = PlayerId::new(player).map(|player| ScoreWrite::new(player, value)).map_err(Error::from);
        ScoreCall { client: self.clone(), op, write }
    }

    /// Changes nickname, team or state.
    pub async fn update(&self, update: Update) -> Result<Record, Error> {
        expect!(Record, self.call(Op::Update(update)).await?)
    }

    /// Reads up to `limit` entries of the ranking, after the best `offset`.
    pub async fn top(&self, limit: u32, offset: u64) -> Result<Page, Error> {
        expect!(Page, self.call(Op::Query(Query::top(limit, offset))).await?)
    }

    /// Reads the player's entry, and up to `radius` on each side.
    pub async fn around(&self, player: impl AsRef<str>, radius: u32) -> Result<Page, Error> {
        let player = player.as_ref().parse()?;
        expect!(Page, self.call(Op::Query(Query::around(player, radius))).await?)
    }

    /// Reads the teams' totals.
    pub async fn teams(&self) -> Result<Teams, Error> {
        expect!(Teams, self.call(Op::Query(Query::Teams)).await?)
    }

    /// Keeps a copy of every record. A client has one watch of each kind: a second replaces the first.
    pub async fn watch_players(&self) -> Result<Watcher<Players>, Error> {
        self.watch(Watch::Players, |sender| Feed::Players(sender, Mirror::default())).await
    }

    /// Keeps the answer to [`top`](Self::top) up to date.
    pub async fn watch_top(&self, limit: u32, offset: u64) -> Result<Watcher<Page>, Error> {
        self.watch(Watch::Query(Query::top(limit, offset)), Feed::Page).await
    }

    /// Keeps the answer to [`around`](Self::around) up to date.
    pub async fn watch_around(&self, player: impl AsRef<str>, radius: u32) -> Result<Watcher<Page>, Error> {
        let player = player.as_ref().parse()?;
        self.watch(Watch::Query(Query::around(player, radius)), Feed::Page).await
    }

    /// Keeps the answer to [`teams`](Self::teams) up to date.
    pub async fn watch_teams(&self) -> Result<Watcher<Teams>, Error> {
        self.watch(Watch::Query(Query::Teams), Feed::Teams).await
    }

    async fn watch<T: Default>(
        &self,
        what: Watch,
        feed: fn(watch::Sender<T>) -> Feed,
    ) -> Result<Watcher<T>, Error> {
        let (sender, state) = watch::channel(T::default());
        self.queue(Op::Watch(what), Some(Box::new(feed(sender)))).await?.await?;
        Watcher::start(state, self.clone()).await
    }

    /// Queues any op but `hello` and `watch`, and returns without its answer, so that one task can pipeline.
    /// It waits only while the queue is full.
    pub async fn send(&self, op: Op) -> Result<Pending, Error> {
        match op {
            Op::Hello(_) => Err(ErrorCode::BadRequest.because("the client sends \"hello\" itself").into()),
            Op::Watch(_) => Err(ErrorCode::BadRequest.because("use one of the watch_ methods").into()),
            _ => self.queue(op, None).await,
        }
    }

    async fn call(&self, op: Op) -> Result<Answer, Error> {
        self.queue(op, None).await?.await
    }

    async fn queue(&self, op: Op, feed: Option<Box<Feed>>) -> Result<Pending, Error> {
        op.check()?;
        let (caller, answer) = oneshot::channel();
        let sent = self.0.commands.send(Command::Call(Call { op, caller: Some(caller), feed })).await;
        sent.map_err(|_| self.ending().unwrap_or(Error::Stopped))?;
        Ok(Pending { answer, client: self.clone() })
    }

    /// The state of the connection, and a way to wait for its changes.
    pub fn status(&self) -> Watcher<Status> {
        Watcher::new(self.0.status.clone(), self.clone())
    }

    /// Waits until all that is queued has been answered, then closes the socket, for every clone.
    /// It fails if the client ended for another reason.
    pub async fn close(&self) -> Result<(), Error> {
        let _ = self.0.commands.send(Command::Close).await;
        let _ = self.0.status.clone().wait_for(|status| matches!(status, Status::Closed(_))).await;
        self.ending().filter(|ending| !matches!(ending, Error::Stopped)).map_or(Ok(()), Err)
    }

    /// Why the client ended, if it has.
    pub(crate) fn ending(&self) -> Option<Error> {
        match &*self.0.status.borrow() {
            Status::Closed(ending) => Some(ending.clone()),
            _ => None,
        }
    }
}

/// The answer to a queued request. Dropping it does not cancel the request.
#[derive(Debug)]
pub struct Pending {
    answer: oneshot::Receiver<Result<Answer, Error>>,
    client: Client,
}

impl Future for Pending {
    type Output = Result<Answer, Error>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        Pin::new(&mut self.answer).poll(cx).map_err(|_| self.client.ending().unwrap_or(Error::Stopped))?
    }
}

/// An `add`, `set` or `best`, which is sent when it is awaited.
#[derive(Debug)]
#[must_use = "a write is sent when it is awaited"]
pub struct ScoreCall {
    client: Client,
    op: fn(ScoreWrite) -> Op,
    write: Result<ScoreWrite, Error>,
}

impl ScoreCall {
    /// Makes the record if it is missing.
    pub fn create(self) -> Self {
        Self { write: self.write.map(ScoreWrite::create), ..self }
    }

    /// Applies an `add` or a `set` only at this version.
    pub fn if_version(self, version: u64) -> Self {
        Self { write: self.write.map(|write| write.if_version(version)), ..self }
    }
}

impl IntoFuture for ScoreCall {
    type Output = Result<Scored, Error>;
    type IntoFuture = BoxFuture<'static, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move { expect!(Scored, self.client.call((self.op)(self.write?)).await?) })
    }
}

//! A player's transport to a room: a socket, or a direct call into the room code.

use std::future::poll_fn;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use scorewire::{LocalRoom, LocalSession};
use scorewire_client::{Connection, Endpoint, Error};
use scorewire_protocol::{
    Answer, ClientId, Encoding, Form, Hello, Op, Push, Received, Reply, Request, RoomName, ServerFrame,
};

pub(crate) enum Target {
    Server { endpoint: Endpoint, token: Option<String>, pid: Option<u32> },
    Local(LocalRoom),
}

pub(super) struct Transport {
    route: Route,
    /// The replies of the last [`Incoming::Replies`].
    pub(super) replies: Vec<Reply>,
    /// What the server called its store.
    pub(super) backend: Option<String>,
    last_id: u64,
}

enum Route {
    Socket(Box<Connection>, Vec<Request>),
    /// Takes one frame at a time, and runs it when its replies are asked for.
    Local(Box<LocalSession>, Vec<Received>),
}

pub(super) enum Incoming {
    Replies,
    Push(Push),
}

impl Transport {
    pub(super) async fn open(
        target: &Target,
        room: &RoomName,
        encoding: Encoding,
        client: Option<ClientId>,
    ) -> Result<Self, Error> {
        let (route, backend, last_id) = match target {
            Target::Local(room) => (Route::Local(Box::new(room.connect()), Vec::new()), None, 0),
            Target::Server { endpoint, token, .. } => {
                let mut connection = Box::new(Connection::open(endpoint, room, encoding).await?);
                let welcome = connection.hello(Hello::new(token.clone(), client)).await?;
                (Route::Socket(connection, Vec::new()), Some(welcome.backend), welcome.last_id.unwrap_or(0))
            }
        };
        Ok(Self { route, replies: Vec::new(), backend, last_id })
    }

    /// Queues a frame, and gives the id of its first request.
    #[inline]
    pub(super) fn send(&mut self, form: Form, ops: impl Iterator<Item = Op>) -> u64 {
        let first = self.last_id + 1;
        let numbered = ops.zip(first..);
        self.last_id += match &mut self.route {
            Route::Socket(connection, requests) => {
                requests.clear();
                requests.extend(numbered.map(|(op, id)| Request { id, op }));
                connection.queue(form, requests.iter());
                requests.len() as u64
            }
            Route::Local(_, requests) => {
                requests.extend(numbered.map(|(op, id)| Received { id, op: Ok(op) }));
                requests.len() as u64
            }
        };
        first
    }

    /// Starts to write what is queued. True if replies can be had at once, with no wake-up to announce them.
    #[inline]
    pub(super) fn flush(&mut self, cx: &mut Context<'_>) -> bool {
        match &mut self.route {
            Route::Socket(connection, _) => {
                let _ = connection.poll_flush(cx);
                false
            }
            Route::Local(_, requests) => !requests.is_empty(),
        }
    }

    #[inline]
    pub(super) fn poll_receive(&mut self, cx: &mut Context<'_>) -> Poll<Result<Incoming, Error>> {
        match &mut self.route {
            Route::Socket(connection, _) => loop {
                match ready!(connection.poll_receive(cx))? {
                    ServerFrame::Replies(_, replies) => break self.replies = replies,
                    ServerFrame::Push(push) => return Poll::Ready(Ok(Incoming::Push(push))),
                    _ => {}
                }
            },
            Route::Local(_, requests) if requests.is_empty() => return Poll::Pending,
            Route::Local(session, requests) => {
                session.call(requests, &mut self.replies);
                requests.clear();
            }
        }
        Poll::Ready(Ok(Incoming::Replies))
    }

    pub(super) async fn receive(&mut self) -> Result<Incoming, Error> {
        poll_fn(|cx| {
            self.flush(cx);
            self.poll_receive(cx)
        })
        .await
    }

    /// Sends one frame and waits for its replies, one for each op.
    pub(super) async fn call(
        &mut self,
        ops: impl Iterator<Item = Op>,
        timeout: Duration,
        mut pushed: impl FnMut(Push),
    ) -> Result<Vec<Reply>, Error> {
        let ids = self.send(Form::Array, ops)..self.last_id + 1;
        within(timeout, async {
            while let Incoming::Push(push) = self.receive().await? {
                pushed(push);
            }
            Ok(())
        })
        .await?;
        if let Route::Socket(_, requests) = &mut self.route {
            *requests = Vec::new();
        }
        let replies = std::mem::take(&mut self.replies);
        if replies.iter().map(|reply| reply.id).eq(ids) { Ok(replies) } else { Err(mismatch(&replies)) }
    }

    /// Sends one request and waits for its answer. Pushes are dropped.
    pub(super) async fn ask(&mut self, op: Op, timeout: Duration) -> Result<Answer, Error> {
        Ok(self.call(std::iter::once(op), timeout, drop).await?.remove(0).result?)
    }

    /// Bytes sent and received.
    pub(super) fn traffic(&self) -> [u64; 2] {
        match &self.route {
            Route::Socket(connection, _) => {
                [connection.traffic().bytes_sent, connection.traffic().bytes_received]
            }
            Route::Local(..) => [0, 0],
        }
    }

    pub(super) async fn close(&mut self, timeout: Duration) {
        if let Route::Socket(connection, _) = &mut self.route {
            let _ = tokio::time::timeout(timeout, connection.close()).await;
        }
    }
}

/// What a server called its store, as a name that is safe in any file.
pub(super) fn plain_name(backend: &str) -> String {
    let plain = backend.replace(|c: char| !c.is_ascii_alphanumeric() && !"-_.".contains(c), "_");
    plain.trim_start_matches('-').chars().take(64).collect()
}

pub(super) async fn within<T>(
    timeout: Duration,
    work: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    tokio::time::timeout(timeout, work).await.unwrap_or(Err(Error::TimedOut))
}

/// The failure of a frame whose replies are not those of its requests.
#[cold]
pub(super) fn mismatch(replies: &[Reply]) -> Error {
    match replies {
        [Reply { result: Err(refusal), .. }] => refusal.clone().into(),
        _ => Error::Protocol("replies do not match their requests".to_owned()),
    }
}

//! One WebSocket connection: a reader and an ordered outbox.
//!
//! Frames are answered for as long as the socket has any, and only then flushed, so one read costs one write.

mod outbox;
mod wire;

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use scorewire_protocol::{Encoding, Received, ReplyWriter, RoomName, decode_requests};
use tokio::time::{Instant, Sleep, sleep, timeout};
use tokio_tungstenite::tungstenite::Message;

use crate::bell::Ending;
use crate::listener::Stream;
use crate::node::Node;
use crate::session::Session;
use outbox::Outbox;
use wire::{Over, Wire};

/// How many requests a connection runs before it lets the others on its thread have a turn.
const TURN: usize = 2048;
/// How many decoded requests' worth of memory a connection keeps between frames.
const KEPT_REQUESTS: usize = 64;
/// Pings that may go unanswered.
const PATIENCE: u8 = 2;
/// How long a closing peer has to take its last frames.
const CLOSING: Duration = Duration::from_secs(2);

enum Event {
    Frame(Encoding, Bytes),
    PingDue,
    TurnOver,
}

struct Connection {
    node: Arc<Node>,
    wire: Wire,
    session: Session,
    outbox: Outbox,
    requests: Vec<Received>,
    /// Requests since the task last paused.
    streak: usize,
    ping: Pin<Box<Sleep>>,
    unanswered_pings: u8,
}

/// Serves a socket whose handshake is done, until it closes.
pub(crate) async fn serve(node: Arc<Node>, room: RoomName, stream: Stream, already_read: Vec<u8>) {
    let session = Session::new(node.clone(), room);
    let _listed = node.sockets.add(&session.bell);
    let mut connection = Connection {
        wire: Wire::new(stream, already_read).await,
        session,
        outbox: Outbox::default(),
        requests: Vec::new(),
        streak: 0,
        ping: Box::pin(sleep(node.config.ping)),
        unanswered_pings: 0,
        node: node.clone(),
    };
    let Err(over) = node.workers.charge(pin!(connection.run())).await;
    Box::pin(connection.close(over)).await;
}

impl Connection {
    async fn run(&mut self) -> Result<std::convert::Infallible, Over> {
        // A failure rings the bell, which the loop hears first.
        self.session.open().await.ok();
        loop {
            match poll_fn(|cx| self.poll_event(cx)).await? {
                Event::Frame(encoding, payload) => self.answer(encoding, payload).await,
                Event::PingDue => self.send_ping()?,
                Event::TurnOver => tokio::task::yield_now().await,
            }
        }
    }

    fn poll_event(&mut self, cx: &mut Context<'_>) -> Poll<Result<Event, Over>> {
        self.check_bell()?;
        self.hand_over(cx)?;
        while self.streak < TURN && !self.outbox.is_full() {
            let Poll::Ready(frame) = self.wire.poll_read(cx)? else { break };
            self.streak += 1;
            if let Some((encoding, payload)) = frame {
                return Poll::Ready(Ok(Event::Frame(encoding, payload)));
            }
        }
        self.wire.flush(cx)?;
        if self.ping.as_mut().poll(cx).is_ready() {
            return Poll::Ready(Ok(Event::PingDue));
        }
        // A flush may have made room that no wake-up will announce.
        if std::mem::take(&mut self.streak) >= TURN || (!self.outbox.is_empty() && self.wire.can_send(cx)?) {
            return Poll::Ready(Ok(Event::TurnOver));
        }
        self.session.bell.listen(cx);
        self.check_bell()?;
        Poll::Pending
    }

    #[inline]
    fn check_bell(&self) -> Result<(), Over> {
        self.session.bell.ending().map_or(Ok(()), |ending| Err(Some(ending)))
    }

    /// Moves frames from the outbox to the socket for as long as it takes them.
    #[inline]
    fn hand_over(&mut self, cx: &mut Context<'_>) -> Result<(), Over> {
        while !self.outbox.is_empty() && self.wire.can_send(cx)? {
            self.outbox.pop().map_or(Ok(()), |message| self.wire.send(message))?;
        }
        Ok(())
    }

    async fn answer(&mut self, encoding: Encoding, payload: Bytes) {
        let form = decode_requests(encoding, &payload, &mut self.requests);
        let buffer = Vec::with_capacity(64 + 2 * payload.len());
        // Letting go of the payload lets the socket use its read buffer again.
        drop(payload);
        let mut replies = ReplyWriter::new(encoding, form, buffer);
        self.session.run(&self.requests, &mut replies).await;
        self.outbox.push(encoding, replies.finish().into());
        self.streak += self.requests.len();
        self.requests.clear();
        self.requests.shrink_to(KEPT_REQUESTS);
    }

    fn send_ping(&mut self) -> Result<(), Over> {
        if std::mem::take(&mut self.wire.alive) {
            self.unanswered_pings = 0;
        }
        if self.unanswered_pings == PATIENCE {
            return Err(Some(Ending::SILENT));
        }
        self.unanswered_pings += 1;
        self.ping.as_mut().reset(Instant::now() + self.node.config.ping);
        self.wire.send(Message::Ping(Bytes::new()))
    }

    async fn close(&mut self, over: Over) {
        self.session.release().await;
        let farewell = async {
            if over.is_some() {
                poll_fn(|cx| match self.hand_over(cx) {
                    Ok(()) if !self.outbox.is_empty() => Poll::Pending,
                    _ => Poll::Ready(()),
                })
                .await;
            }
            self.wire.close(over).await
        };
        // The peer may be gone or stuck, and there is nothing more to do for it.
        timeout(CLOSING, farewell).await.ok();
    }
}

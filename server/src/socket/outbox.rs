//! A connection's frames that have not been handed to its socket, in order and bounded in bytes.
//! A reply to a write waits here for its commit, and the frames after it wait behind it.

use std::collections::VecDeque;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use scorewire_protocol::{Decoder, Encoding, Error, Reply, ReplyWriter, ServerFrame};
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::protocol::frame::Frame;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Data, OpCode};

use crate::room::keeper::Ticket;

/// Past this the connection is not read from, so the outbox holds at most this and one more frame.
const FULL_BYTES: usize = 256 << 10;
/// A larger frame leaves in fragments, because the socket's buffer keeps its largest size for good.
const FRAGMENT_BYTES: usize = 256 << 10;
/// What a frame costs beside its payload, so that tiny frames are bounded too.
const FRAME_OVERHEAD: usize = 128;

#[derive(Default)]
pub(super) struct Outbox {
    frames: VecDeque<Outgoing>,
    bytes: usize,
    /// A part of the first frame has left.
    begun: bool,
    /// The commit that the first frame waits for.
    commit: Option<BoxFuture<'static, Result<(), Error>>>,
}

pub(super) struct Outgoing {
    pub(super) encoding: Encoding,
    pub(super) payload: Bytes,
    pub(super) ticket: Option<Ticket>,
    /// When its request was read, for the replies whose latency is measured.
    pub(super) asked: Option<Instant>,
}

impl Outbox {
    #[inline]
    pub(super) fn push(&mut self, frame: Outgoing) {
        self.bytes += frame.payload.len() + FRAME_OVERHEAD;
        self.frames.push_back(frame);
    }

    /// Whether there is a frame that may leave. If it waits for a commit, the task is woken after that.
    #[inline]
    pub(super) fn has_ready(&mut self, cx: &mut Context<'_>) -> bool {
        match self.frames.front() {
            None => false,
            Some(Outgoing { ticket: None, .. }) if self.commit.is_none() => true,
            Some(_) => self.poll_commit(cx).is_ready(),
        }
    }

    fn poll_commit(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let first = &mut self.frames[0];
        if let Some(ticket) = first.ticket.take().filter(|ticket| !ticket.is_due()) {
            self.commit = Some(ticket.redeem().boxed());
        }
        let Some(commit) = &mut self.commit else { return Poll::Ready(()) };
        if let Err(error) = ready!(commit.poll_unpin(cx)) {
            self.bytes -= first.payload.len();
            first.payload = refuse_all(first.encoding, &first.payload, &error).into();
            self.bytes += first.payload.len();
        }
        self.commit = None;
        Poll::Ready(())
    }

    /// Takes the next fragment of the frame that `has_ready` has just announced, and its `asked` once.
    #[inline]
    pub(super) fn pop(&mut self) -> (Message, Option<Instant>) {
        let first = &mut self.frames[0];
        let last = first.payload.len() <= FRAGMENT_BYTES;
        let kind = match (std::mem::replace(&mut self.begun, !last), first.encoding) {
            (true, _) => Data::Continue,
            (false, Encoding::Json) => Data::Text,
            (false, Encoding::Binary) => Data::Binary,
        };
        let fragment =
            if last { std::mem::take(&mut first.payload) } else { first.payload.split_to(FRAGMENT_BYTES) };
        let asked = first.asked.take();
        self.bytes -= fragment.len();
        if last {
            self.frames.pop_front();
            self.bytes -= FRAME_OVERHEAD;
        }
        (Message::Frame(Frame::message(fragment, OpCode::Data(kind), last)), asked)
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.bytes >= FULL_BYTES
    }
}

/// The frame that answers the same requests as `replies`, each with `error`. Reading our own frame back for
/// its ids spares every other frame from keeping them.
#[cold]
pub(crate) fn refuse_all(encoding: Encoding, replies: &[u8], error: &Error) -> Vec<u8> {
    let Ok(ServerFrame::Replies(form, replies)) = Decoder::default().decode(encoding, replies) else {
        unreachable!("the server wrote this frame of replies")
    };
    let mut frame = ReplyWriter::new(encoding, form, Vec::new());
    replies.iter().for_each(|reply| frame.push(&Reply::new(reply.id, Err(error.clone()))));
    frame.finish()
}

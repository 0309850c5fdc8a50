//! A connection's frames that may not leave yet: replies that wait for their commit, and what comes after them.

use std::collections::VecDeque;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use scorewire_protocol::{Encoding, Error, refuse_all};

use crate::room::progress::PendingCommit;

/// What a frame costs beside its payload, so that tiny frames are bounded too.
const FRAME_OVERHEAD: usize = 128;

#[derive(Default)]
pub(super) struct Outbox {
    frames: VecDeque<Outgoing>,
    bytes: usize,
    /// The commit that the first frame waits for.
    commit: Option<BoxFuture<'static, Result<(), Error>>>,
}

pub(super) struct Outgoing {
    pub(super) encoding: Encoding,
    pub(super) payload: Bytes,
    /// The payload is an array of replies, each of which leaves as a frame of its own.
    pub(super) is_run: bool,
    pub(super) pending_commit: Option<PendingCommit>,
    /// When its request was read, for the replies whose latency is measured.
    pub(super) asked: Option<Instant>,
}

impl Outgoing {
    pub(super) fn push(encoding: Encoding, payload: Bytes) -> Self {
        Self { encoding, payload, is_run: false, pending_commit: None, asked: None }
    }
}

impl Outbox {
    #[inline]
    pub(super) fn push(&mut self, frame: Outgoing) {
        self.bytes += frame.payload.len() + FRAME_OVERHEAD;
        self.frames.push_back(frame);
    }

    /// Takes the first frame if it may leave. If it waits for a commit, the task is woken after that.
    #[inline]
    pub(super) fn pop_ready(&mut self, cx: &mut Context<'_>) -> Option<Outgoing> {
        if self.frames.is_empty() || self.poll_commit(cx).is_pending() {
            return None;
        }
        self.frames.pop_front().inspect(|frame| self.bytes -= frame.payload.len() + FRAME_OVERHEAD)
    }

    fn poll_commit(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let first = &mut self.frames[0];
        if let Some(pending_commit) =
            first.pending_commit.take().filter(|pending_commit| !pending_commit.is_done())
        {
            self.commit = Some(pending_commit.wait().boxed());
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

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }
}

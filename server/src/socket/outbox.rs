//! A connection's frames that have not been handed to its socket, in order and bounded in bytes.

use std::collections::VecDeque;
use std::time::Instant;

use bytes::Bytes;
use scorewire_protocol::Encoding;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::protocol::frame::Frame;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Data, OpCode};

/// Past this the connection is not read from, so the outbox holds at most this and one more frame.
const FULL_BYTES: usize = 256 << 10;
/// What a frame costs beside its payload, so that tiny frames are bounded too.
const FRAME_OVERHEAD: usize = 128;

#[derive(Default)]
pub(super) struct Outbox {
    frames: VecDeque<Outgoing>,
    bytes: usize,
}

pub(super) struct Outgoing {
    pub(super) encoding: Encoding,
    pub(super) payload: Bytes,
    /// When its request was read, for the replies whose latency is measured.
    pub(super) asked: Option<Instant>,
}

impl From<Outgoing> for Message {
    #[inline]
    fn from(frame: Outgoing) -> Self {
        let kind = if frame.encoding == Encoding::Json { Data::Text } else { Data::Binary };
        Self::Frame(Frame::message(frame.payload, OpCode::Data(kind), true))
    }
}

impl Outbox {
    #[inline]
    pub(super) fn push(&mut self, frame: Outgoing) {
        self.bytes += frame.payload.len() + FRAME_OVERHEAD;
        self.frames.push_back(frame);
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<Outgoing> {
        self.frames.pop_front().inspect(|frame| self.bytes -= frame.payload.len() + FRAME_OVERHEAD)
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

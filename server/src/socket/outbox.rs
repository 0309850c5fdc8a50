//! A connection's frames that have not been handed to its socket, in order and bounded in bytes.

use std::collections::VecDeque;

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
    frames: VecDeque<(Encoding, Bytes)>,
    bytes: usize,
}

impl Outbox {
    #[inline]
    pub(super) fn push(&mut self, encoding: Encoding, payload: Bytes) {
        self.bytes += payload.len() + FRAME_OVERHEAD;
        self.frames.push_back((encoding, payload));
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<Message> {
        let (encoding, payload) = self.frames.pop_front()?;
        self.bytes -= payload.len() + FRAME_OVERHEAD;
        let kind = if encoding == Encoding::Json { Data::Text } else { Data::Binary };
        Some(Message::Frame(Frame::message(payload, OpCode::Data(kind), true)))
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

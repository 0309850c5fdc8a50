//! The WebSocket itself: its settings, its frames and its closing handshake.

use std::future::poll_fn;
use std::io;
use std::task::{Context, Poll};

use scorewire_protocol::{Encoding, close, limits};
use tokio::io::AsyncWriteExt;
use tokio_tungstenite::tungstenite::error::ProtocolError;
use tokio_tungstenite::tungstenite::protocol::frame::FrameHeader;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Control, Data, OpCode};
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, Role, WebSocketConfig, WebSocketContext};
use tokio_tungstenite::tungstenite::{Error, Message};

use super::pipe::{Pipe, Polled};
use crate::bell::Ending;
use crate::listener::Stream;

/// Every connection has one, so this sets the memory of an idle connection.
const READ_BUFFER: usize = 4 << 10;

/// Marks the last frame of a message.
const FINAL: u8 = 0x80;

const NOT_WEBSOCKET: u16 = 1002;
const NOT_UTF8: u16 = 1007;
const BAD_FRAME: [u16; 3] = [NOT_WEBSOCKET, NOT_UTF8, close::TOO_LARGE];

/// Why a connection is over: the server's reason, or `None` where the peer left.
pub(super) type Over = Option<Ending>;

pub(super) struct Wire {
    /// The library's state machine alone. Its async wrapper would set two wakers for each frame.
    protocol: WebSocketContext,
    pipe: Pipe,
    /// The peer has sent something since this was last cleared.
    pub(super) alive: bool,
}

impl Wire {
    pub(super) fn new(stream: Stream, already_read: Vec<u8>) -> Self {
        let config = WebSocketConfig::default()
            .read_buffer_size(READ_BUFFER)
            .write_buffer_size(0)
            .max_message_size(Some(limits::FRAME_BYTES))
            .max_frame_size(Some(limits::FRAME_BYTES));
        let protocol = WebSocketContext::from_partially_read(already_read, Role::Server, Some(config));
        Self { protocol, pipe: Pipe::new(stream), alive: true }
    }

    /// Reads a frame, and returns what `reader` makes of it, or `None` for a ping or a pong.
    #[inline(always)]
    pub(super) fn poll_read<T>(
        &mut self,
        cx: &mut Context<'_>,
        reader: impl FnOnce(Encoding, &[u8]) -> T,
    ) -> Poll<Result<Option<T>, Over>> {
        let message = self.protocol.read(&mut Polled(&mut self.pipe, cx));
        let frame = match &message {
            Ok(Message::Binary(payload)) => Some((Encoding::Binary, &payload[..])),
            Ok(Message::Text(payload)) => Some((Encoding::Json, payload.as_bytes())),
            Ok(Message::Close(_)) => return Poll::Ready(Err(None)),
            Ok(_) => None,
            Err(Error::Io(error)) if error.kind() == io::ErrorKind::WouldBlock => return Poll::Pending,
            Err(error) => return Poll::Ready(Err(ending_for(error))),
        };
        self.alive = true;
        Poll::Ready(Ok(frame.map(|(encoding, payload)| reader(encoding, payload))))
    }

    /// Queues a frame for the next flush. The library's own way takes an allocation for each.
    #[inline]
    pub(super) fn send(&mut self, encoding: Encoding, payload: &[u8]) {
        self.append(
            OpCode::Data(if encoding == Encoding::Json { Data::Text } else { Data::Binary }),
            payload,
        );
    }

    pub(super) fn ping(&mut self) {
        self.append(OpCode::Control(Control::Ping), &[]);
    }

    #[inline]
    fn append(&mut self, opcode: OpCode, payload: &[u8]) {
        let buffer = &mut self.pipe.buffer;
        if let Ok(length @ ..=125) = u8::try_from(payload.len()) {
            buffer.extend_from_slice(&[FINAL | u8::from(opcode), length]);
        } else {
            let header = FrameHeader { opcode, ..FrameHeader::default() };
            header.format(payload.len() as u64, buffer).expect("appending to a vector cannot fail");
        }
        buffer.extend_from_slice(payload);
    }

    /// The bytes that wait for the peer to make room, pongs included.
    #[inline]
    pub(super) fn unsent(&self) -> usize {
        self.pipe.unsent()
    }

    /// Sends as much as the peer takes. If that is not all, the task is woken when it takes more.
    pub(super) fn flush(&mut self, cx: &mut Context<'_>) -> Result<(), Over> {
        match self.pipe.poll_flush(cx) {
            Poll::Ready(Err(_)) => Err(None),
            _ => Ok(()),
        }
    }

    /// Sends a close frame or answers the peer's, and waits for the peer to hang up.
    pub(super) async fn close(&mut self, over: Over) -> io::Result<()> {
        let mut frame =
            over.map(|ending| CloseFrame { code: ending.close_code.into(), reason: ending.reason.into() });
        poll_fn(|cx| {
            let polled = &mut Polled(&mut self.pipe, cx);
            // These only append to the buffer, so their one error says that the handshake is complete.
            match frame.take() {
                Some(frame) => self.protocol.close(polled, Some(frame)).ok(),
                None => self.protocol.flush(polled).ok(),
            };
            self.pipe.poll_flush(cx)
        })
        .await?;
        // After a bad frame, what follows cannot be told apart. Otherwise the peer's close comes before its end.
        if over.is_some_and(|ending| !BAD_FRAME.contains(&ending.close_code)) {
            while poll_fn(|cx| self.poll_read(cx, |_, _| ())).await.is_ok() {}
        }
        // Closing with unread input would reset the connection, and could cost the peer the close frame.
        self.pipe.stream.shutdown().await?;
        tokio::io::copy(&mut self.pipe.stream, &mut tokio::io::sink()).await.map(drop)
    }
}

fn ending_for(error: &Error) -> Over {
    match error {
        Error::Capacity(_) => Some(Ending::unavailable(close::TOO_LARGE, "a frame holds at most 1 MiB")),
        Error::Utf8(_) => Some(Ending::unavailable(NOT_UTF8, "a text frame must be UTF-8")),
        Error::Protocol(ProtocolError::ResetWithoutClosingHandshake) => None,
        Error::Protocol(_) => Some(Ending::unavailable(NOT_WEBSOCKET, "not a valid WebSocket frame")),
        _ => None,
    }
}

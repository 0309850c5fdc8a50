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

use super::buffered::{BufferedStream, Polled};
use crate::connection::CloseReason;
use crate::transport::stream::Stream;

/// Every connection has one, so this sets the memory of an idle connection.
const READ_BUFFER: usize = 4 << 10;

/// Marks the last frame of a message.
const FINAL: u8 = 0x80;

const NOT_WEBSOCKET: u16 = 1002;
const NOT_UTF8: u16 = 1007;
const BAD_FRAME: [u16; 3] = [NOT_WEBSOCKET, NOT_UTF8, close::TOO_LARGE];

/// Why a connection is over: the server's reason, or `None` where the peer left.
pub(super) type Disconnect = Option<CloseReason>;

pub(super) struct WebSocket {
    /// The library's state machine alone. Its async wrapper would set two wakers for each frame.
    protocol: WebSocketContext,
    buffered: BufferedStream,
    /// The peer has sent something since this was last cleared.
    pub(super) alive: bool,
}

impl WebSocket {
    pub(super) fn new(stream: Stream, already_read: Vec<u8>) -> Self {
        let config = WebSocketConfig::default()
            .read_buffer_size(READ_BUFFER)
            .write_buffer_size(0)
            .max_message_size(Some(limits::FRAME_BYTES))
            .max_frame_size(Some(limits::FRAME_BYTES));
        let protocol = WebSocketContext::from_partially_read(already_read, Role::Server, Some(config));
        Self { protocol, buffered: BufferedStream::new(stream), alive: true }
    }

    /// Reads a frame, and returns what `reader` makes of it, or `None` for a ping or a pong.
    #[inline(always)]
    pub(super) fn poll_read<T>(
        &mut self,
        cx: &mut Context<'_>,
        reader: impl FnOnce(Encoding, &[u8]) -> T,
    ) -> Poll<Result<Option<T>, Disconnect>> {
        let message = self.protocol.read(&mut Polled(&mut self.buffered, cx));
        let frame = match &message {
            Ok(Message::Binary(payload)) => Some((Encoding::Binary, &payload[..])),
            Ok(Message::Text(payload)) => Some((Encoding::Json, payload.as_bytes())),
            Ok(Message::Close(_)) => return Poll::Ready(Err(None)),
            Ok(_) => None,
            Err(Error::Io(error)) if error.kind() == io::ErrorKind::WouldBlock => return Poll::Pending,
            Err(error) => return Poll::Ready(Err(disconnect_for(error))),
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
        let buffer = &mut self.buffered.buffer;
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
        self.buffered.unsent()
    }

    /// Sends as much as the peer takes. If that is not all, the task is woken when it takes more.
    pub(super) fn flush(&mut self, cx: &mut Context<'_>) -> Result<(), Disconnect> {
        match self.buffered.poll_flush(cx) {
            Poll::Ready(Err(_)) => Err(None),
            Poll::Ready(Ok(())) | Poll::Pending => Ok(()),
        }
    }

    /// Sends a close frame or answers the peer's, and waits for the peer to hang up.
    pub(super) async fn close(&mut self, disconnect: Disconnect) -> io::Result<()> {
        let mut frame = disconnect
            .map(|reason| CloseFrame { code: reason.close_code.into(), reason: reason.text.into() });
        poll_fn(|cx| {
            let polled = &mut Polled(&mut self.buffered, cx);
            // These only append to the buffer, so their one error says that the handshake is complete.
            match frame.take() {
                Some(frame) => self.protocol.close(polled, Some(frame)).ok(),
                None => self.protocol.flush(polled).ok(),
            };
            self.buffered.poll_flush(cx)
        })
        .await?;
        // After a bad frame, what follows cannot be told apart. Otherwise the peer's close comes before its end.
        if disconnect.is_some_and(|reason| !BAD_FRAME.contains(&reason.close_code)) {
            while poll_fn(|cx| self.poll_read(cx, |_, _| ())).await.is_ok() {}
        }
        // Closing with unread input would reset the connection, and could cost the peer the close frame.
        self.buffered.stream.shutdown().await?;
        tokio::io::copy(&mut self.buffered.stream, &mut tokio::io::sink()).await.map(drop)
    }
}

#[expect(
    clippy::wildcard_enum_match_arm,
    reason = "each other error of the library means that the peer is gone"
)]
fn disconnect_for(error: &Error) -> Disconnect {
    match error {
        Error::Capacity(_) => Some(CloseReason::unavailable(close::TOO_LARGE, "a frame holds at most 1 MiB")),
        Error::Utf8(_) => Some(CloseReason::unavailable(NOT_UTF8, "a text frame must be UTF-8")),
        Error::Protocol(ProtocolError::ResetWithoutClosingHandshake) => None,
        Error::Protocol(_) => Some(CloseReason::unavailable(NOT_WEBSOCKET, "not a valid WebSocket frame")),
        _ => None,
    }
}

//! The WebSocket itself: its frames and its closing handshake.

use std::future::poll_fn;
use std::io;
use std::task::{Context, Poll};

use scorewire_protocol::{Encoding, close};
use tokio::io::AsyncWriteExt;
use tokio_tungstenite::tungstenite::Error;
use tokio_tungstenite::tungstenite::error::ProtocolError;
use tokio_tungstenite::tungstenite::protocol::CloseFrame;
use tokio_tungstenite::tungstenite::protocol::frame::FrameHeader;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Control, Data, OpCode};

use super::buffered::{BufferedStream, Polled};
use super::reader::{FINAL, Incoming, Reader};
use crate::connection::CloseReason;
use crate::transport::stream::Stream;

const NOT_WEBSOCKET: u16 = 1002;
const NOT_UTF8: u16 = 1007;
const BAD_FRAME: [u16; 3] = [NOT_WEBSOCKET, NOT_UTF8, close::TOO_LARGE];

/// Why a connection is over: the server's reason, or `None` where the peer left.
pub(super) type Disconnect = Option<CloseReason>;

pub(super) struct WebSocket {
    pub(super) reader: Reader,
    buffered: BufferedStream,
    /// The peer has sent something since this was last cleared.
    pub(super) alive: bool,
}

impl WebSocket {
    pub(super) fn new(stream: Stream, already_read: Vec<u8>) -> Self {
        Self { reader: Reader::new(already_read), buffered: BufferedStream::new(stream), alive: true }
    }

    /// Reads a frame, and returns what `reader` makes of it, or `None` for a ping or a pong.
    #[inline(always)]
    pub(super) fn poll_read<T>(
        &mut self,
        cx: &mut Context<'_>,
        reader: impl FnOnce(Encoding, &[u8]) -> T,
    ) -> Poll<Result<Option<T>, Disconnect>> {
        let frame = match self.reader.read(&mut Polled(&mut self.buffered, cx), reader) {
            Ok(Incoming::Message(frame)) => Some(frame),
            Ok(Incoming::PingOrPong) => None,
            Ok(Incoming::Close) => return Poll::Ready(Err(None)),
            Err(Error::Io(error)) if error.kind() == io::ErrorKind::WouldBlock => return Poll::Pending,
            Err(error) => return Poll::Ready(Err(disconnect_for(&error))),
        };
        self.alive = true;
        Poll::Ready(Ok(frame))
    }

    /// Queues a frame for the next flush. The library's own way takes an allocation for each.
    #[inline]
    pub(super) fn send(&mut self, encoding: Encoding, payload: &[u8]) {
        self.append(
            OpCode::Data(if encoding == Encoding::Json { Data::Text } else { Data::Binary }),
            payload,
        );
    }

    /// The same for a binary frame whose payload is `first` and then `rest`.
    #[inline]
    pub(super) fn send_joined(&mut self, first: u8, rest: &[u8]) {
        self.append_header(OpCode::Data(Data::Binary), 1 + rest.len());
        self.buffered.buffer.push(first);
        self.buffered.buffer.extend_from_slice(rest);
    }

    pub(super) fn ping(&mut self) {
        self.append(OpCode::Control(Control::Ping), &[]);
    }

    #[inline]
    fn append(&mut self, opcode: OpCode, payload: &[u8]) {
        self.append_header(opcode, payload.len());
        self.buffered.buffer.extend_from_slice(payload);
    }

    #[inline(always)]
    fn append_header(&mut self, opcode: OpCode, length: usize) {
        let buffer = &mut self.buffered.buffer;
        if let Ok(length @ ..=125) = u8::try_from(length) {
            buffer.extend_from_slice(&[FINAL | u8::from(opcode), length]);
        } else {
            let header = FrameHeader { opcode, ..FrameHeader::default() };
            header.format(length as u64, buffer).expect("appending to a vector cannot fail");
        }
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
                Some(frame) => self.reader.protocol.close(polled, Some(frame)).ok(),
                None => self.reader.protocol.flush(polled).ok(),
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
pub(super) fn disconnect_for(error: &Error) -> Disconnect {
    match error {
        Error::Capacity(_) => Some(CloseReason::unavailable(close::TOO_LARGE, "a frame holds at most 1 MiB")),
        Error::Utf8(_) => Some(CloseReason::unavailable(NOT_UTF8, "a text frame must be UTF-8")),
        Error::Protocol(ProtocolError::ResetWithoutClosingHandshake) => None,
        Error::Protocol(_) => Some(CloseReason::unavailable(NOT_WEBSOCKET, "not a valid WebSocket frame")),
        _ => None,
    }
}

//! The WebSocket itself: its settings, its frames and its closing handshake.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::StreamExt;
use scorewire_protocol::{Encoding, close, limits};
use tokio::io::{AsyncWrite, AsyncWriteExt};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::error::ProtocolError;
use tokio_tungstenite::tungstenite::protocol::frame::FrameHeader;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Control, Data, OpCode};
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, Role, WebSocketConfig};
use tokio_tungstenite::tungstenite::{Error, Message};

use super::gathered::Gathered;
use crate::bell::Ending;
use crate::listener::Stream;

/// Every connection has one, so this sets the memory of an idle connection.
const READ_BUFFER: usize = 4 << 10;

/// Why a connection is over: the server's reason, or `None` where the peer left.
pub(super) type Over = Option<Ending>;

pub(super) struct Wire {
    socket: WebSocketStream<Gathered>,
    /// The peer has sent something since this was last cleared.
    pub(super) alive: bool,
}

impl Wire {
    pub(super) async fn new(stream: Stream, already_read: Vec<u8>) -> Self {
        let config = WebSocketConfig::default()
            .read_buffer_size(READ_BUFFER)
            .write_buffer_size(0)
            .max_message_size(Some(limits::FRAME_BYTES))
            .max_frame_size(Some(limits::FRAME_BYTES));
        let socket = WebSocketStream::from_partially_read(
            Gathered::new(stream),
            already_read,
            Role::Server,
            Some(config),
        );
        Self { socket: socket.await, alive: true }
    }

    /// The next data frame, or `None` for a ping or a pong.
    #[inline]
    pub(super) fn poll_read(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Option<(Encoding, Bytes)>, Over>> {
        let message = ready!(self.socket.poll_next_unpin(cx));
        self.alive = true;
        Poll::Ready(match message {
            Some(Ok(Message::Binary(payload))) => Ok(Some((Encoding::Binary, payload))),
            Some(Ok(Message::Text(payload))) => Ok(Some((Encoding::Json, payload.into()))),
            Some(Ok(Message::Close(_))) | None => Err(None),
            Some(Ok(_)) => Ok(None),
            Some(Err(error)) => Err(ending_for(&error)),
        })
    }

    /// Queues a frame for the next flush. The library's own way takes an allocation and two wakers for each.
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
        let (header, buffer) =
            (FrameHeader { opcode, ..FrameHeader::default() }, &mut self.socket.get_mut().buffer);
        header.format(payload.len() as u64, buffer).expect("appending to a vector cannot fail");
        buffer.extend_from_slice(payload);
    }

    /// The bytes that wait for the peer to make room, pongs included.
    #[inline]
    pub(super) fn unsent(&self) -> usize {
        self.socket.get_ref().unsent()
    }

    /// Sends as much as the peer takes. If that is not all, the task is woken when it takes more.
    pub(super) fn flush(&mut self, cx: &mut Context<'_>) -> Result<(), Over> {
        match Pin::new(self.socket.get_mut()).poll_flush(cx) {
            Poll::Ready(Err(_)) => Err(None),
            _ => Ok(()),
        }
    }

    /// Sends a close frame or answers the peer's, and waits for the peer to hang up.
    pub(super) async fn close(&mut self, over: Over) -> Result<(), Error> {
        if let Some(Ending { close_code, reason, .. }) = over {
            self.socket.close(Some(CloseFrame { code: close_code.into(), reason: reason.into() })).await?;
        }
        while let Some(Ok(_)) = self.socket.next().await {}
        // Closing with unread input would reset the connection, and could cost the peer the close frame.
        let stream = self.socket.get_mut();
        stream.shutdown().await?;
        tokio::io::copy(stream, &mut tokio::io::sink()).await?;
        Ok(())
    }
}

fn ending_for(error: &Error) -> Over {
    match error {
        Error::Capacity(_) => Some(Ending::unavailable(close::TOO_LARGE, "a frame holds at most 1 MiB")),
        Error::Utf8(_) => Some(Ending::unavailable(1007, "a text frame must be UTF-8")),
        Error::Protocol(ProtocolError::ResetWithoutClosingHandshake) => None,
        Error::Protocol(_) => Some(Ending::unavailable(1002, "not a valid WebSocket frame")),
        _ => None,
    }
}

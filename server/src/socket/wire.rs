//! The WebSocket itself: its settings, its frames and its closing handshake.

use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::{SinkExt, StreamExt};
use scorewire_protocol::{Encoding, close, limits};
use tokio::io::AsyncWriteExt;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::error::ProtocolError;
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, Role, WebSocketConfig};
use tokio_tungstenite::tungstenite::{Error, Message};

use crate::bell::Ending;
use crate::listener::Stream;

/// Every connection has one, so this sets the memory of an idle connection.
const READ_BUFFER: usize = 4 << 10;
/// Frames gather up to this before they are written without a flush.
const WRITE_BUFFER: usize = 32 << 10;
/// A backstop: no more than a fragment and some pongs are ever buffered.
const WRITE_BUFFER_CAP: usize = 1 << 20;
/// How many pongs may wait for a peer before its pings are no longer read.
const OWED_PONGS: u8 = 64;

/// Why a connection is over: the server's reason, or `None` where the peer left.
pub(super) type Over = Option<Ending>;

pub(super) struct Wire {
    socket: WebSocketStream<Stream>,
    unflushed: bool,
    /// Pings since the last flush that finished.
    pings: u8,
    /// The peer has sent something since this was last cleared.
    pub(super) alive: bool,
}

impl Wire {
    pub(super) async fn new(stream: Stream, already_read: Vec<u8>) -> Self {
        let config = WebSocketConfig::default()
            .read_buffer_size(READ_BUFFER)
            .write_buffer_size(WRITE_BUFFER)
            .max_write_buffer_size(WRITE_BUFFER_CAP)
            .max_message_size(Some(limits::FRAME_BYTES))
            .max_frame_size(Some(limits::FRAME_BYTES));
        let socket =
            WebSocketStream::from_partially_read(stream, already_read, Role::Server, Some(config)).await;
        Self { socket, unflushed: false, pings: 0, alive: true }
    }

    /// The next data frame, or `None` for a ping or a pong.
    #[inline]
    pub(super) fn poll_read(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Option<(Encoding, Bytes)>, Over>> {
        if self.owes_pongs() {
            return Poll::Pending;
        }
        let message = ready!(self.socket.poll_next_unpin(cx));
        self.alive = true;
        Poll::Ready(match message {
            Some(Ok(Message::Binary(payload))) => Ok(Some((Encoding::Binary, payload))),
            Some(Ok(Message::Text(payload))) => Ok(Some((Encoding::Json, payload.into()))),
            Some(Ok(Message::Close(_))) | None => Err(None),
            Some(Ok(Message::Ping(_))) => {
                (self.unflushed, self.pings) = (true, self.pings + 1);
                Ok(None)
            }
            Some(Ok(_)) => Ok(None),
            Some(Err(error)) => Err(ending_for(&error)),
        })
    }

    /// Whether reading has stopped until the next flush finishes.
    #[inline]
    pub(super) fn owes_pongs(&self) -> bool {
        self.pings >= OWED_PONGS
    }

    /// Whether `send` may be called. If not, the task is woken when it may.
    #[inline]
    pub(super) fn can_send(&mut self, cx: &mut Context<'_>) -> Result<bool, Over> {
        is_done(self.socket.poll_ready_unpin(cx))
    }

    #[inline]
    pub(super) fn send(&mut self, message: Message) -> Result<(), Over> {
        self.unflushed = true;
        self.socket.start_send_unpin(message).map_err(|_| None)
    }

    pub(super) fn flush(&mut self, cx: &mut Context<'_>) -> Result<(), Over> {
        if self.unflushed && is_done(self.socket.poll_flush_unpin(cx))? {
            (self.unflushed, self.pings) = (false, 0);
        }
        Ok(())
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

#[inline]
fn is_done(progress: Poll<Result<(), Error>>) -> Result<bool, Over> {
    Ok(progress.map_err(|_| None)?.is_ready())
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

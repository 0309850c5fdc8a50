//! A stream whose writes gather in one buffer until it is flushed.
//!
//! A write is always taken whole. So the frames that the WebSocket library writes (pings, pongs and the close)
//! and the data frames that are appended directly can never cut into each other.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::listener::Stream;

/// The most memory that an emptied buffer keeps.
const KEPT_BYTES: usize = 16 << 10;

pub(super) struct Gathered {
    stream: Stream,
    pub(super) buffer: Vec<u8>,
    /// How much of `buffer` the stream has taken.
    sent: usize,
}

impl Gathered {
    pub(super) fn new(stream: Stream) -> Self {
        Self { stream, buffer: Vec::new(), sent: 0 }
    }

    #[inline]
    pub(super) fn unsent(&self) -> usize {
        self.buffer.len() - self.sent
    }
}

impl AsyncRead for Gathered {
    #[inline]
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        into: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, into)
    }
}

impl AsyncWrite for Gathered {
    fn poll_write(mut self: Pin<&mut Self>, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.buffer.extend_from_slice(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Self { stream, buffer, sent } = self.get_mut();
        while *sent < buffer.len() {
            match Pin::new(&mut *stream).poll_write(cx, &buffer[*sent..])? {
                Poll::Ready(0) => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                Poll::Ready(taken) => *sent += taken,
                Poll::Pending => {
                    // A peer that never quite catches up would otherwise keep all that it was ever sent.
                    if *sent > buffer.len() / 2 {
                        buffer.drain(..std::mem::take(sent));
                    }
                    return Poll::Pending;
                }
            }
        }
        *sent = 0;
        buffer.clear();
        if buffer.capacity() > KEPT_BYTES {
            *buffer = Vec::new();
        }
        Pin::new(stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.as_mut().poll_flush(cx))?;
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

//! A connection's bytes, as the WebSocket library wants them: reads that do not wait, and writes that gather
//! in one buffer until it is flushed.
//!
//! A write is always taken whole. So the frames that the library writes (pongs and the close) and the data
//! frames that are appended directly can never cut into each other.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::transport::stream::Stream;

/// The most memory that an emptied buffer keeps.
const KEPT_BYTES: usize = 16 << 10;

pub(super) struct BufferedStream {
    pub(super) stream: Stream,
    pub(super) buffer: Vec<u8>,
    /// How much of `buffer` the stream has taken.
    sent: usize,
}

/// A stream during one poll of its task. A read that finds nothing gives `WouldBlock`, and the task is woken later.
pub(super) struct Polled<'a, 'cx>(pub(super) &'a mut BufferedStream, pub(super) &'a mut Context<'cx>);

impl BufferedStream {
    pub(super) fn new(stream: Stream) -> Self {
        Self { stream, buffer: Vec::new(), sent: 0 }
    }

    #[inline]
    pub(super) fn unsent(&self) -> usize {
        self.buffer.len() - self.sent
    }

    pub(super) fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Self { stream, buffer, sent } = self;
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
}

impl io::Read for Polled<'_, '_> {
    #[inline]
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let mut into = ReadBuf::new(into);
        match Pin::new(&mut self.0.stream).poll_read(self.1, &mut into)? {
            Poll::Ready(()) => Ok(into.filled().len()),
            Poll::Pending => Err(io::ErrorKind::WouldBlock.into()),
        }
    }
}

impl io::Write for Polled<'_, '_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.buffer.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    /// The connection flushes when it has answered all that it has read.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

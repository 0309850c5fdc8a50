//! Carries a socket's bytes between its client and the node that serves its room.
//!
//! Nothing is decoded. Only the lengths of the owner's frames are followed, so that when the owner is lost
//! between two frames, the client gets a proper close and knows to reconnect.

use std::io::{self, Cursor};
use std::sync::Arc;
use std::time::Duration;

use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio_tungstenite::tungstenite::protocol::CloseFrame;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Control, OpCode};
use tokio_tungstenite::tungstenite::protocol::frame::{Frame, FrameHeader};

use crate::connection::{CloseReason, ConnectionHandle};
use crate::node::Node;
use crate::storage::redis::Redis;
use crate::transport::peer::Peer;

const BUFFER: usize = 8 << 10;
/// How long each side has to finish after the other has.
const CLOSING: Duration = Duration::from_secs(3);

pub(super) async fn run(
    node: Arc<Node>,
    redis: Arc<Redis>,
    owner: String,
    _peer: Arc<Peer>,
    client: OnUpgrade,
    server: OnUpgrade,
) {
    let (Ok(client), Ok(server)) = (client.await, server.await) else { return };
    let (mut from_client, mut to_client) = tokio::io::split(TokioIo::new(client));
    let (mut from_server, mut to_server) = tokio::io::split(TokioIo::new(server));
    let handle = Arc::<ConnectionHandle>::default();
    let _registration = node.sockets.add(&handle);
    let mut frames = Frames::default();

    let reason = {
        let upward = async {
            tokio::io::copy(&mut from_client, &mut to_server).await.ok();
            to_server.shutdown().await.ok();
            tokio::time::sleep(CLOSING).await;
        };
        tokio::select! {
            _ = frames.relay(&mut from_server, &mut to_client) => CloseReason::NO_ROOM,
            () = upward => return,
            () = redis.nodes.departure_of(&owner) => CloseReason::NO_ROOM,
            reason = handle.closed() => reason,
        }
    };
    drop((from_server, to_server));
    let farewell = async {
        if frames.may_close() {
            let (code, reason, mut bytes) = (reason.close_code.into(), reason.text.into(), Vec::new());
            Frame::close(Some(CloseFrame { code, reason })).format(&mut bytes).map_err(io::Error::other)?;
            to_client.write_all(&bytes).await?;
        }
        to_client.shutdown().await?;
        tokio::io::copy(&mut from_client, &mut tokio::io::sink()).await
    };
    tokio::time::timeout(CLOSING, farewell).await.ok();
}

/// Where the stream to the client stands.
#[derive(Default)]
struct Frames {
    /// The part of a header that has passed, where it was cut.
    header: Vec<u8>,
    /// What is left of the present frame's payload.
    payload_left: u64,
    closed: bool,
    /// A write was begun, and how much of it has passed is unknown.
    writing: bool,
}

impl Frames {
    async fn relay(
        &mut self,
        from: &mut (impl AsyncRead + Unpin),
        to: &mut (impl AsyncWrite + Unpin),
    ) -> io::Result<()> {
        let mut buffer = Vec::with_capacity(BUFFER);
        while from.read_buf(&mut buffer).await? > 0 {
            self.writing = true;
            to.write_all(&buffer).await?;
            to.flush().await?;
            self.follow(&buffer)?;
            self.writing = false;
            buffer.clear();
        }
        Ok(())
    }

    fn follow(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        loop {
            let skipped = self.payload_left.min(bytes.len() as u64);
            self.payload_left -= skipped;
            let Some((next, rest)) = bytes[skipped as usize..].split_first() else { return Ok(()) };
            self.header.push(*next);
            bytes = rest;
            if let Some((header, length)) =
                FrameHeader::parse(&mut Cursor::new(&self.header)).map_err(io::Error::other)?
            {
                self.closed |= header.opcode == OpCode::Control(Control::Close);
                self.payload_left = length;
                self.header.clear();
            }
        }
    }

    fn may_close(&self) -> bool {
        !self.writing && !self.closed && self.header.is_empty() && self.payload_left == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use tokio_tungstenite::tungstenite::protocol::frame::coding::Data;

    #[test]
    fn a_close_fits_only_between_frames_however_the_bytes_are_cut() {
        let (mut stream, mut boundaries) = (Vec::new(), vec![0]);
        for length in [0, 1, 125, 126, 65_535, 65_536, 3] {
            Frame::message(vec![0x88; length], OpCode::Data(Data::Binary), true).format(&mut stream).unwrap();
            boundaries.push(stream.len());
        }
        Frame::close(None).format(&mut stream).unwrap();
        for size in [1, 2, 7, 1000] {
            let (mut frames, mut passed) = (Frames::default(), 0);
            for piece in stream.chunks(size) {
                frames.follow(piece).unwrap();
                passed += piece.len();
                assert_eq!(
                    frames.may_close(),
                    boundaries.contains(&passed),
                    "after {passed} bytes in {size}s"
                );
            }
        }
    }
}

//! A connection of the driver: it finds where replies end, and notices refusals.

use std::net::SocketAddr;

use anyhow::{Context, Result, anyhow, bail, ensure};
use scorewire_protocol::{Decoder, Encoding, ServerFrame};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio_tungstenite::tungstenite::client::IntoClientRequest;

use super::script::Round;

/// One frame in this many is decoded and checked. To decode all would make the driver the limit. It is a
/// prime, so that the checks fall on every step of a mix.
const CHECK_EVERY: u64 = 61;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Scorewire,
    Echo,
    Redis,
    /// Spoken only by its own load client, and by a crowd.
    Colyseus,
}

/// Where a connection goes.
#[derive(Clone)]
pub(super) struct Place {
    pub(super) address: SocketAddr,
    pub(super) dialect: Dialect,
    pub(super) room: String,
    /// Makes a node of a cluster take the room itself.
    pub(super) claim: bool,
}

pub(super) struct Connection {
    pub(super) writer: OwnedWriteHalf,
    pub(super) reader: Reader,
}

impl Connection {
    pub(super) async fn open(place: &Place) -> Result<Self> {
        let mut stream = TcpStream::connect(place.address).await?;
        stream.set_nodelay(true)?;
        if place.dialect != Dialect::Redis {
            let mut request =
                format!("ws://{}/v1/rooms/{}/ws", place.address, place.room).into_client_request()?;
            if place.claim {
                request.headers_mut().insert("scorewire-forwarded", 1.into());
            }
            // The server sends nothing unasked, so no byte is lost with the handshake's buffer.
            tokio_tungstenite::client_async(request, &mut stream).await?;
        }
        let (stream, writer) = stream.into_split();
        let unread = Vec::with_capacity(64 << 10);
        Ok(Self { writer, reader: Reader { stream, dialect: place.dialect, unread, frames: 0 } })
    }

    /// Sends a round, and waits for its replies.
    pub(super) async fn play(&mut self, round: &Round) -> Result<()> {
        self.writer.write_all(&round.bytes).await?;
        let mut replies = 0;
        while replies < round.replies {
            replies += self.reader.replies().await?;
        }
        Ok(())
    }
}

pub(super) struct Reader {
    stream: OwnedReadHalf,
    dialect: Dialect,
    unread: Vec<u8>,
    frames: u64,
}

impl Reader {
    /// Reads once, and counts the replies that are now whole.
    pub(super) async fn replies(&mut self) -> Result<usize> {
        ensure!(self.stream.read_buf(&mut self.unread).await? > 0, "the server hung up");
        let (mut rest, mut replies) = (&self.unread[..], 0);
        if self.dialect == Dialect::Redis {
            while let Some(after) = skip_redis_reply(rest)? {
                (rest, replies) = (after, replies + 1);
            }
        } else {
            while let Some((opcode, payload, after)) = split_frame(rest) {
                rest = after;
                let encoding = match opcode {
                    1 => Encoding::Json,
                    2 => Encoding::Binary,
                    8 => bail!("the server closed the socket: {}", payload.escape_ascii()),
                    _ => continue,
                };
                if self.dialect == Dialect::Scorewire && self.frames.is_multiple_of(CHECK_EVERY) {
                    check(encoding, payload)?;
                }
                self.frames += 1;
                replies += 1;
            }
        }
        self.unread.drain(..self.unread.len() - rest.len());
        Ok(replies)
    }
}

fn check(encoding: Encoding, payload: &[u8]) -> Result<()> {
    let frame = Decoder::default().decode(encoding, payload).context("cannot decode a frame")?;
    if let ServerFrame::Replies(_, replies) = frame {
        for reply in replies {
            reply.result.context("the server refused a request")?;
        }
    }
    Ok(())
}

/// The opcode and payload of a server's frame, and what follows it; or `None` until it is whole.
pub(super) fn split_frame(bytes: &[u8]) -> Option<(u8, &[u8], &[u8])> {
    let (&[first, length], rest) = bytes.split_first_chunk()?;
    let (length, rest) = match length {
        126 => rest.split_first_chunk().map(|(&length, rest)| (u16::from_be_bytes(length).into(), rest))?,
        127 => rest.split_first_chunk().map(|(&length, rest)| (u64::from_be_bytes(length) as usize, rest))?,
        short => (short.into(), rest),
    };
    let (payload, rest) = rest.split_at_checked(length)?;
    Some((first & 0x0f, payload, rest))
}

/// What follows the first reply, or `None` until it is whole. An error or a nil fails.
fn skip_redis_reply(mut bytes: &[u8]) -> Result<Option<&[u8]>> {
    let mut owed = 1;
    while owed > 0 {
        let Some(end) = bytes.iter().position(|&byte| byte == b'\n') else { return Ok(None) };
        let (line, rest) = (bytes[..end].trim_ascii_end(), &bytes[end + 1..]);
        let number = |digits: &[u8]| digits.iter().fold(0, |sum, digit| sum * 10 + usize::from(digit & 0x0f));
        let (elements, body) = match line {
            [b':' | b'+', ..] => (0, 0),
            [b'$', b'0'..=b'9', ..] => (0, number(&line[1..]) + 2),
            [b'*', b'0'..=b'9', ..] => (number(&line[1..]), 0),
            _ => return Err(anyhow!("Redis answered {}", line.escape_ascii())),
        };
        let Some(rest) = rest.get(body..) else { return Ok(None) };
        (bytes, owed) = (rest, owed - 1 + elements);
    }
    Ok(Some(bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_redis_reply_counts_only_when_whole() {
        let reply = b"*2\r\n$12\r\n00000\n000001\r\n:7\r\n";
        assert!((0..reply.len()).all(|cut| skip_redis_reply(&reply[..cut]).unwrap().is_none()));
        assert_eq!(skip_redis_reply(&[reply, &b"+OK"[..]].concat()).unwrap(), Some(&b"+OK"[..]));
    }

    #[test]
    fn a_frame_counts_only_when_whole() {
        for (header, length) in
            [(&[0x82, 3][..], 3), (&[0x82, 126, 1, 0], 256), (&[0x82, 127, 0, 0, 0, 0, 0, 1, 0, 0], 65_536)]
        {
            let payload = vec![7; length];
            let bytes = [header, &payload, &[9]].concat();
            assert!((0..bytes.len() - 1).all(|cut| split_frame(&bytes[..cut]).is_none()));
            assert_eq!(split_frame(&bytes), Some((2, &payload[..], &[9][..])));
        }
    }

    #[test]
    fn a_refusal_or_a_miss_is_not_counted_as_work() {
        assert!(skip_redis_reply(b"-ERR wrong type\r\n").is_err());
        assert!(skip_redis_reply(b"$-1\r\n").is_err());
        assert!(check(Encoding::Json, br#"[{"id":1,"ok":{"score":1,"version":2}}]"#).is_ok());
        let refusal = br#"[{"id":1,"error":{"code":"not_found","message":"no such player"}}]"#;
        assert_eq!(check(Encoding::Json, refusal).unwrap_err().to_string(), "the server refused a request");
    }
}

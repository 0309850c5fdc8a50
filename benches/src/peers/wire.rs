//! The least HTTP and WebSocket that a player needs, so that a crowd of them costs less than its server.

use std::net::SocketAddr;

use anyhow::{Context, Result, bail, ensure};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::connection::split_frame;

pub(super) const TEXT: u8 = 1;
pub(super) const BINARY: u8 = 2;
const CLOSE: u8 = 8;
pub(super) const PING: u8 = 9;
pub(super) const PONG: u8 = 10;

pub(super) struct Wire {
    stream: TcpStream,
    address: SocketAddr,
    unread: Vec<u8>,
}

/// A method and a path, such as `GET /metrics`, with a token and a JSON body.
#[derive(Clone, Copy)]
pub(super) struct Call<'a> {
    pub(super) route: &'a str,
    pub(super) token: Option<&'a str>,
    pub(super) body: &'a str,
}

impl Wire {
    pub(super) async fn open(address: SocketAddr) -> Result<Self> {
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        Ok(Self { stream, address, unread: Vec::with_capacity(1024) })
    }

    /// Returns the body of a response that is no refusal.
    pub(super) async fn call(&mut self, call: Call<'_>) -> Result<String> {
        self.exchange(call, "keep-alive").await
    }

    /// The same on a connection of its own.
    pub(super) async fn call_once(address: SocketAddr, call: Call<'_>) -> Result<String> {
        let mut wire = Self::open(address).await?;
        let body = wire.exchange(call, "close").await?;
        // The side that closes first cannot use its port again at once, and a crowd would run out of them.
        wire.stream.read_to_end(&mut wire.unread).await?;
        Ok(body)
    }

    pub(super) async fn socket(address: SocketAddr, path: &str) -> Result<Self> {
        let mut wire = Self::open(address).await?;
        // Likewise: a reset frees the port.
        wire.stream.set_zero_linger()?;
        let request = format!(
            "GET {path} HTTP/1.1\r\nhost: {address}\r\nconnection: upgrade\r\nupgrade: websocket\r\n\
             sec-websocket-version: 13\r\nsec-websocket-key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n"
        );
        wire.stream.write_all(request.as_bytes()).await?;
        let (status, body) = wire.response().await?;
        ensure!(status == 101, "a socket was refused with {status}: {body}");
        Ok(wire)
    }

    pub(super) async fn send(&mut self, opcode: u8, payload: &[u8]) -> Result<()> {
        self.write(&frame(opcode, payload)?).await
    }

    /// Sends frames that are already made.
    pub(super) async fn write(&mut self, frames: &[u8]) -> Result<()> {
        Ok(self.stream.write_all(frames).await?)
    }

    /// Reads once, and shows the opcode and payload of each frame that is now whole. It is safe to cancel.
    pub(super) async fn each_frame(&mut self, mut visit: impl FnMut(u8, &[u8])) -> Result<()> {
        if split_frame(&self.unread).is_none() {
            self.read().await?;
        }
        let mut rest = &self.unread[..];
        while let Some((opcode, payload, after)) = split_frame(rest) {
            ensure!(opcode != CLOSE, "the server closed the socket: {}", payload.escape_ascii());
            visit(opcode, payload);
            rest = after;
        }
        self.unread.drain(..self.unread.len() - rest.len());
        Ok(())
    }

    /// The payload of the next text or binary frame.
    pub(super) async fn receive(&mut self) -> Result<Vec<u8>> {
        loop {
            let Some((opcode, payload, rest)) = split_frame(&self.unread) else {
                self.read().await?;
                continue;
            };
            let (payload, used) = (payload.to_vec(), self.unread.len() - rest.len());
            self.unread.drain(..used);
            match opcode {
                TEXT | BINARY => return Ok(payload),
                CLOSE => bail!("the server closed the socket: {}", payload.escape_ascii()),
                _ => {}
            }
        }
    }

    async fn exchange(&mut self, Call { route, token, body }: Call<'_>, connection: &str) -> Result<String> {
        let bearer = token.map(|token| format!("authorization: Bearer {token}\r\n")).unwrap_or_default();
        let request = format!(
            "{route} HTTP/1.1\r\nhost: {}\r\nconnection: {connection}\r\n{bearer}\
             content-type: application/json\r\ncontent-length: {}\r\n\r\n{body}",
            self.address,
            body.len()
        );
        self.stream.write_all(request.as_bytes()).await?;
        let (status, body) = self.response().await?;
        ensure!((200..300).contains(&status), "{route} was answered with {status}: {body}");
        Ok(body)
    }

    async fn response(&mut self) -> Result<(u16, String)> {
        loop {
            if let Some((status, body, used)) = split_response(&self.unread)? {
                let body = body.to_owned();
                self.unread.drain(..used);
                return Ok((status, body));
            }
            self.read().await?;
        }
    }

    async fn read(&mut self) -> Result<()> {
        ensure!(self.stream.read_buf(&mut self.unread).await? > 0, "the server hung up");
        Ok(())
    }
}

/// A client's frame.
pub(super) fn frame(opcode: u8, payload: &[u8]) -> Result<Vec<u8>> {
    let mut frame = vec![0x80 | opcode];
    match u16::try_from(payload.len())? {
        short @ ..126 => frame.push(0x80 | short as u8),
        long => frame.extend([0x80 | 126].into_iter().chain(long.to_be_bytes())),
    }
    // A mask of zeros leaves the payload as it is.
    frame.extend([0; 4].iter().chain(payload));
    Ok(frame)
}

/// The status, body and whole length of the first response, or `None` until it is whole.
fn split_response(bytes: &[u8]) -> Result<Option<(u16, &str, usize)>> {
    let Some(end) = bytes.windows(4).position(|four| four == b"\r\n\r\n") else { return Ok(None) };
    let head = str::from_utf8(&bytes[..end])?;
    let status = head.split(' ').nth(1).context("a response has no status")?.parse()?;
    let mut headers = head.lines().filter_map(|line| line.split_once(':'));
    let length = headers.find(|(name, _)| name.eq_ignore_ascii_case("content-length"));
    let used = end + 4 + length.map_or(Ok(0), |(_, length)| length.trim().parse())?;
    let Some(body) = bytes.get(end + 4..used) else { return Ok(None) };
    Ok(Some((status, str::from_utf8(body)?, used)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_response_counts_only_when_whole() {
        let response = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\nDate: 10:00\r\n\r\n{}";
        assert!((0..response.len()).all(|cut| split_response(&response[..cut]).unwrap().is_none()));
        assert_eq!(split_response(response).unwrap(), Some((200, "{}", response.len())));
    }

    #[test]
    fn a_frame_that_follows_a_handshake_is_left_unread() {
        let bytes = b"HTTP/1.1 101 Switching Protocols\r\nupgrade: websocket\r\n\r\n\x82\x01\x0a";
        assert_eq!(split_response(bytes).unwrap(), Some((101, "", bytes.len() - 3)));
    }
}

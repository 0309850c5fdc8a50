//! A peer's bytes on their way to being messages.
//!
//! A *plain* frame is a whole text or binary message that fits in the read buffer, as nearly every frame is. It is
//! unmasked and read where it lies. Any other goes to the WebSocket library, which is given that one frame's bytes
//! and no more, and so still decides about fragments, control frames, limits and errors.

use std::io::{self, Read, Write};
use std::ops::Range;

use scorewire_protocol::{Encoding, limits};
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig, WebSocketContext};
use tokio_tungstenite::tungstenite::{Error, Message};

/// Every connection has one, so this sets the memory of an idle connection.
const READ_BUFFER: usize = 4 << 10;
/// The library's own buffer, which it fills from ours.
const LIBRARY_BUFFER: usize = 256;

/// In a frame's first byte.
pub(super) const FINAL: u8 = 0x80;
const CONTROL: u8 = 0x08;
const WHOLE_TEXT: u8 = FINAL | 1;
const WHOLE_BINARY: u8 = FINAL | 2;
/// In its second.
const MASKED: u8 = 0x80;

pub(super) struct Reader {
    /// The library's state machine alone. Its async wrapper would set two wakers for each frame.
    pub(super) protocol: WebSocketContext,
    buffer: Buffer,
    /// A message has begun in fragments, so the library must see each frame until it ends.
    is_fragmented: bool,
}

#[derive(Debug, PartialEq)]
pub(super) enum Incoming<T> {
    Message(T),
    PingOrPong,
    Close,
}

struct Buffer {
    bytes: Box<[u8]>,
    unread: Range<usize>,
    /// How much of the present frame the library has still to take.
    owed: u64,
}

struct Header {
    first: u8,
    is_masked: bool,
    len: usize,
    payload: u64,
}

impl Reader {
    pub(super) fn new(mut already_read: Vec<u8>) -> Self {
        let config = WebSocketConfig::default()
            .read_buffer_size(LIBRARY_BUFFER)
            .write_buffer_size(0)
            .max_message_size(Some(limits::FRAME_BYTES))
            .max_frame_size(Some(limits::FRAME_BYTES));
        let unread = 0..already_read.len();
        already_read.resize(READ_BUFFER.max(unread.end), 0);
        let buffer = Buffer { bytes: already_read.into(), unread, owed: 0 };
        Self { protocol: WebSocketContext::new(Role::Server, Some(config)), buffer, is_fragmented: false }
    }

    /// Reads the next message, and returns what `reader` makes of it. A write to `stream` must be taken whole.
    #[inline(always)]
    pub(super) fn read<T>(
        &mut self,
        stream: &mut (impl Read + Write),
        reader: impl FnOnce(Encoding, &[u8]) -> T,
    ) -> Result<Incoming<T>, Error> {
        loop {
            if self.buffer.owed == 0 {
                let header = Header::of(self.buffer.unread());
                let Some(header) =
                    header.filter(|header| !self.is_plain(header) || self.buffer.holds(header))
                else {
                    self.buffer.fill(stream)?;
                    continue;
                };
                if self.is_plain(&header) {
                    let payload = self.buffer.unmask(&header);
                    self.buffer.unread.start = payload.end;
                    let payload = &self.buffer.bytes[payload];
                    let is_text = header.first == WHOLE_TEXT && str::from_utf8(payload).map(|_| true)?;
                    return Ok(Incoming::Message(reader(
                        if is_text { Encoding::Json } else { Encoding::Binary },
                        payload,
                    )));
                }
                self.buffer.owed = header.payload.saturating_add(header.len as u64);
                if header.first & CONTROL == 0 {
                    self.is_fragmented = header.first & FINAL == 0;
                }
            }
            return Ok(match self.read_by_library(stream)? {
                Some(Message::Binary(payload)) => Incoming::Message(reader(Encoding::Binary, &payload)),
                Some(Message::Text(payload)) => Incoming::Message(reader(Encoding::Json, payload.as_bytes())),
                Some(Message::Close(_)) => Incoming::Close,
                Some(Message::Ping(_) | Message::Pong(_) | Message::Frame(_)) => Incoming::PingOrPong,
                None => continue,
            });
        }
    }

    /// Takes the next frame if it is a plain binary one that has arrived already, and `take` says so.
    #[inline(always)]
    pub(super) fn take_binary_if(&mut self, take: impl FnOnce(&[u8]) -> bool) -> bool {
        let is_ready = |header: &Header| {
            header.first == WHOLE_BINARY && self.is_plain(header) && self.buffer.holds(header)
        };
        let Some(header) = Header::of(self.buffer.unread()).filter(is_ready) else { return false };
        let payload = self.buffer.unmask(&header);
        let is_taken = take(&self.buffer.bytes[payload.clone()]);
        if is_taken {
            self.buffer.unread.start = payload.end;
        }
        is_taken
    }

    #[inline(always)]
    fn is_plain(&self, header: &Header) -> bool {
        matches!(header.first, WHOLE_TEXT | WHOLE_BINARY)
            && header.is_masked
            && header.payload <= (READ_BUFFER - header.len) as u64
            && !self.is_fragmented
            && self.buffer.owed == 0
    }

    /// `None` after a fragment that ends no message.
    #[inline(never)]
    fn read_by_library(&mut self, stream: &mut (impl Read + Write)) -> Result<Option<Message>, Error> {
        let stream = &mut OneFrame(&mut self.buffer, stream);
        match self.protocol.read(stream) {
            // The library would write its pong only at its next read.
            Ok(ping @ Message::Ping(_)) => self.protocol.flush(stream).map(|()| Some(ping)),
            Err(Error::Io(error)) if error.kind() == io::ErrorKind::WouldBlock && stream.0.owed == 0 => {
                Ok(None)
            }
            message => message.map(Some),
        }
    }
}

impl Header {
    /// `None` until all of it has arrived.
    #[inline(always)]
    fn of(bytes: &[u8]) -> Option<Self> {
        let (&[first, second], rest) = bytes.split_first_chunk()?;
        let (payload, len) = match second & !MASKED {
            126 => (u16::from_be_bytes(*rest.first_chunk()?).into(), 4),
            127 => (u64::from_be_bytes(*rest.first_chunk()?), 10),
            short => (short.into(), 2),
        };
        let is_masked = second & MASKED != 0;
        let len = len + 4 * usize::from(is_masked);
        (len <= bytes.len()).then_some(Self { first, is_masked, len, payload })
    }
}

impl Buffer {
    #[inline(always)]
    fn unread(&self) -> &[u8] {
        &self.bytes[self.unread.clone()]
    }

    #[inline(always)]
    fn holds(&self, header: &Header) -> bool {
        header.payload <= (self.unread.len() - header.len) as u64
    }

    /// Unmasks the next frame, and returns where its payload is. Its mask becomes zero, so that it may be read again.
    #[inline(always)]
    fn unmask(&mut self, header: &Header) -> Range<usize> {
        let payload =
            self.unread.start + header.len..self.unread.start + header.len + header.payload as usize;
        let (head, rest) = self.bytes[..payload.end].split_at_mut(payload.start);
        let mask = std::mem::take(head.last_chunk_mut::<4>().expect("the header ends with the mask"));
        let wide = u64::from(u32::from_ne_bytes(mask)) * 0x1_0000_0001;
        let (words, tail) = rest.as_chunks_mut();
        words.iter_mut().for_each(|word| *word = (u64::from_ne_bytes(*word) ^ wide).to_ne_bytes());
        tail.iter_mut().zip(wide.to_ne_bytes()).for_each(|(byte, mask)| *byte ^= mask);
        payload
    }

    /// Reads once. What is unread is less than a plain frame, so there is room.
    fn fill(&mut self, stream: &mut impl Read) -> io::Result<()> {
        self.bytes.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        match stream.read(&mut self.bytes[self.unread.end..])? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            count => self.unread.end += count,
        }
        Ok(())
    }
}

/// A stream whose reads stop at the end of the present frame.
struct OneFrame<'a, S>(&'a mut Buffer, &'a mut S);

impl<S: Read> Read for OneFrame<'_, S> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let Self(buffer, stream) = self;
        if buffer.owed == 0 {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        if buffer.unread.is_empty() {
            buffer.fill(stream)?;
        }
        let count = buffer.unread().take(buffer.owed).read(into)?;
        (buffer.unread.start, buffer.owed) = (buffer.unread.start + count, buffer.owed - count as u64);
        Ok(count)
    }
}

impl<S: Write> Write for OneFrame<'_, S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.1.flush()
    }
}

#[cfg(test)]
mod tests {
    use tokio_tungstenite::tungstenite::protocol::frame::FrameHeader;

    use super::*;

    /// Gives its bytes in random pieces, with pauses between them.
    struct Peer<'a> {
        sends: &'a [u8],
        received: Vec<u8>,
        rng: fastrand::Rng,
    }

    impl Read for Peer<'_> {
        fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
            let count = into.len().min(1 << self.rng.u32(..14));
            if self.rng.bool() {
                self.sends.read(&mut into[..count])
            } else {
                Err(io::ErrorKind::WouldBlock.into())
            }
        }
    }

    impl Write for Peer<'_> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.received.write(bytes)
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    /// Mostly valid frames of every kind, around each size at which the header or the path changes.
    fn random_frames(rng: &mut fastrand::Rng) -> Vec<u8> {
        let (mut bytes, mut is_fragmented) = (Vec::new(), false);
        for _ in 0..12 {
            let opcode = [1, 2, 2, 2, 9, 10][rng.usize(..6)];
            let (is_control, is_final) = (opcode >= 8, opcode >= 8 || rng.u8(..4) > 0);
            let opcode = if is_fragmented && !is_control { 0 } else { opcode };
            is_fragmented = if is_control { is_fragmented } else { !is_final };
            let sizes = [0, 20, 120, READ_BUFFER - 12, 3 * READ_BUFFER];
            let size = sizes[rng.usize(..if is_control { 2 } else { 5 })] + rng.usize(..10);
            let (mask, start) = (rng.u32(..).to_le_bytes(), bytes.len());
            let header =
                FrameHeader { is_final, opcode: opcode.into(), mask: Some(mask), ..FrameHeader::default() };
            header.format(size as u64, &mut bytes).unwrap();
            bytes.extend(mask.iter().cycle().take(size).map(|mask| mask ^ rng.u8(..128)));
            if rng.u8(..12) == 0 {
                let at = rng.usize(start..bytes.len().min(start + 8));
                bytes[at] ^= 1 << rng.u8(..8);
            }
        }
        bytes
    }

    type Heard = Incoming<(Encoding, Vec<u8>)>;

    /// All that `read` makes of `sends`, the kind of its ending, and what it wrote.
    fn hear(
        sends: &[u8],
        mut read: impl FnMut(&mut Peer<'_>) -> Result<Heard, Error>,
    ) -> (Vec<Heard>, String, Vec<u8>) {
        let (mut peer, mut heard) =
            (Peer { sends, received: Vec::new(), rng: fastrand::Rng::with_seed(1) }, Vec::new());
        let ending = loop {
            match read(&mut peer) {
                Ok(Incoming::Close) => break "close".into(),
                Ok(incoming) => heard.push(incoming),
                Err(Error::Io(error)) if error.kind() == io::ErrorKind::WouldBlock => {}
                Err(error) => {
                    break format!(
                        "{:?}",
                        super::super::websocket::disconnect_for(&error).map(|it| it.close_code)
                    );
                }
            }
        };
        (heard, ending, peer.received)
    }

    #[test]
    fn it_hears_and_answers_what_the_library_alone_would() {
        let (mut rng, mut endings) = (fastrand::Rng::with_seed(1), std::collections::BTreeSet::new());
        for case in 0..600 {
            let frames = random_frames(&mut rng);
            let (early, late) = frames.split_at(rng.usize(..frames.len()) >> rng.u32(..12));
            let mut reader = Reader::new(early.into());
            let ours = hear(late, |peer| {
                let mut taken = None;
                reader.take_binary_if(|payload| rng.bool() && taken.replace(payload.to_vec()).is_none());
                let taken = taken.map(|payload| Ok(Incoming::Message((Encoding::Binary, payload))));
                taken.unwrap_or_else(|| reader.read(peer, |encoding, payload| (encoding, payload.to_vec())))
            });
            let mut library = Reader::new(Vec::new()).protocol;
            let theirs = hear(&frames, |peer| {
                Ok(match library.read(peer)? {
                    Message::Binary(payload) => Incoming::Message((Encoding::Binary, payload.into())),
                    Message::Text(text) => Incoming::Message((Encoding::Json, text.as_bytes().into())),
                    Message::Close(_) => Incoming::Close,
                    Message::Ping(_) | Message::Pong(_) | Message::Frame(_) => Incoming::PingOrPong,
                })
            });
            assert!(ours == theirs, "case {case}: {} and {}", ours.1, theirs.1);
            endings.insert(ours.1);
        }
        assert!(endings.len() >= 4, "{endings:?}");
    }
}

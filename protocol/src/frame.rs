//! Whole frames, in either encoding: the way in and out of this crate.

use std::collections::VecDeque;
use std::sync::OnceLock;

use crate::binary::wire::Wire;
use crate::{
    Answer, Encoding, Error, Form, Message, Push, Received, RecordRef, Reply, ReplyKind, Request,
    ServerFrame, binary, json,
};

/// Writes a client's frame. [`Form::Single`] takes exactly one request.
pub fn encode_requests<'a>(
    encoding: Encoding,
    form: Form,
    requests: impl IntoIterator<Item = &'a Request>,
) -> Vec<u8> {
    let mut frame = FrameWriter::new(encoding, form, Vec::new());
    for request in requests {
        match encoding {
            Encoding::Json => json::write_request(frame.next_element(), request),
            Encoding::Binary => binary::write_request(frame.next_element(), request),
        }
    }
    frame.finish()
}

/// Reads a client's frame into `received`, replacing what it held, and returns the form to answer in.
///
/// A bad element becomes an error in its place. A frame that cannot be split into elements, or has too
/// many, becomes one error of the single form.
#[doc(hidden)]
pub fn decode_requests(encoding: Encoding, frame: &[u8], received: &mut Vec<Received>) -> Form {
    received.clear();
    let form = match encoding {
        Encoding::Json => json::read_requests(frame, received),
        Encoding::Binary => binary::read_requests(frame, received),
    };
    form.and_then(|form| crate::atomic::check_items(frame, received).map(|()| form)).unwrap_or_else(|error| {
        received.clear();
        received.push(Received { id: 0, op: Err(error) });
        Form::Single
    })
}

/// Appends the request of a binary frame of [`Form::Single`] to `received`. Any other frame gives `false`.
#[inline]
#[doc(hidden)]
pub fn append_single_request(frame: &[u8], received: &mut Vec<Received>) -> bool {
    binary::append_single(frame, received)
}

/// Takes the server's own binary array of replies apart. Each item, joined, is a frame of [`Form::Single`].
#[inline]
#[doc(hidden)]
pub fn as_single_replies(array: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    let mut rest = &array[1..];
    std::iter::from_fn(move || {
        let mut reader = Some(binary::wire::Reader::new(rest)).filter(|reader| !reader.is_empty())?;
        reader.element().expect("a ReplyWriter wrote this frame");
        Some((binary::SINGLE, rest.split_off(..rest.len() - reader.len())?))
    })
}

/// Writes a push as a frame of its own.
#[doc(hidden)]
pub fn encode_push(encoding: Encoding, push: &Push) -> Vec<u8> {
    let mut frame = Vec::new();
    match encoding {
        Encoding::Json => json::text::write(&mut frame, push),
        Encoding::Binary => binary::write_push(&mut frame, push),
    }
    frame
}

/// Messages that are encoded once, from which each watcher's push is put together.
#[derive(Debug)]
#[doc(hidden)]
pub struct EncodedMessages {
    encoding: Encoding,
    bytes: Vec<u8>,
    /// Where each message starts, and where the last one ends.
    bounds: Vec<usize>,
}

impl EncodedMessages {
    pub fn new<'a>(encoding: Encoding, messages: impl Iterator<Item = &'a Message>) -> Self {
        let (mut bytes, mut bounds) = (Vec::new(), vec![0]);
        for message in messages {
            match encoding {
                Encoding::Json => json::text::write(&mut bytes, message),
                Encoding::Binary => message.put(&mut bytes),
            }
            bounds.push(bytes.len());
        }
        Self { encoding, bytes, bounds }
    }

    /// A frame that pushes the messages at these places.
    pub fn push(&self, missed: u64, places: impl Iterator<Item = usize>) -> Vec<u8> {
        let messages = Vec::from_iter(places.map(|at| &self.bytes[self.bounds[at]..self.bounds[at + 1]]));
        let mut frame = Vec::new();
        match self.encoding {
            Encoding::Json => json::write_messages(&mut frame, missed, &messages),
            Encoding::Binary => binary::write_messages(&mut frame, missed, &messages),
        }
        frame
    }
}

/// An answer for many requests, which is encoded at most once for each encoding.
#[derive(Debug)]
#[doc(hidden)]
pub struct SharedAnswer {
    answer: Answer,
    json: OnceLock<Vec<u8>>,
    binary: OnceLock<Vec<u8>>,
}

impl SharedAnswer {
    pub fn new(answer: Answer) -> Self {
        Self { answer, json: OnceLock::new(), binary: OnceLock::new() }
    }

    pub fn answer(&self) -> &Answer {
        &self.answer
    }

    #[inline]
    fn encoded(&self, encoding: Encoding) -> &[u8] {
        if encoding == Encoding::Json { &self.json } else { &self.binary }.get_or_init(|| {
            let mut bytes = Vec::with_capacity(1024);
            match encoding {
                Encoding::Json => json::text::write(&mut bytes, &self.answer),
                Encoding::Binary => self.answer.write_binary(&mut bytes),
            }
            bytes
        })
    }
}

/// Writes a frame of replies, one reply at a time.
#[derive(Debug)]
#[doc(hidden)]
pub struct ReplyWriter(FrameWriter);

impl ReplyWriter {
    /// Starts a frame in `buffer`, replacing what it held. [`Form::Single`] takes exactly one reply.
    #[inline]
    pub fn new(encoding: Encoding, form: Form, buffer: Vec<u8>) -> Self {
        Self(FrameWriter::new(encoding, form, buffer))
    }

    /// Appends a reply.
    #[inline]
    pub fn push(&mut self, reply: &Reply) {
        match self.0.encoding {
            Encoding::Json => json::write_reply(self.0.next_element(), reply),
            Encoding::Binary => binary::write_reply(self.0.next_element(), reply),
        }
    }

    /// Appends the reply to a `get`.
    #[inline]
    pub fn push_record(&mut self, id: u64, record: RecordRef<'_>) {
        match self.0.encoding {
            Encoding::Json => json::write_record_reply(self.0.next_element(), id, record),
            Encoding::Binary => binary::write_record_reply(self.0.next_element(), id, record),
        }
    }

    /// Appends the same bytes as `push` would for this answer.
    #[inline]
    pub fn push_shared(&mut self, id: u64, shared: &SharedAnswer) {
        let answer = shared.encoded(self.0.encoding);
        match self.0.encoding {
            Encoding::Json => json::write_encoded_reply(self.0.next_element(), id, answer),
            Encoding::Binary => {
                binary::write_encoded_reply(self.0.next_element(), id, shared.answer.kind(), answer);
            }
        }
    }

    /// Keeps what `push` appends only if the frame then has at most `bytes`, and says whether it did.
    #[inline]
    pub fn within(&mut self, bytes: usize, push: impl FnOnce(&mut Self)) -> bool {
        let before = self.0.bytes.len();
        push(self);
        let fits = self.0.bytes.len() < bytes;
        if !fits {
            self.0.bytes.truncate(before);
        }
        fits
    }

    /// The finished frame.
    #[inline]
    pub fn finish(self) -> Vec<u8> {
        self.0.finish()
    }
}

/// The frame that answers the same requests as the server's own frame of `replies`, each with `error`.
///
/// Reading a frame back for its ids spares every other frame from keeping them.
#[cold]
#[doc(hidden)]
pub fn refuse_all(encoding: Encoding, replies: &[u8], error: &Error) -> Vec<u8> {
    let read = match encoding {
        Encoding::Json => json::read_ids(replies),
        Encoding::Binary => binary::read_ids(replies),
    };
    let (form, ids) = read.expect("a ReplyWriter wrote this frame");
    let mut frame = ReplyWriter::new(encoding, form, Vec::new());
    ids.into_iter().for_each(|id| frame.push(&Reply::new(id, Err(error.clone()))));
    frame.finish()
}

/// What surrounds and separates a frame's elements.
#[derive(Debug)]
struct FrameWriter {
    encoding: Encoding,
    form: Form,
    bytes: Vec<u8>,
}

impl FrameWriter {
    #[inline]
    fn new(encoding: Encoding, form: Form, mut bytes: Vec<u8>) -> Self {
        bytes.clear();
        match (encoding, form) {
            (Encoding::Json, Form::Single) => {}
            (Encoding::Json, Form::Array) => bytes.push(b'['),
            (Encoding::Binary, Form::Single) => bytes.push(binary::SINGLE),
            (Encoding::Binary, Form::Array) => bytes.push(binary::ARRAY),
        }
        Self { encoding, form, bytes }
    }

    #[inline]
    fn next_element(&mut self) -> &mut Vec<u8> {
        if self.encoding == Encoding::Json && self.bytes.len() > 1 {
            self.bytes.push(b',');
        }
        &mut self.bytes
    }

    #[inline]
    fn finish(mut self) -> Vec<u8> {
        if (self.encoding, self.form) == (Encoding::Json, Form::Array) {
            self.bytes.push(b']');
        }
        self.bytes
    }
}

/// Reads the frames of one connection, in order.
///
/// A JSON reply does not name its type, so write the connection's requests with
/// [`encode_requests`](Self::encode_requests), and each reply is read as the answer to its request. A decoder
/// that has not seen the request goes by the reply's fields, and knows only the answers of release 1 that way.
#[derive(Debug, Default)]
pub struct Decoder {
    /// The numbers by which binary pushes name players and the members of their states.
    names: binary::Names,
    /// For each JSON frame that is not answered yet, the answers that its requests call for.
    expected: VecDeque<Vec<ReplyKind>>,
}

impl Decoder {
    /// Writes a frame as [`encode_requests`] does, and expects its replies. Send every such frame, in order.
    pub fn encode_requests<'a>(
        &mut self,
        encoding: Encoding,
        form: Form,
        requests: impl IntoIterator<Item = &'a Request>,
    ) -> Vec<u8> {
        if encoding == Encoding::Binary {
            return encode_requests(encoding, form, requests);
        }
        let kinds = self.expected.push_back_mut(Vec::new());
        encode_requests(encoding, form, requests.into_iter().inspect(|it| kinds.push(it.op.reply())))
    }

    /// Expects a JSON frame with answers of these kinds, as if their requests had been written here.
    #[doc(hidden)]
    pub fn expect(&mut self, kinds: Vec<ReplyKind>) {
        self.expected.push_back(kinds);
    }

    /// Reads the next frame from the server.
    pub fn decode(&mut self, encoding: Encoding, frame: &[u8]) -> Result<ServerFrame, Error> {
        match encoding {
            Encoding::Json => {
                json::read_server_frame(frame, || self.expected.pop_front().unwrap_or_default())
            }
            Encoding::Binary => binary::read_server_frame(frame, &mut self.names),
        }
    }
}

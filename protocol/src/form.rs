//! What both encodings say of a frame as a whole.

use crate::json::text::starts_as_json;
use crate::{Error, ErrorCode, Push, Reply, limits};

/// How a frame is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Encoding {
    /// A text frame.
    Json,
    /// A binary frame.
    Binary,
}

impl Encoding {
    /// The encoding of a binary frame from a client. Some engines send all messages as bytes, JSON included.
    #[inline]
    #[doc(hidden)]
    pub fn of_bytes(frame: &[u8]) -> Self {
        if starts_as_json(frame) { Self::Json } else { Self::Binary }
    }
}

/// Whether a frame holds one element or an array. A reply has the form of its request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Exactly one element.
    Single,
    /// Any number of elements.
    Array,
}

/// A frame from the server.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ServerFrame {
    /// The replies to one frame of requests.
    Replies(Form, Vec<Reply>),
    /// News for a watch.
    Push(Push),
    /// Something from a newer server, to be ignored.
    Unknown,
}

pub(crate) fn too_many_requests() -> Error {
    ErrorCode::TooLarge.because(format!("a frame holds at most {} requests", limits::FRAME_REQUESTS))
}

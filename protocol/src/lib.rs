//! Scorewire's requests, replies and pushes, in JSON and in binary. No I/O happens here.
//!
//! ```
//! use scorewire_protocol::{Answer, Decoder, Encoding, Form, Op, Request, ScoreWrite, ServerFrame, encode_requests};
//!
//! let add = Request { id: 7, op: Op::Add(ScoreWrite::new("ann".parse()?, 5)) };
//! let frame = encode_requests(Encoding::Json, Form::Single, [&add]);
//! assert_eq!(frame, br#"{"id":7,"op":"add","player":"ann","by":5}"#);
//!
//! let frame = Decoder::default().decode(Encoding::Json, br#"{"id":7,"ok":{"score":17,"version":4}}"#)?;
//! let ServerFrame::Replies(_, replies) = frame else { panic!("not a reply") };
//! assert!(matches!(replies[0].result, Ok(Answer::Scored(scored)) if scored.score == 17));
//! # Ok::<(), scorewire_protocol::Error>(())
//! ```

#![forbid(unsafe_code)]

mod binary;
pub mod close;
mod error;
mod frame;
mod json;
pub mod limits;
mod names;
mod push;
mod reply;
mod request;
mod settings;
mod state;

pub use error::{Error, ErrorCode};
pub use frame::{Decoder, Encoding, Form, ServerFrame, encode_requests};
pub use names::{ClientId, Nickname, PlayerId, RoomName, Team};
pub use push::{PlayerChange, PlayersPush, Push, Removal};
pub use reply::{Answer, BoardEntry, Joined, Page, Record, Reply, Scored, TeamTotal, Teams, Welcome};
pub use request::{Hello, Join, Op, Query, Request, ScoreWrite, Update, Watch, WatchKind};
pub use settings::{Field, Order, Settings};
pub use state::{State, StatePatch};

// The server's half. Like every hidden item it is no interface, and may change in any release.
#[doc(hidden)]
pub use {
    frame::ReplyWriter, frame::decode_requests, frame::encode_push, json::Paging, json::query_as_json,
    reply::RecordRef, request::Received,
};

/// The protocol version that `hello` reports.
pub const PROTOCOL: u32 = 1;

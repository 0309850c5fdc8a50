//! Scorewire's requests, replies and pushes, in JSON and in binary. No I/O happens here.
//!
//! ```
//! use scorewire_protocol::{Encoding, Form, Op, Request, ScoreWrite, decode_requests, encode_requests};
//!
//! let add = Request { id: 7, op: Op::Add(ScoreWrite::new("ann".parse()?, 5)) };
//! let frame = encode_requests(Encoding::Json, Form::Single, [&add]);
//! assert_eq!(frame, br#"{"id":7,"op":"add","player":"ann","by":5}"#);
//!
//! let mut received = Vec::new();
//! decode_requests(Encoding::Json, &frame, &mut received);
//! assert_eq!(received, [add.into()]);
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
pub use frame::{
    Decoder, Encoding, Form, ReplyWriter, ServerFrame, decode_requests, encode_push, encode_requests,
};
pub use names::{ClientId, Nickname, PlayerId, RoomName, Team};
pub use push::{PlayerChange, PlayersPush, Push, Removal};
pub use reply::{
    Answer, BoardEntry, Joined, Page, Record, RecordRef, Reply, Scored, TeamTotal, Teams, Welcome,
};
pub use request::{Hello, Join, Op, Query, Received, Request, ScoreWrite, Update, Watch, WatchKind};
pub use settings::{Field, Order, Settings};
pub use state::{State, StatePatch};

/// The protocol version that `hello` reports.
pub const PROTOCOL: u32 = 1;

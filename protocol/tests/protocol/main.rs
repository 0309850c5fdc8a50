//! The protocol's types against their two encodings.

mod engines;
mod generated;
mod json;
mod patches;
mod round_trips;
mod state;
mod table;

use scorewire_protocol::{Encoding, Form, Received, decode_requests};

fn decode(encoding: Encoding, frame: impl AsRef<[u8]>) -> (Form, Vec<Received>) {
    let mut received = Vec::new();
    (decode_requests(encoding, frame.as_ref(), &mut received), received)
}

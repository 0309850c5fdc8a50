//! The JSON encoding.
//!
//! What clients send is read field by field from raw text, so that integers stay exact in every spelling
//! and an error can name its field. What the server sends goes through serde's derives.

mod fields;
mod flat;
mod integer;
mod query;
mod replies;
mod requests;
mod settings;
mod text;

pub use query::{Paging, query_as_json};
pub(crate) use replies::{read_server_frame, write_record_reply, write_reply};
pub(crate) use requests::{read_requests, write_request};
pub(crate) use settings::change_settings;
pub(crate) use text::{is_empty_table, starts_as_json};

pub(crate) fn write(out: &mut Vec<u8>, value: &impl serde::Serialize) {
    serde_json::to_writer(out, value).expect("the protocol's types are all valid JSON");
}

//! An HTTP query as JSON, so that its fields are read and refused as a request's are.

use super::fields::{Fields, Value};
use crate::{Error, ErrorCode, RoomName};

const DEFAULT_PAGE: u32 = 100;
const LARGEST_PAGE: u32 = 1000;

/// Spells decoded query parameters as a JSON object of strings.
pub fn query_as_json<'a>(parameters: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let quoted = |text: &str| serde_json::Value::from(text);
    let members = parameters.into_iter().map(|(name, text)| format!("{}:{}", quoted(name), quoted(text)));
    format!("{{{}}}", members.collect::<Vec<_>>().join(","))
}

/// Which part of the list of rooms is asked for.
#[derive(Debug)]
pub struct Paging {
    /// The most rooms to list.
    pub limit: usize,
    /// The last name of the page before.
    pub after: Option<RoomName>,
}

impl Paging {
    /// Reads what [`query_as_json`] gave.
    pub fn new(json: &str) -> Result<Self, Error> {
        let mut fields = Fields::default();
        fields.read(json)?;
        fields.allow_only(["limit", "after"])?;
        let limit = fields.optional("limit", Value::count)?.unwrap_or(DEFAULT_PAGE);
        if limit > LARGEST_PAGE {
            return Err(ErrorCode::TooLarge.because(format!("\"limit\" is over {LARGEST_PAGE}")));
        }
        let named = |error: Error| error.code.because(format!("\"after\": {}", error.message));
        Ok(Self { limit: limit as usize, after: fields.optional("after", Value::name).map_err(named)? })
    }
}

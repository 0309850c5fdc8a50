//! The bodies of the routes that log a player in and find it a seat.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::fields::{Fields, Value};
use super::text::is_empty_table;
use crate::error::{bad_request, excerpt};
use crate::{Error, ErrorCode, RoomName, limits};

/// The most that the body of either route may hold.
const BODY_BYTES: usize = 32 << 10;

/// What a player logs in with. It has no `Debug`, since both forms are secrets.
pub enum Credentials {
    /// A guest's random secret.
    Device(String),
    /// A token from one of the game's providers.
    Provider {
        /// The name that the game gives the provider.
        name: String,
        /// The token that it issued.
        token: String,
    },
}

/// The seat that a player asks for.
#[derive(Debug, PartialEq, Eq)]
pub enum SeatRequest {
    /// In a room with this filter, whose values are given as text.
    Filtered {
        /// Empty where none was given.
        filter: BTreeMap<String, String>,
        /// Whether the room is to be a new one, which only its code finds.
        private: bool,
    },
    /// In the private room with this code, in upper case.
    Code(String),
    /// In this room.
    Room(RoomName),
    /// The one that it has in this room, and no other.
    Renewal(RoomName),
}

fn fields_of(body: &[u8]) -> Result<Fields<'_>, Error> {
    if body.len() > BODY_BYTES {
        return Err(ErrorCode::TooLarge.because("this body holds at most 32 KiB"));
    }
    Fields::of_body(if body.trim_ascii().is_empty() { b"{}" } else { body })
}

/// Engines that write every field of a class send an empty string for one that is not set.
fn filled(fields: &mut Fields<'_>, name: &'static str) -> Result<Option<String>, Error> {
    Ok(fields.optional(name, Value::text)?.filter(|text| !text.is_empty()).map(String::from))
}

impl Credentials {
    /// Reads the body of a login.
    pub fn new(body: &[u8]) -> Result<Self, Error> {
        let fields = &mut fields_of(body)?;
        fields.allow_only(["device", "provider", "token"])?;
        match (filled(fields, "device")?, filled(fields, "provider")?, filled(fields, "token")?) {
            (Some(device), None, None) if limits::DEVICE_BYTES.contains(&device.len()) => {
                Ok(Self::Device(device))
            }
            (Some(device), None, None) => Err(bad_request(format!(
                "\"device\" has {} bytes; give a random secret of 16 to 256",
                device.len()
            ))),
            (None, Some(name), Some(token)) => Ok(Self::Provider { name, token }),
            _ => Err(bad_request("give either \"device\", or \"provider\" and \"token\"")),
        }
    }
}

impl SeatRequest {
    /// Reads the body of a request for a seat.
    pub fn new(body: &[u8]) -> Result<Self, Error> {
        let fields = &mut fields_of(body)?;
        fields.allow_only(["filter", "private", "code", "room", "renew"])?;
        let filter = fields.optional("filter", read_filter)?.unwrap_or_default();
        let private = fields.optional("private", Value::flag)?.unwrap_or(false);
        let is_plain = filter.is_empty() && !private;
        let renew = fields.optional("renew", Value::flag)?.unwrap_or(false);
        // An empty code is what a player typed, and must not give a seat among strangers.
        match (fields.optional("code", Value::text)?, fields.optional("room", Value::name)?) {
            (None, Some(room)) if is_plain && renew => Ok(Self::Renewal(room)),
            _ if renew => Err(bad_request("\"renew\" goes with \"room\", and with no other field")),
            (None, None) => Ok(Self::Filtered { filter, private }),
            (Some(code), None) if is_plain => match code.trim() {
                "" => Err(bad_request("\"code\" is empty; give it a value, or leave it out")),
                code => Ok(Self::Code(code.to_ascii_uppercase())),
            },
            (None, Some(room)) if is_plain => Ok(Self::Room(room)),
            _ => Err(bad_request("\"code\" and \"room\" each go alone, with no other field")),
        }
    }
}

fn read_filter(filter: Value<'_>) -> Result<BTreeMap<String, String>, Error> {
    let json = if is_empty_table(filter.json) { "{}" } else { filter.json };
    let given: BTreeMap<String, &RawValue> =
        serde_json::from_str(json).map_err(|_| filter.must_be("an object"))?;
    let as_text = |(name, value): (String, &RawValue)| match serde_json::from_str(value.get()) {
        Ok(serde_json::Value::Null) => None,
        Ok(serde_json::Value::String(text)) => Some(Ok((name, text))),
        Ok(serde_json::Value::Bool(flag)) => Some(Ok((name, flag.to_string()))),
        Ok(serde_json::Value::Number(number)) => {
            let whole = number.as_f64().filter(|it| number.is_f64() && it.fract() == 0.0);
            Some(Ok((name, whole.map_or_else(|| number.to_string(), |whole| whole.to_string()))))
        }
        _ => Some(Err(bad_request(format!(
            "the filter's {} must be a string, a number or a boolean",
            excerpt(&name)
        )))),
    };
    given.into_iter().filter_map(as_text).collect()
}

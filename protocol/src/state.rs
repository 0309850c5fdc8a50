//! A record's `state`, and the merge patches (RFC 7396) that change it.
//!
//! Numbers stay the text that the game sent, so that none is rounded on its way through the server.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use serde_json::value::RawValue;

use crate::error::{bad_request, shortened};
use crate::json::text::is_empty_table;
use crate::{Error, ErrorCode, limits};

/// serde_json gives keys that start so a meaning of its own, and could not read such a state back.
const RESERVED: &str = "$serde_json::private::";

/// The game's own fields of a record: a JSON object, compact and with sorted keys.
#[derive(Clone, Debug, Default)]
pub struct State(Option<Arc<Box<RawValue>>>);

/// A JSON merge patch: objects merge, `null` deletes a field, and anything else replaces it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StatePatch(Arc<Object>);

type Object = BTreeMap<String, Node>;

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
enum Node {
    Null,
    Text(String),
    Literal(#[serde(serialize_with = "verbatim")] String),
    Array(Vec<Node>),
    Object(Object),
}

impl State {
    /// Reads a JSON object, and checks it against the limits.
    pub fn new(json: &str) -> Result<Self, Error> {
        if json == "{}" { Ok(Self::default()) } else { Self::from_object(&parse_object(json)?) }
    }

    /// The object as JSON text.
    #[inline]
    pub fn as_json(&self) -> &str {
        self.0.as_ref().map_or("{}", |json| json.get())
    }

    /// The state after `patch`, or `too_large`.
    pub fn merged(&self, patch: &StatePatch) -> Result<Self, Error> {
        let mut object = parse_object(self.as_json())?;
        merge(&mut object, &patch.0);
        Self::from_object(&object)
    }

    fn from_object(object: &Object) -> Result<Self, Error> {
        if object.is_empty() {
            return Ok(Self::default());
        }
        let json = serde_json::value::to_raw_value(object).map_err(invalid)?;
        check_size("would have", json.get(), limits::STATE_BYTES)?;
        Ok(Self(Some(Arc::new(json))))
    }
}

impl StatePatch {
    /// Reads a JSON object, and checks it against the limits.
    pub fn new(json: &str) -> Result<Self, Error> {
        parse_object(json).map(|object| Self(Arc::new(object)))
    }

    /// The patch as JSON text.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a parsed patch is valid JSON")
    }
}

fn merge(target: &mut Object, patch: &Object) {
    for (key, value) in patch {
        match value {
            Node::Null => drop(target.remove(key)),
            Node::Object(inner_patch) => {
                let mut inner = match target.remove(key) {
                    Some(Node::Object(inner)) => inner,
                    _ => Object::new(),
                };
                merge(&mut inner, inner_patch);
                target.insert(key.clone(), Node::Object(inner));
            }
            Node::Text(_) | Node::Literal(_) | Node::Array(_) => {
                drop(target.insert(key.clone(), value.clone()))
            }
        }
    }
}

fn parse_object(json: &str) -> Result<Object, Error> {
    check_size("has", json, limits::PATCH_BYTES)?;
    match parse(serde_json::from_str(json).map_err(invalid)?, 1)? {
        Node::Object(object) => Ok(object),
        _ if is_empty_table(json) => Ok(Object::new()),
        Node::Text(text) if text.starts_with('{') => {
            Err(bad_request("\"state\" is JSON inside a string; send the object itself"))
        }
        Node::Null | Node::Text(_) | Node::Literal(_) | Node::Array(_) => {
            Err(bad_request(format!("\"state\" must be a JSON object, not {}", shortened(json))))
        }
    }
}

fn parse(raw: &RawValue, level: usize) -> Result<Node, Error> {
    let json = raw.get();
    match json.as_bytes().first() {
        Some(b'{' | b'[') if level > limits::STATE_DEPTH => {
            Err(ErrorCode::TooLarge.because(format!("\"state\" is over {} levels deep", limits::STATE_DEPTH)))
        }
        Some(b'{') => {
            let fields: BTreeMap<String, &RawValue> = serde_json::from_str(json).map_err(invalid)?;
            if fields.keys().any(|key| key.starts_with(RESERVED)) {
                return Err(bad_request(format!("\"state\" has a key that starts with {RESERVED:?}")));
            }
            let nodes = fields.into_iter().map(|(key, value)| Ok((key, parse(value, level + 1)?)));
            nodes.collect::<Result<_, _>>().map(Node::Object)
        }
        Some(b'[') => {
            let items: Vec<&RawValue> = serde_json::from_str(json).map_err(invalid)?;
            items.into_iter().map(|item| parse(item, level + 1)).collect::<Result<_, _>>().map(Node::Array)
        }
        Some(b'"') => serde_json::from_str(json).map(Node::Text).map_err(invalid),
        Some(b'n') => Ok(Node::Null),
        _ => Ok(Node::Literal(json.to_owned())),
    }
}

fn check_size(verb: &str, json: &str, most: usize) -> Result<(), Error> {
    if json.len() <= most {
        return Ok(());
    }
    let message = format!("\"state\" {verb} {} bytes; a record holds {}", json.len(), limits::STATE_BYTES);
    Err(ErrorCode::TooLarge.because(message))
}

fn invalid(error: serde_json::Error) -> Error {
    bad_request(format!("\"state\" is not valid JSON: {error}"))
}

fn verbatim<S: Serializer>(json: &str, serializer: S) -> Result<S::Ok, S::Error> {
    serde_json::from_str::<&RawValue>(json).map_err(ser::Error::custom)?.serialize(serializer)
}

impl PartialEq for State {
    fn eq(&self, other: &Self) -> bool {
        self.as_json() == other.as_json()
    }
}

impl Eq for State {}

impl Serialize for State {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Some(json) => json.serialize(serializer),
            None => Object::new().serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for State {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(Box::<RawValue>::deserialize(deserializer)?.get()).map_err(de::Error::custom)
    }
}

impl Serialize for StatePatch {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

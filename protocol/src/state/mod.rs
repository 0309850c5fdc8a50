//! The game's own JSON: a record's `state`, the larger documents, the merge patches (RFC 7396) that change both, and a
//! message's `data`.
//!
//! Each is kept as canonical text: compact, with sorted keys. Numbers stay the text that the game sent, so that none is
//! rounded on its way through the server.

mod canonical;
pub(crate) mod merge;

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::value::RawValue;

use crate::{Error, ErrorCode, limits};

/// Canonical text, which clones share.
#[derive(Clone, Debug)]
struct Text(Arc<Box<RawValue>>);

impl Text {
    fn new(canonical: String) -> Self {
        Self(Arc::new(RawValue::from_string(canonical).expect("canonical text is valid JSON")))
    }
}

impl PartialEq for Text {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.get() == other.0.get()
    }
}

impl Eq for Text {}

/// Gives a wrapper of `Option<Text>` what all have. `None` stands for the text `$empty`, and takes no allocation.
macro_rules! json_text {
    ($(#[$doc:meta])+ $name:ident, $empty:literal, $field:literal) => {
        $(#[$doc])+
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        pub struct $name(Option<Text>);

        impl $name {
            /// Reads JSON text, and checks it against the limits.
            pub fn new(json: &str) -> Result<Self, Error> {
                Self::read($field, json)
            }

            /// The same, where an error is to name `field`.
            #[inline]
            pub(crate) fn read(field: &str, json: &str) -> Result<Self, Error> {
                if json == $empty { Ok(Self(None)) } else { Self::canonical(field, json).map(Self::from_canonical) }
            }

            pub(crate) fn from_canonical(json: String) -> Self {
                Self((json != $empty).then(|| Text::new(json)))
            }

            /// The value as compact JSON text, with sorted keys.
            #[inline]
            pub fn as_json(&self) -> &str {
                self.0.as_ref().map_or($empty, |text| text.0.get())
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                match &self.0 {
                    Some(text) => text.0.serialize(serializer),
                    None => serde_json::from_str::<&RawValue>($empty).expect("it is JSON").serialize(serializer),
                }
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Self::new(Box::<RawValue>::deserialize(deserializer)?.get()).map_err(de::Error::custom)
            }
        }
    };
}

/// An object of at most `$bytes`, and its patches of at most `$patch_bytes` as they are sent.
macro_rules! object_and_patch {
    ($(#[$doc:meta])+ $object:ident, $(#[$patch_doc:meta])+ $patch:ident, $bytes:expr, $patch_bytes:expr) => {
        json_text!($(#[$doc])+ $object, "{}", "state");
        json_text!($(#[$patch_doc])+ $patch, "{}", "state");

        impl $object {
            fn canonical(field: &str, json: &str) -> Result<String, Error> {
                let json = $patch::canonical(field, json)?;
                Self::check_size(field, json.len()).map(|()| json)
            }

            /// The object after `patch`, or `too_large`.
            pub fn merged(&self, patch: &$patch) -> Result<Self, Error> {
                self.merged_as("state", patch)
            }

            /// The same, where an error is to name `field`.
            #[doc(hidden)]
            pub fn merged_as(&self, field: &str, patch: &$patch) -> Result<Self, Error> {
                let json = merge::merged(self.as_json(), patch.as_json());
                Self::check_size(field, json.len())?;
                Ok(if json == self.as_json() { self.clone() } else { Self::from_canonical(json) })
            }

            /// Takes text that is known to be a canonical object within the limit of depth, and checks its size.
            #[doc(hidden)]
            pub fn from_edited(field: &str, json: String) -> Result<Self, Error> {
                Self::check_size(field, json.len()).map(|()| Self::from_canonical(json))
            }

            /// Refuses an object of this many bytes, if that is too many.
            #[doc(hidden)]
            pub fn check_size(field: &str, bytes: usize) -> Result<(), Error> {
                check_size(field, "would have", bytes, $bytes, $bytes)
            }

            /// The patch that turns this object into `later`. There is none where `later` gains a `null` member.
            #[doc(hidden)]
            pub fn patch_to(&self, later: &Self) -> Option<$patch> {
                merge::difference(self.as_json(), later.as_json()).map($patch::from_canonical)
            }
        }

        impl $patch {
            fn canonical(field: &str, json: &str) -> Result<String, Error> {
                check_size(field, "has", json.len(), $patch_bytes, $bytes)?;
                canonical::object(field, json)
            }
        }
    };
}

object_and_patch!(
    /// The game's own fields of a record: a JSON object of up to 4 KiB.
    State,
    /// A JSON merge patch for a [`State`]: objects merge, `null` deletes a field, and anything else replaces it.
    StatePatch,
    limits::STATE_BYTES,
    limits::PATCH_BYTES
);

object_and_patch!(
    /// A world's `state`, or any `private`: a JSON object of up to 64 KiB.
    Document,
    /// A JSON merge patch for a [`Document`]: objects merge, `null` deletes a field, and anything else replaces it.
    DocumentPatch,
    limits::DOCUMENT_BYTES,
    limits::DOCUMENT_PATCH_BYTES
);

json_text!(
    /// What a message carries, or a call takes or gives: any JSON value of up to 16 KiB. The default is `null`.
    Data,
    "null",
    "data"
);

impl StatePatch {
    /// The patch as JSON text.
    pub fn to_json(&self) -> String {
        self.as_json().to_owned()
    }
}

impl Data {
    fn canonical(field: &str, json: &str) -> Result<String, Error> {
        // An escape takes six times the room of its character.
        check_size(field, "has", json.len(), 8 * limits::DATA_BYTES, limits::DATA_BYTES)?;
        let json = canonical::value(field, json, limits::DATA_DEPTH)?;
        check_size(field, "has", json.len(), limits::DATA_BYTES, limits::DATA_BYTES).map(|()| json)
    }
}

/// Refuses a text of over `most` bytes. `kept` is the limit on what is kept of it, which is the one to tell of.
fn check_size(field: &str, verb: &str, bytes: usize, most: usize, kept: usize) -> Result<(), Error> {
    if bytes <= most {
        return Ok(());
    }
    Err(ErrorCode::TooLarge.because(format!("\"{field}\" {verb} {bytes} bytes; the limit is {kept}")))
}

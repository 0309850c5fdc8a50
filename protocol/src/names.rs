//! Names that are checked when they are made. Those of up to 24 bytes live inline.

use std::fmt;

use compact_str::CompactString;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::error::{bad_request, excerpt};
use crate::{Error, ErrorCode, limits};

macro_rules! name {
    ($(#[$doc:meta])* $name:ident, $check:expr) => {
        $(#[$doc])*
        #[derive(Clone, Eq, PartialOrd, Ord)]
        pub struct $name(CompactString);

        impl $name {
            /// Checks `text` against the limits.
            #[inline(always)]
            pub fn new(text: &str) -> Result<Self, Error> {
                $check(text).map(|()| Self(CompactString::new(text)))
            }

            /// The same check, without making the name.
            #[inline]
            #[doc(hidden)]
            pub fn is_valid(text: &str) -> bool {
                $check(text).is_ok()
            }

            /// For text that came from a name of this type.
            #[inline]
            #[doc(hidden)]
            pub fn from_checked(text: &str) -> Self {
                debug_assert!(Self::is_valid(text), "{text:?}");
                Self(CompactString::new(text))
            }

            /// The name as text.
            #[inline]
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl PartialEq for $name {
            #[inline]
            fn eq(&self, other: &Self) -> bool {
                is_same(self.0.as_bytes(), other.0.as_bytes())
            }
        }

        impl std::hash::Hash for $name {
            #[inline]
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                self.as_str().hash(state);
            }
        }

        impl std::str::FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                Self::new(text)
            }
        }

        impl AsRef<str> for $name {
            fn as_ref(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self.as_str(), f)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(self.as_str(), f)
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(&self.0)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Self::new(&String::deserialize(deserializer)?).map_err(|error| de::Error::custom(error.message))
            }
        }
    };
}

name!(
    /// What a record is found by.
    PlayerId,
    |text| check_text("player", text, limits::NAME_BYTES)
);
name!(
    /// The name that a board shows for a player.
    Nickname,
    |text| check_text("nickname", text, limits::NAME_BYTES)
);
name!(
    /// A team's name.
    Team,
    |text| check_text("team", text, limits::TEAM_BYTES)
);
name!(
    /// A caller's unique name for itself, under which its writes count once.
    ClientId,
    |text| check_text("client", text, limits::NAME_BYTES)
);
name!(
    /// What kind of message it is, in the game's own terms.
    MessageType,
    |text| check_text("type", text, limits::TYPE_BYTES)
);
name!(
    /// The name of a call in a room's rules.
    CallName,
    |text| check_text("name", text, limits::TYPE_BYTES)
);
name!(
    /// A room's name. It needs no escaping in a URL.
    RoomName,
    check_room
);

impl From<PlayerId> for Nickname {
    fn from(player: PlayerId) -> Self {
        Self(player.0)
    }
}

/// A text of 8 to 16 bytes, as most ids are, as two words that may overlap.
#[inline(always)]
fn as_words(text: &[u8]) -> Option<[u64; 2]> {
    let words = [text.first_chunk()?, text.last_chunk()?].map(|word| u64::from_le_bytes(*word));
    (text.len() <= 16).then_some(words)
}

#[inline(always)]
fn is_same(ours: &[u8], theirs: &[u8]) -> bool {
    ours.len() == theirs.len()
        && as_words(ours).map_or_else(|| ours == theirs, |words| Some(words) == as_words(theirs))
}

#[inline(always)]
fn is_printable_ascii(text: &[u8]) -> bool {
    const EACH: u64 = u64::MAX / 0xff;
    // A byte below a space, or above a tilde, sets a top bit in one of these.
    let faults = |word: u64| word.wrapping_sub(0x20 * EACH) | word.wrapping_add(EACH) | word;
    match as_words(text) {
        Some([first, last]) => (faults(first) | faults(last)) & (0x80 * EACH) == 0,
        None => text.iter().all(|byte| (b' '..=b'~').contains(byte)),
    }
}

#[inline(always)]
fn check_text(field: &str, text: &str, most: usize) -> Result<(), Error> {
    let is_plain = (1..=most).contains(&text.len()) && is_printable_ascii(text.as_bytes());
    if is_plain { Ok(()) } else { check_any_text(field, text, most) }
}

fn check_any_text(field: &str, text: &str, most: usize) -> Result<(), Error> {
    if text.len() > most {
        let length = text.len();
        return Err(
            ErrorCode::TooLarge.because(format!("\"{field}\" has {length} bytes; the limit is {most}"))
        );
    }
    if text.is_empty() {
        return Err(bad_request(format!("\"{field}\" is empty; give it a value, or leave it out")));
    }
    if text.chars().any(char::is_control) {
        return Err(bad_request(format!("\"{field}\" has a control character: {}", excerpt(text))));
    }
    Ok(())
}

fn check_room(text: &str) -> Result<(), Error> {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._:-".contains(&byte);
    let starts_well = text.starts_with(|first: char| first.is_ascii_alphanumeric());
    if starts_well && text.len() <= limits::ROOM_BYTES && text.bytes().all(allowed) {
        return Ok(());
    }
    Err(bad_request(format!(
        "{} is not a room name: use 1 to {} of A-Z a-z 0-9 . _ : -, with a letter or digit first",
        excerpt(text),
        limits::ROOM_BYTES
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_in_every_place_counts_for_the_check_and_for_equality() {
        for (length, at) in (1..20).flat_map(|length| (0..length).map(move |at| (length, at))) {
            for (filler, byte) in
                [b' ', b'~'].into_iter().flat_map(|filler| (0..=255).map(move |byte| (filler, byte)))
            {
                let (plain, mut text) = (vec![filler; length], vec![filler; length]);
                text[at] = byte;
                assert_eq!(is_printable_ascii(&text), (0x20..0x7f).contains(&byte), "{text:?}");
                assert_eq!((is_same(&text, &plain), is_same(&plain, &plain[1..])), (byte == filler, false));
            }
        }
    }
}

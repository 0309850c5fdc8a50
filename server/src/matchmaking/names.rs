//! The names and codes of the rooms that matchmaking starts.

use scorewire_protocol::{Error, RoomName};

use crate::game::room_type::MATCH_ID_LENGTH;
use crate::unique;

/// Without 0 and O, and without 1, I and L.
const CODE_CHARACTERS: &[u8] = b"23456789ABCDEFGHJKMNPQRSTUVWXYZ";
const CODE_LENGTH: usize = 6;

/// A name with 80 random bits, so that none comes twice.
pub(super) fn new_room(kind: &str) -> Result<RoomName, Error> {
    let id = data_encoding::BASE32_NOPAD.encode(&unique::bytes::<{ MATCH_ID_LENGTH * 5 / 8 }>());
    format!("{kind}:{}", id.to_ascii_lowercase()).parse()
}

/// Whether a name has the form that `new_room` gives.
pub(super) fn may_be_match(room: &RoomName) -> bool {
    let is_digit = |byte: u8| matches!(byte, b'a'..=b'z' | b'2'..=b'7');
    room.as_str()
        .split_once(':')
        .is_some_and(|(_, id)| id.len() == MATCH_ID_LENGTH && id.bytes().all(is_digit))
}

pub(super) fn new_code() -> String {
    let (mut rest, base) = (u64::from_le_bytes(unique::bytes()), CODE_CHARACTERS.len() as u64);
    let next = |_| {
        let place = rest % base;
        rest /= base;
        char::from(CODE_CHARACTERS[place as usize])
    };
    (0..CODE_LENGTH).map(next).collect()
}

//! Values as bytes. This is the only module that knows bincode.
//!
//! bincode reads and writes the integers. Strings and lists are walked here, so that a claimed length never
//! sizes an allocation.

use bincode::config::standard;
use bincode::{BorrowDecode, Encode};

use crate::error::bad_request;
use crate::{ClientId, Error, ErrorCode, Nickname, PlayerId, State, StatePatch, Team};

/// The largest integer that bincode writes as one byte.
const ONE_BYTE: u8 = 250;
const LONGEST_INTEGER: usize = 9;

/// A value with a binary layout.
pub(crate) trait Wire: Sized {
    fn put(&self, out: &mut Vec<u8>);

    /// `field` names the value in an error.
    fn take(reader: &mut Reader<'_>, field: &'static str) -> Result<Self, Error>;
}

/// Gives a struct the layout "these fields, in this order".
macro_rules! layout {
    ($name:ident { $($field:ident),* }) => {
        impl Wire for $name {
            #[inline(always)]
            fn put(&self, out: &mut Vec<u8>) {
                $(self.$field.put(out);)*
            }

            #[inline(always)]
            fn take(reader: &mut Reader<'_>, _: &'static str) -> Result<Self, Error> {
                Ok(Self { $($field: reader.take(stringify!($field))?),* })
            }
        }
    };
}
pub(crate) use layout;

pub(crate) struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline(always)]
    pub(crate) fn take<T: Wire>(&mut self, field: &'static str) -> Result<T, Error> {
        T::take(self, field)
    }

    /// Splits off the next element: its kind and body.
    #[inline]
    pub(crate) fn element(&mut self) -> Result<Reader<'a>, Error> {
        self.bytes("element length").map(Self)
    }

    #[inline(always)]
    fn bytes(&mut self, field: &'static str) -> Result<&'a [u8], Error> {
        let length = usize::try_from(self.take::<u64>(field)?).ok();
        let (bytes, rest) =
            length.and_then(|length| self.0.split_at_checked(length)).ok_or_else(|| malformed(field))?;
        self.0 = rest;
        Ok(bytes)
    }

    /// Takes the next byte if it is at most `most`. Nearly every value is one such byte, and bincode's
    /// general path costs several times as much.
    #[inline(always)]
    fn small(&mut self, most: u8) -> Option<u8> {
        let (first, rest) = self.0.split_first().filter(|(first, _)| **first <= most)?;
        self.0 = rest;
        Some(*first)
    }

    #[inline]
    fn decode<T: BorrowDecode<'a, ()>>(&mut self, field: &'static str) -> Result<T, Error> {
        let (value, used) =
            bincode::borrow_decode_from_slice(self.0, standard()).map_err(|_| malformed(field))?;
        self.0 = &self.0[used..];
        Ok(value)
    }
}

#[cold]
pub(crate) fn malformed(field: &str) -> Error {
    bad_request(format!("\"{field}\" is missing or malformed in a binary frame"))
}

/// Writes an element whose body `body` appends.
#[inline(always)]
pub(crate) fn write_element(out: &mut Vec<u8>, kind: u8, body: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend_from_slice(&[0, kind]);
    body(out);
    let length = out.len() - start - 1;
    if length <= ONE_BYTE.into() {
        out[start] = length as u8;
    } else {
        widen_length(out, start, length);
    }
}

#[inline(never)]
fn widen_length(out: &mut Vec<u8>, at: usize, length: usize) {
    let mut prefix = Vec::new();
    encode(&mut prefix, length);
    out.splice(at..=at, prefix);
}

/// Writes an integer into room for the longest, and gives back what it did not take.
#[inline(always)]
fn encode(out: &mut Vec<u8>, value: impl Encode) {
    let start = out.len();
    out.extend_from_slice(&[0; LONGEST_INTEGER]);
    let room = &mut out[start..start + LONGEST_INTEGER];
    let length = bincode::encode_into_slice(value, room, standard()).expect("no integer is longer");
    out.truncate(start + length);
}

#[inline(always)]
pub(crate) fn put_text(out: &mut Vec<u8>, text: &[u8]) {
    match u8::try_from(text.len()) {
        Ok(length @ ..=ONE_BYTE) => out.push(length),
        _ => encode(out, text.len()),
    }
    out.extend_from_slice(text);
}

/// Each number gives the largest byte that is a whole value of it, how to read that byte, and its value as
/// the unsigned number that is written.
macro_rules! numbers {
    ($($number:ty: $most:expr, $read:expr, $unsigned:expr;)*) => {$(
        impl Wire for $number {
            #[inline(always)]
            fn put(&self, out: &mut Vec<u8>) {
                match u8::try_from($unsigned(*self)) {
                    Ok(byte) if (..=$most).contains(&byte) => out.push(byte),
                    Ok(_) | Err(_) => encode(out, *self),
                }
            }

            #[inline(always)]
            fn take(reader: &mut Reader<'_>, field: &'static str) -> Result<Self, Error> {
                match reader.small($most).map($read) {
                    Some(number) => Ok(number),
                    None => reader.decode(field),
                }
            }
        }
    )*};
}
numbers! {
    bool: 1, |byte| byte == 1, u64::from;
    u8: u8::MAX, |byte| byte, u64::from;
    u32: ONE_BYTE, u32::from, u64::from;
    u64: ONE_BYTE, u64::from, u64::from;
    i64: ONE_BYTE, |zigzag| i64::from(zigzag >> 1) ^ -i64::from(zigzag & 1), |n: i64| (n << 1 ^ n >> 63).cast_unsigned();
}

macro_rules! texts {
    ($($text:ty: $show:path, $read:expr;)*) => {$(
        impl Wire for $text {
            #[inline(always)]
            fn put(&self, out: &mut Vec<u8>) {
                put_text(out, $show(self).as_ref());
            }

            #[inline(always)]
            fn take(reader: &mut Reader<'_>, field: &'static str) -> Result<Self, Error> {
                str::from_utf8(reader.bytes(field)?).map_err(|_| malformed(field)).and_then($read)
            }
        }
    )*};
}
texts! {
    String: String::as_str, |text| Ok(text.to_owned());
    PlayerId: PlayerId::as_str, PlayerId::new;
    Nickname: Nickname::as_str, Nickname::new;
    Team: Team::as_str, Team::new;
    ClientId: ClientId::as_str, ClientId::new;
    State: State::as_json, State::new;
    StatePatch: StatePatch::to_json, StatePatch::new;
}

impl Wire for ErrorCode {
    fn put(&self, out: &mut Vec<u8>) {
        out.push(*self as u8);
    }

    fn take(reader: &mut Reader<'_>, field: &'static str) -> Result<Self, Error> {
        reader.take(field).map(Self::from_number)
    }
}

impl<T: Wire> Wire for Option<T> {
    #[inline(always)]
    fn put(&self, out: &mut Vec<u8>) {
        self.is_some().put(out);
        if let Some(value) = self {
            value.put(out);
        }
    }

    #[inline(always)]
    fn take(reader: &mut Reader<'_>, field: &'static str) -> Result<Self, Error> {
        if reader.take(field)? { reader.take(field).map(Some) } else { Ok(None) }
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn put(&self, out: &mut Vec<u8>) {
        encode(out, self.len());
        self.iter().for_each(|item| item.put(out));
    }

    fn take(reader: &mut Reader<'_>, field: &'static str) -> Result<Self, Error> {
        (0..reader.take::<u64>(field)?).map(|_| reader.take(field)).collect()
    }
}

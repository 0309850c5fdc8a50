//! A JSON object from a client, whose fields are taken one by one. What is left over is unknown.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::flat::Flat;
use super::integer;
use crate::error::{bad_request, excerpt};
use crate::{Error, PlayerId};

/// More than any request has, so a field past these is never the only fault.
const MOST_FIELDS: usize = 16;

#[derive(Default)]
pub(super) struct Fields<'a>(Vec<(Cow<'a, str>, &'a str)>);

/// One field's raw text, with its name for errors.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    name: &'static str,
    pub(super) json: &'a str,
}

impl<'a> Fields<'a> {
    /// Replaces the fields with those of `json`, keeping the allocation.
    pub(super) fn read(&mut self, json: &'a str) -> Result<(), Error> {
        if !json.trim_start().starts_with('{') {
            return Err(bad_request(format!("expected a JSON object, not {}", excerpt(json))));
        }
        let mut deserializer = serde_json::Deserializer::from_str(json);
        self.deserialize(&mut deserializer).and_then(|()| deserializer.end()).map_err(malformed)
    }

    /// As `read`, for the next object of `flat`.
    #[inline]
    pub(super) fn read_flat(&mut self, flat: &mut Flat<'a>) -> Option<()> {
        self.0.clear();
        flat.object(|key, json| self.add(key.into(), json))
    }

    #[inline(always)]
    fn add(&mut self, key: Cow<'a, str>, json: &'a str) {
        if self.0.len() < MOST_FIELDS {
            self.0.push((key, json));
        }
    }

    /// Takes a field in which `null` has a meaning of its own.
    #[inline(always)]
    pub(super) fn nullable(&mut self, name: &'static str) -> Option<Option<Value<'a>>> {
        let at = self.0.iter().position(|(key, _)| key == name)?;
        let (_, json) = self.0.swap_remove(at);
        Some((json != "null").then_some(Value { name, json }))
    }

    #[inline(always)]
    pub(super) fn optional<T>(
        &mut self,
        name: &'static str,
        read: impl FnOnce(Value<'a>) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        self.nullable(name).flatten().map(read).transpose()
    }

    #[inline(always)]
    pub(super) fn required(&mut self, name: &'static str) -> Result<Value<'a>, Error> {
        self.nullable(name).flatten().ok_or_else(|| bad_request(format!("missing field \"{name}\"")))
    }

    /// Refuses the first field that is not among `known`. A misspelt field is named before the one it misses.
    #[inline(always)]
    pub(super) fn allow_only(&self, known: &[&str]) -> Result<(), Error> {
        for (at, (key, _)) in self.0.iter().enumerate() {
            if !known.contains(&&**key) {
                let expected = if known.is_empty() { "no other".into() } else { known.join(", ") };
                return Err(bad_request(format!("unknown field {}; expected {expected}", excerpt(key))));
            }
            if self.0[..at].iter().any(|(earlier, _)| earlier == key) {
                return Err(bad_request(format!("field {} is given twice", excerpt(key))));
            }
        }
        Ok(())
    }
}

impl<'a> Value<'a> {
    #[inline(always)]
    pub(super) fn text(self) -> Result<Cow<'a, str>, Error> {
        match self.json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(plain) if !plain.bytes().any(|byte| byte == b'\\') => Ok(plain.into()),
            Some(_) => {
                serde_json::from_str(self.json).map(Cow::Owned).map_err(|_| self.must_be("valid Unicode"))
            }
            None => Err(self.must_be("a string")),
        }
    }

    pub(super) fn name<T: std::str::FromStr<Err = Error>>(self) -> Result<T, Error> {
        self.text()?.parse()
    }

    #[inline]
    pub(super) fn player(self) -> Result<PlayerId, Error> {
        if self.json.starts_with('"') {
            return self.name();
        }
        match integer::parse(self.json) {
            Some(number) if number.abs() < i128::MAX => PlayerId::new(&number.to_string()),
            Some(_) if !self.json.contains(['.', 'e', 'E']) => PlayerId::new(self.json),
            _ => Err(self.must_be("a string or an integer")),
        }
    }

    pub(super) fn flag(self) -> Result<bool, Error> {
        self.json.parse().map_err(|_| self.must_be("true or false"))
    }

    #[inline]
    pub(super) fn signed(self) -> Result<i64, Error> {
        self.integer()?.try_into().map_err(|_| self.must_be("a signed 64-bit integer"))
    }

    #[inline]
    pub(super) fn unsigned(self) -> Result<u64, Error> {
        self.integer()?.try_into().map_err(|_| self.must_be("an unsigned 64-bit integer"))
    }

    /// A size that has a limit of its own: a huge one saturates here, and is refused as too large there.
    pub(super) fn count(self) -> Result<u32, Error> {
        self.integer()?.min(u32::MAX.into()).try_into().map_err(|_| self.must_be("0 or more"))
    }

    #[inline]
    fn integer(self) -> Result<i128, Error> {
        let digits = if self.json.starts_with('"') { self.text()? } else { self.json.into() };
        integer::parse(&digits).ok_or_else(|| self.must_be("an integer"))
    }

    #[cold]
    pub(super) fn must_be(self, what: &str) -> Error {
        bad_request(format!("\"{}\" must be {what}", self.name))
    }
}

pub(super) fn malformed(error: impl fmt::Display) -> Error {
    bad_request(format!("malformed JSON: {error}"))
}

#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'a> DeserializeSeed<'a> for &mut Fields<'a> {
    type Value = ();

    fn deserialize<D: Deserializer<'a>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_map(self)
    }
}

impl<'a> Visitor<'a> for &mut Fields<'a> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<(), A::Error> {
        self.0.clear();
        while let Some((Key(key), value)) = map.next_entry::<Key<'a>, &'a RawValue>()? {
            self.add(key, value.get());
        }
        Ok(())
    }
}

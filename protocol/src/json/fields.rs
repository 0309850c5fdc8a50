//! A JSON object from a client, whose fields are taken one by one. What is left over is unknown.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::flat::Flat;
use super::integer;
use super::text::{is_empty_table, syntax_error};
use crate::Error;
use crate::error::{bad_request, excerpt, shortened, too_many};

/// More than any request has, so a field past these is never the only fault.
const MOST_FIELDS: usize = 16;

#[derive(Default)]
pub(crate) struct Fields<'a>(Vec<(Cow<'a, str>, &'a str)>);

/// One field's raw text, with its name for errors.
#[derive(Clone, Copy)]
pub(crate) struct Value<'a> {
    name: &'static str,
    pub(crate) json: &'a str,
}

impl<'a> Fields<'a> {
    /// The fields of an HTTP body that holds one object.
    pub(super) fn of_body(body: &'a [u8]) -> Result<Self, Error> {
        let (json, mut fields) = (super::text::text_of(body)?, Self::default());
        fields.read(if super::text::is_empty_table(json) { "{}" } else { json })?;
        Ok(fields)
    }

    /// Replaces the fields with those of `json`, keeping the allocation.
    pub(crate) fn read(&mut self, json: &'a str) -> Result<(), Error> {
        if !json.trim_start().starts_with('{') {
            let hint = if json.starts_with("\"{") { "; it was encoded twice" } else { "" };
            return Err(bad_request(format!("expected a JSON object, not {}{hint}", excerpt(json))));
        }
        let mut deserializer = serde_json::Deserializer::from_str(json);
        let read = self.deserialize(&mut deserializer).and_then(|()| deserializer.end());
        read.map_err(|error| syntax_error(json, &error))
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
    pub(crate) fn nullable(&mut self, name: &'static str) -> Option<Option<Value<'a>>> {
        let at = self.0.iter().position(|(key, _)| key == name)?;
        let (_, json) = self.0.swap_remove(at);
        Some((json != "null").then_some(Value { name, json }))
    }

    #[inline(always)]
    pub(crate) fn optional<T>(
        &mut self,
        name: &'static str,
        read: impl FnOnce(Value<'a>) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        self.nullable(name).flatten().map(read).transpose()
    }

    #[inline(always)]
    pub(crate) fn required(&mut self, name: &'static str) -> Result<Value<'a>, Error> {
        self.nullable(name).flatten().ok_or_else(|| self.missing(name))
    }

    /// Takes a field, or else stands in for it with `json`.
    #[inline(always)]
    pub(crate) fn or_default(&mut self, name: &'static str, json: &'static str) -> Value<'a> {
        self.nullable(name).flatten().unwrap_or(Value { name, json })
    }

    #[cold]
    fn missing(&self, name: &str) -> Error {
        match self.0.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)) {
            Some((key, _)) => bad_request(format!("missing field \"{name}\"; write {key:?} in lower case")),
            None => bad_request(format!("missing field \"{name}\"")),
        }
    }

    /// Drops a field that is not taken here, if it is `null`.
    pub(crate) fn ignore_null(&mut self, name: &str) {
        self.0.retain(|(key, json)| key != name || *json != "null");
    }

    /// Refuses the first field that is not among `known`. A misspelt field is named before the one it misses.
    #[inline(always)]
    pub(crate) fn allow_only<'k>(
        &self,
        known: impl IntoIterator<Item = &'k str> + Clone,
    ) -> Result<(), Error> {
        for (at, (key, _)) in self.0.iter().enumerate() {
            if !known.clone().into_iter().any(|name| name == key) {
                return Err(unknown_field(key, &Vec::from_iter(known)));
            }
            if self.0[..at].iter().any(|(earlier, _)| earlier == key) {
                return Err(bad_request(format!("field {} is given twice", excerpt(key))));
            }
        }
        Ok(())
    }
}

#[cold]
fn unknown_field(key: &str, known: &[&str]) -> Error {
    let expected = if known.is_empty() { "no other".into() } else { known.join(", ") };
    let hint = match key {
        "token" | "access_token" => {
            ". A token goes in a \"hello\", or over HTTP in \"Authorization: Bearer\""
        }
        "t" | "ts" | "time" | "timestamp" | "nocache" | "cb" | "r" | "rand" | "v" => {
            ". To get past a cache, use the query parameter \"_\""
        }
        _ => "",
    };
    bad_request(format!("unknown field {}; expected {expected}{hint}", excerpt(key)))
}

impl<'a> Value<'a> {
    #[inline(always)]
    pub(crate) fn text(self) -> Result<Cow<'a, str>, Error> {
        match self.json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(plain) if !plain.bytes().any(|byte| byte == b'\\') => Ok(plain.into()),
            Some(_) => {
                serde_json::from_str(self.json).map(Cow::Owned).map_err(|_| self.must_be("valid Unicode"))
            }
            None => Err(self.must_be("a string")),
        }
    }

    /// A string, or an integer that stands for its decimal string.
    #[inline]
    pub(crate) fn name<T: std::str::FromStr<Err = Error>>(self) -> Result<T, Error> {
        if self.json.starts_with('"') { self.text()?.parse() } else { self.digits()?.parse() }
    }

    fn digits(self) -> Result<String, Error> {
        match integer::parse(self.json) {
            None => Err(self.must_be("a string or an integer")),
            Some(number) if number.abs() == i128::MAX => self.unrounded(number).map(|_| self.json.into()),
            Some(number) => self.unrounded(number).map(|number| number.to_string()),
        }
    }

    /// Gives `reader` the field's name and its text.
    pub(crate) fn read<T>(self, reader: impl FnOnce(&str, &str) -> T) -> T {
        reader(self.name, self.json)
    }

    /// The items of an array that may have `most` of them.
    pub(crate) fn items(self, most: u32) -> Result<Vec<Self>, Error> {
        let array = if is_empty_table(self.json) { "[]" } else { self.json };
        let items: Vec<&RawValue> = serde_json::from_str(array).map_err(|_| self.must_be("an array"))?;
        if items.len() > most as usize {
            return Err(too_many(self.name, most));
        }
        Ok(items.into_iter().map(|item| Self { json: item.get(), ..self }).collect())
    }

    /// A request's own number.
    #[inline]
    pub(crate) fn id(self) -> Result<u64, Error> {
        let id = self.unsigned()?;
        self.unrounded(id.into()).map(|_| id)
    }

    /// Refuses an id that its sender has rounded, since several players or writes would then share it.
    #[inline]
    fn unrounded(self, number: i128) -> Result<i128, Error> {
        if !integer::may_be_rounded(self.json, number) {
            return Ok(number);
        }
        let (name, json) = (self.name, shortened(self.json));
        let cause = "which may have lost digits as a floating-point number; send all its digits, as a string";
        Err(bad_request(format!("\"{name}\" is {json}, {cause}")))
    }

    pub(crate) fn flag(self) -> Result<bool, Error> {
        match self.json.trim_matches('"') {
            "true" => Ok(true),
            "false" => Ok(false),
            number => match integer::parse(number) {
                Some(bit @ (0 | 1)) => Ok(bit == 1),
                _ => Err(self.must_be("true or false, or 1 or 0")),
            },
        }
    }

    #[inline]
    pub(crate) fn signed(self) -> Result<i64, Error> {
        self.integer()?.try_into().map_err(|_| self.must_be("a signed 64-bit integer"))
    }

    #[inline]
    pub(crate) fn unsigned(self) -> Result<u64, Error> {
        self.integer()?.try_into().map_err(|_| self.must_be("an unsigned 64-bit integer"))
    }

    /// A size that has a limit of its own: a huge one saturates here, and is refused as too large there.
    pub(crate) fn count(self) -> Result<u32, Error> {
        self.integer()?.min(u32::MAX.into()).try_into().map_err(|_| self.must_be("0 or more"))
    }

    #[inline]
    fn integer(self) -> Result<i128, Error> {
        let digits = if self.json.starts_with('"') { self.text()? } else { self.json.into() };
        integer::parse(&digits).ok_or_else(|| self.not_an_integer(&digits))
    }

    #[cold]
    fn not_an_integer(self, digits: &str) -> Error {
        let mut error = self.must_be("an integer");
        if matches!(self.name, "score" | "by") && digits.replace(',', ".").parse().is_ok_and(f64::is_finite) {
            error.message += "; count in a smaller unit, so that a time of 61.237 s is 61237 ms";
        }
        error
    }

    #[cold]
    pub(crate) fn must_be(self, what: &str) -> Error {
        bad_request(format!("\"{}\" must be {what}, not {}", self.name, shortened(self.json)))
    }
}

pub(crate) fn malformed(error: impl fmt::Display) -> Error {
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

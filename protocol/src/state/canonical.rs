//! Any JSON text to canonical text: no spaces, sorted keys, one spelling of each string, and numbers as they were.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use crate::error::{bad_request, shortened};
use crate::json::text::{is_empty_table, write};
use crate::{Error, ErrorCode, limits};

/// serde_json gives keys that start so a meaning of its own, and could not read such a state back.
const RESERVED: &str = "$serde_json::private::";

/// `field` names the text in an error.
pub(super) fn object(field: &str, json: &str) -> Result<String, Error> {
    let text = value(field, json, limits::STATE_DEPTH)?;
    match text.as_bytes() {
        [b'{', ..] => Ok(text),
        _ if is_empty_table(json) => Ok("{}".into()),
        [b'"', b'{', ..] => {
            Err(bad_request(format!("\"{field}\" is JSON inside a string; send the object itself")))
        }
        _ => Err(bad_request(format!("\"{field}\" must be a JSON object, not {}", shortened(json)))),
    }
}

/// Objects and arrays may nest `depth` deep.
pub(super) fn value(field: &str, json: &str, depth: usize) -> Result<String, Error> {
    let mut writer = Writer { field, depth, out: Vec::with_capacity(json.len()) };
    writer.value(writer.parse(json)?, 1)?;
    Ok(String::from_utf8(writer.out).expect("it was put together from text"))
}

struct Writer<'a> {
    field: &'a str,
    depth: usize,
    out: Vec<u8>,
}

impl Writer<'_> {
    fn value(&mut self, raw: &RawValue, level: usize) -> Result<(), Error> {
        let (json, field) = (raw.get(), self.field);
        match json.as_bytes() {
            [b'{' | b'[', ..] if level > self.depth => {
                return Err(
                    ErrorCode::TooLarge.because(format!("\"{field}\" is over {} levels deep", self.depth))
                );
            }
            [b'{', ..] => {
                self.out.push(b'{');
                for (at, (key, value)) in
                    self.parse::<BTreeMap<String, &RawValue>>(json)?.into_iter().enumerate()
                {
                    if key.starts_with(RESERVED) {
                        return Err(bad_request(format!(
                            "\"{field}\" has a key that starts with {RESERVED:?}"
                        )));
                    }
                    self.out.extend((at > 0).then_some(b','));
                    write(&mut self.out, &key);
                    self.out.push(b':');
                    self.value(value, level + 1)?;
                }
                self.out.push(b'}');
            }
            [b'[', ..] => {
                self.out.push(b'[');
                for (at, item) in self.parse::<Vec<&RawValue>>(json)?.into_iter().enumerate() {
                    self.out.extend((at > 0).then_some(b','));
                    self.value(item, level + 1)?;
                }
                self.out.push(b']');
            }
            [b'"', rest @ ..] if rest.contains(&b'\\') => {
                let text: String = self.parse(json)?;
                write(&mut self.out, &text);
            }
            literal => self.out.extend_from_slice(literal),
        }
        Ok(())
    }

    fn parse<'j, T: serde::Deserialize<'j>>(&self, json: &'j str) -> Result<T, Error> {
        serde_json::from_str(json)
            .map_err(|error| bad_request(format!("\"{}\" is not valid JSON: {error}", self.field)))
    }
}

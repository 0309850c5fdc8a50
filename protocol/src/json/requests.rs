//! Frames of requests as JSON. The fields of each op are read and written by the table in `ops.rs`.
//!
//! A request that cannot be read fails alone, under its `id` if that can be read.

use std::fmt;

use serde::de::{Deserializer, IgnoredAny, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::fields::{Fields, Value};
use super::flat::Flat;
use super::text::{is_empty_table, non_finite_words, syntax_error, text_of, write};
use crate::error::{bad_request, excerpt};
use crate::field::write_member;
use crate::form::too_many_requests;
use crate::ops::OPS;
use crate::{Error, Form, Op, Received, Request, limits};

pub(crate) fn read_requests(frame: &[u8], received: &mut Vec<Received>) -> Result<Form, Error> {
    let json = text_of(frame)?;
    match read_flat(json, received) {
        Some(form) => Ok(form),
        None => read_any(json, received).or_else(|error| read_past_non_finite(json, received).ok_or(error)),
    }
}

/// Reads a frame whose only fault is a bare `nan` or `inf`, so that each request with one fails alone, under its id.
#[cold]
fn read_past_non_finite(json: &str, received: &mut Vec<Received>) -> Option<Form> {
    non_finite_words(json).next()?;
    let mut mended = json.to_owned();
    for found in non_finite_words(json) {
        mended.replace_range(found.word.clone(), &format!("0{}", " ".repeat(found.word.len() - 1)));
    }
    let form = read_any(&mended, received).ok()?;
    let elements = match form {
        Form::Single => vec![mended.as_str()],
        Form::Array => {
            serde_json::from_str::<Vec<&RawValue>>(&mended).ok()?.iter().map(|it| it.get()).collect()
        }
    };
    let mut words = non_finite_words(json).peekable();
    for (element, request) in elements.into_iter().zip(received) {
        let end = element.as_ptr().addr() - mended.as_ptr().addr() + element.len();
        let mut inside = std::iter::from_fn(|| words.next_if(|found| found.word.start < end));
        if let Some(first) = inside.next() {
            request.op = Err(first.error(json));
            inside.for_each(drop);
        }
    }
    Some(form)
}

fn read_flat(json: &str, received: &mut Vec<Received>) -> Option<Form> {
    let (mut flat, mut fields) = (Flat::new(json), Fields::default());
    let form = flat.take(b'[').map_or(Form::Single, |()| Form::Array);
    while received.len() < limits::FRAME_REQUESTS {
        fields.read_flat(&mut flat)?;
        received.push(read_request(&mut fields));
        if form == Form::Single || flat.take(b']').is_some() {
            return flat.is_done().then_some(form);
        }
        flat.take(b',')?;
    }
    None
}

fn read_any(json: &str, received: &mut Vec<Received>) -> Result<Form, Error> {
    received.clear();
    // Not taken for an empty array: it is also what Unity's JsonUtility makes of a request that it cannot write.
    if json.starts_with('{') && is_empty_table(json) {
        return Err(bad_request(
            "missing field \"op\": the request is an empty object; an empty batch is []",
        ));
    }
    if !json.trim_start().starts_with('[') {
        let mut fields = Fields::default();
        fields.read(json)?;
        received.push(read_request(&mut fields));
        return Ok(Form::Single);
    }
    // Nearly every array holds only objects, and one pass reads it. Any other is split into elements first.
    let within_limit = read_array(json, received, false).or_else(|_| read_array(json, received, true));
    within_limit
        .map_err(|error| syntax_error(json, &error))?
        .then_some(Form::Array)
        .ok_or_else(too_many_requests)
}

fn read_array(json: &str, received: &mut Vec<Received>, split_first: bool) -> serde_json::Result<bool> {
    received.clear();
    let mut deserializer = serde_json::Deserializer::from_str(json);
    let within_limit = deserializer.deserialize_seq(Elements { received, split_first })?;
    deserializer.end().map(|()| within_limit)
}

struct Elements<'r> {
    received: &'r mut Vec<Received>,
    split_first: bool,
}

impl<'a> Visitor<'a> for Elements<'_> {
    type Value = bool;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut elements: A) -> Result<bool, A::Error> {
        let mut fields = Fields::default();
        while self.received.len() <= limits::FRAME_REQUESTS {
            let object = if self.split_first {
                elements.next_element::<&RawValue>()?.map(|element| fields.read(element.get()))
            } else {
                elements.next_element_seed(&mut fields)?.map(Ok)
            };
            self.received.push(match object {
                Some(Ok(())) => read_request(&mut fields),
                Some(Err(error)) => Received { id: 0, op: Err(error) },
                None => return Ok(true),
            });
        }
        while elements.next_element::<IgnoredAny>()?.is_some() {}
        Ok(false)
    }
}

fn read_request(fields: &mut Fields<'_>) -> Received {
    match fields.optional("id", Value::id) {
        Ok(id) => Received { id: id.unwrap_or(0), op: read_op(fields) },
        Err(error) => Received { id: 0, op: Err(error) },
    }
}

fn read_op(fields: &mut Fields<'_>) -> Result<Op, Error> {
    let name = fields.required("op")?.text()?;
    let op = Op::read_json_fields(&name, fields, || unknown_op(&name))?;
    op.check().map(|()| op)
}

#[cold]
fn unknown_op(name: &str) -> Error {
    let known = Vec::from_iter(OPS.iter().map(|op| op.name)).join(", ");
    bad_request(format!("unknown \"op\" {}; expected {known}", excerpt(name)))
}

pub(crate) fn write_request(out: &mut Vec<u8>, Request { id, op }: &Request) {
    out.extend_from_slice(br#"{"id":"#);
    write(out, id);
    write_member(out, "op", &op.name());
    op.write_json_fields(out);
    out.push(b'}');
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_reader_agrees_with_the_full_one_on_every_small_mutation() {
        let frames = [
            r#"{"id":10,"op":"add","player":"añn","by":-5,"create":true}"#,
            r#"[{"op": "get", "player": 0}, {"id": 2, "op": "join", "player": "a", "team": null}]"#,
        ];
        let mut quick = 0;
        for frame in frames {
            assert!(read_flat(frame, &mut Vec::new()).is_some(), "{frame}");
            for (at, replaced) in frame.char_indices().flat_map(|(at, old)| [(at, 0), (at, old.len_utf8())]) {
                for new in (0..128_u8).map(|byte| char::from(byte).to_string()).chain(["".into(), "é".into()])
                {
                    let json = [&frame[..at], &new, &frame[at + replaced..]].concat();
                    let (mut flat, mut full) = (Vec::new(), Vec::new());
                    if let Some(form) = read_flat(&json, &mut flat) {
                        assert_eq!((read_any(&json, &mut full), full.clone()), (Ok(form), flat), "{json}");
                        quick += 1;
                    }
                }
            }
        }
        assert!(quick > 1000);
    }
}

//! Requests as JSON.

use std::fmt;

use serde::de::{Deserializer, IgnoredAny, SeqAccess, Visitor};
use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::value::RawValue;

use super::fields::{Fields, Value};
use super::flat::Flat;
use super::text::{is_empty_table, non_finite_words, syntax_error, text_of};
use crate::error::{bad_request, excerpt};
use crate::frame::too_many_requests;
use crate::{
    Error, Form, Hello, Join, Op, Query, Received, Request, ScoreWrite, StatePatch, Team, Update, Watch,
    WatchKind, limits,
};

const DEFAULT_LIMIT: u32 = 10;
const DEFAULT_RADIUS: u32 = 5;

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
    let op = match &*fields.required("op")?.text()? {
        "hello" => {
            fields.allow_only(&["token", "client"])?;
            let token = fields.optional("token", Value::text)?.map(Into::into);
            Op::Hello(Hello { token, client: fields.optional("client", Value::name)? })
        }
        "join" => {
            fields.allow_only(&["player", "nickname", "team"])?;
            Op::Join(Join {
                player: fields.required("player")?.name()?,
                nickname: fields.optional("nickname", Value::name)?,
                team: read_team(fields)?,
            })
        }
        "leave" => Op::Leave(only(fields, "player")?.name()?),
        "remove" => Op::Remove(only(fields, "player")?.name()?),
        "get" => Op::Get(only(fields, "player")?.name()?),
        "add" => Op::Add(read_score_write(fields, &["player", "by", "create", "if_version"])?),
        "set" => Op::Set(read_score_write(fields, &["player", "score", "create", "if_version"])?),
        "best" => {
            // A program with one type for all three writes sends this one as `null`.
            fields.ignore_null("if_version");
            Op::Best(read_score_write(fields, &["player", "score", "create"])?)
        }
        "update" => {
            fields.allow_only(&["player", "nickname", "team", "state", "if_version"])?;
            Op::Update(Update {
                player: fields.required("player")?.name()?,
                nickname: fields.optional("nickname", Value::name)?,
                team: read_team(fields)?,
                state: fields.optional("state", |state| StatePatch::new(state.json))?,
                if_version: fields.optional("if_version", Value::unsigned)?,
            })
        }
        "top" => Op::Query(read_top(fields)?),
        "around" => Op::Query(read_around(fields)?),
        "teams" => fields.allow_only(&[]).map(|()| Op::Query(Query::Teams))?,
        "watch" => Op::Watch(match read_kind(fields.required("what")?)? {
            WatchKind::Players => fields.allow_only(&[]).map(|()| Watch::Players)?,
            WatchKind::Top => Watch::Query(read_top(fields)?),
            WatchKind::Around => Watch::Query(read_around(fields)?),
            WatchKind::Teams => fields.allow_only(&[]).map(|()| Watch::Query(Query::Teams))?,
        }),
        "unwatch" => Op::Unwatch(read_kind(only(fields, "what")?)?),
        other => {
            let (other, known) = (excerpt(other), Op::NAMES.join(", "));
            return Err(bad_request(format!("unknown \"op\" {other}; expected {known}")));
        }
    };
    op.check().map(|()| op)
}

fn only<'a>(fields: &mut Fields<'a>, name: &'static str) -> Result<Value<'a>, Error> {
    fields.allow_only(&[name])?;
    fields.required(name)
}

fn read_team(fields: &mut Fields<'_>) -> Result<Option<Option<Team>>, Error> {
    fields.nullable("team").map(|team| team.map(Value::name).transpose()).transpose()
}

/// The second of the `known` fields holds the value.
#[inline(always)]
fn read_score_write(fields: &mut Fields<'_>, known: &[&'static str]) -> Result<ScoreWrite, Error> {
    fields.allow_only(known)?;
    Ok(ScoreWrite {
        player: fields.required("player")?.name()?,
        value: fields.required(known[1])?.signed()?,
        create: fields.optional("create", Value::flag)?.unwrap_or(false),
        if_version: fields.optional("if_version", Value::unsigned)?,
    })
}

fn read_top(fields: &mut Fields<'_>) -> Result<Query, Error> {
    fields.allow_only(&["limit", "offset"])?;
    Ok(Query::Top {
        limit: fields.optional("limit", Value::count)?.unwrap_or(DEFAULT_LIMIT),
        offset: fields.optional("offset", Value::unsigned)?.unwrap_or(0),
    })
}

fn read_around(fields: &mut Fields<'_>) -> Result<Query, Error> {
    fields.allow_only(&["player", "radius"])?;
    Ok(Query::Around {
        player: fields.required("player")?.name()?,
        radius: fields.optional("radius", Value::count)?.unwrap_or(DEFAULT_RADIUS),
    })
}

fn read_kind(what: Value<'_>) -> Result<WatchKind, Error> {
    let name = what.text()?;
    let kind = WatchKind::ALL.into_iter().find(|kind| kind.name() == name);
    kind.ok_or_else(|| what.must_be("players, top, around or teams"))
}

pub(crate) fn write_request(out: &mut Vec<u8>, request: &Request) {
    super::write(out, &AsJson(request));
}

struct AsJson<'a>(&'a Request);

impl Serialize for AsJson<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Request { id, op } = self.0;
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("id", id)?;
        map.serialize_entry("op", op.name())?;
        match op {
            Op::Hello(hello) => {
                write_optional(&mut map, "token", &hello.token)?;
                write_optional(&mut map, "client", &hello.client)?;
            }
            Op::Join(join) => {
                map.serialize_entry("player", &join.player)?;
                write_optional(&mut map, "nickname", &join.nickname)?;
                write_optional(&mut map, "team", &join.team)?;
            }
            Op::Leave(player) | Op::Remove(player) | Op::Get(player) => {
                map.serialize_entry("player", player)?
            }
            Op::Add(write) | Op::Set(write) | Op::Best(write) => {
                map.serialize_entry("player", &write.player)?;
                map.serialize_entry(if matches!(op, Op::Add(_)) { "by" } else { "score" }, &write.value)?;
                write_optional(&mut map, "create", &write.create.then_some(true))?;
                write_optional(&mut map, "if_version", &write.if_version)?;
            }
            Op::Update(update) => {
                map.serialize_entry("player", &update.player)?;
                write_optional(&mut map, "nickname", &update.nickname)?;
                write_optional(&mut map, "team", &update.team)?;
                write_optional(&mut map, "state", &update.state)?;
                write_optional(&mut map, "if_version", &update.if_version)?;
            }
            Op::Query(query) => write_query(&mut map, query)?,
            Op::Watch(watch) => {
                map.serialize_entry("what", watch.kind().name())?;
                if let Watch::Query(query) = watch {
                    write_query(&mut map, query)?;
                }
            }
            Op::Unwatch(kind) => map.serialize_entry("what", kind.name())?,
        }
        map.end()
    }
}

fn write_query<M: SerializeMap>(map: &mut M, query: &Query) -> Result<(), M::Error> {
    match query {
        Query::Top { limit, offset } => {
            map.serialize_entry("limit", limit)?;
            map.serialize_entry("offset", offset)
        }
        Query::Around { player, radius } => {
            map.serialize_entry("player", player)?;
            map.serialize_entry("radius", radius)
        }
        Query::Teams => Ok(()),
    }
}

fn write_optional<M: SerializeMap>(
    map: &mut M,
    name: &str,
    value: &Option<impl Serialize>,
) -> Result<(), M::Error> {
    value.as_ref().map_or(Ok(()), |value| map.serialize_entry(name, value))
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

//! Replies and pushes as JSON.

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::fields::malformed;
use super::flat::is_plain;
use super::write;
use crate::{Answer, Error, Form, Push, RecordRef, Reply, ServerFrame};

pub(crate) fn write_reply(out: &mut Vec<u8>, reply: &Reply) {
    number(out, r#"{"id":"#, reply.id);
    raw(out, if reply.result.is_ok() { r#","ok":"# } else { r#","error":"# });
    match &reply.result {
        // The two commonest answers skip serde, which would search each key for characters to escape.
        Ok(Answer::Record(record)) => write_record(out, record.into()),
        Ok(Answer::Scored(scored)) => {
            number(out, r#"{"score":"#, scored.score);
            number(out, r#","version":"#, scored.version);
            raw(out, "}");
        }
        Ok(answer) => write(out, answer),
        Err(error) => write(out, error),
    }
    if reply.duplicate {
        raw(out, r#","duplicate":true"#);
    }
    raw(out, "}");
}

pub(crate) fn write_record_reply(out: &mut Vec<u8>, id: u64, record: RecordRef<'_>) {
    number(out, r#"{"id":"#, id);
    raw(out, r#","ok":"#);
    write_record(out, record);
    raw(out, "}");
}

#[inline(always)]
fn write_record(out: &mut Vec<u8>, record: RecordRef<'_>) {
    name(out, r#"{"player":"#, record.player.as_str());
    name(out, r#","nickname":"#, record.nickname());
    match record.team {
        Some(team) => name(out, r#","team":"#, team.as_str()),
        None => raw(out, r#","team":null"#),
    }
    number(out, r#","score":"#, record.score);
    number(out, r#","version":"#, record.version);
    raw(out, if record.online { r#","online":true,"state":"# } else { r#","online":false,"state":"# });
    raw(out, record.state());
    if record.unranked {
        raw(out, r#","unranked":true"#);
    }
    raw(out, "}");
}

#[inline(always)]
fn raw(out: &mut Vec<u8>, json: &str) {
    out.extend_from_slice(json.as_bytes());
}

#[inline(always)]
fn number(out: &mut Vec<u8>, key: &str, value: impl itoa::Integer) {
    raw(out, key);
    raw(out, itoa::Buffer::new().format(value));
}

#[inline(always)]
fn name(out: &mut Vec<u8>, key: &str, text: &str) {
    raw(out, key);
    if text.bytes().all(is_plain) {
        raw(out, "\"");
        raw(out, text);
        raw(out, "\"");
    } else {
        write(out, &text);
    }
}

#[derive(Deserialize)]
struct Envelope<'a> {
    #[serde(default)]
    id: u64,
    #[serde(default)]
    duplicate: bool,
    #[serde(borrow)]
    ok: Option<&'a RawValue>,
    error: Option<Error>,
    push: Option<String>,
}

#[derive(Deserialize)]
struct Pushed {
    push: String,
}

/// The fields by which an `ok` body shows its kind.
#[derive(Deserialize)]
struct Shape {
    protocol: Option<IgnoredAny>,
    record: Option<IgnoredAny>,
    player: Option<IgnoredAny>,
    entries: Option<IgnoredAny>,
    teams: Option<IgnoredAny>,
    score: Option<IgnoredAny>,
}

pub(crate) fn read_server_frame(frame: &[u8]) -> Result<ServerFrame, Error> {
    let json = str::from_utf8(frame).map_err(malformed)?;
    if json.trim_start().starts_with('[') {
        let replies = parse::<Vec<Envelope<'_>>>(json)?.into_iter().map(read_reply);
        return Ok(ServerFrame::Replies(Form::Array, replies.collect::<Result<_, _>>()?));
    }
    // A push from a newer server may give a reply's field names another meaning.
    let name = match parse::<Envelope<'_>>(json) {
        Ok(Envelope { push: Some(name), .. }) => name,
        Ok(envelope) => return Ok(ServerFrame::Replies(Form::Single, vec![read_reply(envelope)?])),
        Err(error) => parse::<Pushed>(json).map_err(|_| error)?.push,
    };
    Ok(ServerFrame::Push(match name.as_str() {
        "players" => Push::Players(parse(json)?),
        "top" => Push::Top(parse(json)?),
        "around" => Push::Around(parse(json)?),
        "teams" => Push::Teams(parse(json)?),
        _ => return Ok(ServerFrame::Unknown),
    }))
}

fn read_reply(envelope: Envelope<'_>) -> Result<Reply, Error> {
    let result = match (envelope.ok, envelope.error) {
        (_, Some(error)) => Err(error),
        (Some(ok), None) => Ok(read_answer(ok.get())?),
        (None, None) => return Err(malformed("a reply has neither \"ok\" nor \"error\"")),
    };
    Ok(Reply { id: envelope.id, duplicate: envelope.duplicate, result })
}

/// A newer server may add to one answer a field that marks another, so each that fits is tried.
fn read_answer(json: &str) -> Result<Answer, Error> {
    type Reader = fn(&str) -> Result<Answer, Error>;
    let Shape { protocol, record, player, entries, teams, score } = parse(json)?;
    let readers: [(_, Reader); 6] = [
        (protocol, |json| parse(json).map(Answer::Welcome)),
        (record, |json| parse(json).map(Answer::Joined)),
        (player, |json| parse(json).map(Answer::Record)),
        (score, |json| parse(json).map(Answer::Scored)),
        (entries, |json| parse(json).map(Answer::Page)),
        (teams, |json| parse(json).map(Answer::Teams)),
    ];
    let mut answers = readers.iter().filter(|(mark, _)| mark.is_some()).map(|(_, read)| read(json));
    let first = answers.next().unwrap_or(Ok(Answer::Done {}));
    first.or_else(|error| answers.find_map(Result::ok).ok_or(error))
}

fn parse<'a, T: Deserialize<'a>>(json: &'a str) -> Result<T, Error> {
    serde_json::from_str(json).map_err(malformed)
}

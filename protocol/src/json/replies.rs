//! Replies and pushes as JSON.

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::fields::malformed;
use super::write;
use crate::{Answer, Error, Form, Push, Reply, ServerFrame};

pub(crate) fn write_reply(out: &mut Vec<u8>, reply: &Reply) {
    out.extend_from_slice(b"{\"id\":");
    write(out, &reply.id);
    match &reply.result {
        Ok(answer) => {
            out.extend_from_slice(b",\"ok\":");
            write(out, answer);
        }
        Err(error) => {
            out.extend_from_slice(b",\"error\":");
            write(out, error);
        }
    }
    if reply.duplicate {
        out.extend_from_slice(b",\"duplicate\":true");
    }
    out.push(b'}');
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
    let envelope: Envelope<'_> = parse(json)?;
    Ok(match envelope.push.as_deref() {
        None => ServerFrame::Replies(Form::Single, vec![read_reply(envelope)?]),
        Some("players") => ServerFrame::Push(Push::Players(parse(json)?)),
        Some("top") => ServerFrame::Push(Push::Top(parse(json)?)),
        Some("around") => ServerFrame::Push(Push::Around(parse(json)?)),
        Some("teams") => ServerFrame::Push(Push::Teams(parse(json)?)),
        Some(_) => ServerFrame::Unknown,
    })
}

fn read_reply(envelope: Envelope<'_>) -> Result<Reply, Error> {
    let result = match (envelope.ok, envelope.error) {
        (_, Some(error)) => Err(error),
        (Some(ok), None) => Ok(read_answer(ok.get())?),
        (None, None) => return Err(malformed("a reply has neither \"ok\" nor \"error\"")),
    };
    Ok(Reply { id: envelope.id, duplicate: envelope.duplicate, result })
}

fn read_answer(json: &str) -> Result<Answer, Error> {
    match parse(json)? {
        Shape { protocol: Some(_), .. } => parse(json).map(Answer::Welcome),
        Shape { record: Some(_), .. } => parse(json).map(Answer::Joined),
        Shape { entries: Some(_), .. } => parse(json).map(Answer::Page),
        Shape { teams: Some(_), .. } => parse(json).map(Answer::Teams),
        Shape { player: Some(_), .. } => parse(json).map(Answer::Record),
        Shape { score: Some(_), .. } => parse(json).map(Answer::Scored),
        _ => Ok(Answer::Done {}),
    }
}

fn parse<'a, T: Deserialize<'a>>(json: &'a str) -> Result<T, Error> {
    serde_json::from_str(json).map_err(malformed)
}

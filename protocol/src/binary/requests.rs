//! Requests as bytes.

use super::wire::{Reader, Wire, layout, malformed, write_element};
use super::{ARRAY, SINGLE};
use crate::error::bad_request;
use crate::frame::too_many_requests;
use crate::{
    Error, Form, Hello, Join, Op, Query, Received, Request, ScoreWrite, Update, Watch, WatchKind, limits,
};

layout!(Hello { token, client });
layout!(Join { player, nickname, team });
layout!(ScoreWrite { player, value, create, if_version });
layout!(Update { player, nickname, team, state, if_version });

const HELLO: u8 = 1;
const JOIN: u8 = 2;
const LEAVE: u8 = 3;
const REMOVE: u8 = 4;
const GET: u8 = 5;
const ADD: u8 = 6;
const SET: u8 = 7;
const BEST: u8 = 8;
const UPDATE: u8 = 9;
const TOP: u8 = 10;
const AROUND: u8 = 11;
const TEAMS: u8 = 12;
const WATCH: u8 = 13;
const UNWATCH: u8 = 14;

pub(crate) fn write_request(out: &mut Vec<u8>, Request { id, op }: &Request) {
    write_element(out, kind_of(op), |out| {
        id.put(out);
        match op {
            Op::Hello(hello) => hello.put(out),
            Op::Join(join) => join.put(out),
            Op::Leave(player) | Op::Remove(player) | Op::Get(player) => player.put(out),
            Op::Add(write) | Op::Set(write) | Op::Best(write) => write.put(out),
            Op::Update(update) => update.put(out),
            Op::Query(query) => write_query(out, query),
            Op::Watch(watch) => {
                out.push(watch.kind() as u8);
                if let Watch::Query(query) = watch {
                    write_query(out, query);
                }
            }
            Op::Unwatch(kind) => out.push(*kind as u8),
        }
    });
}

fn kind_of(op: &Op) -> u8 {
    match op {
        Op::Hello(_) => HELLO,
        Op::Join(_) => JOIN,
        Op::Leave(_) => LEAVE,
        Op::Remove(_) => REMOVE,
        Op::Get(_) => GET,
        Op::Add(_) => ADD,
        Op::Set(_) => SET,
        Op::Best(_) => BEST,
        Op::Update(_) => UPDATE,
        Op::Query(Query::Top { .. }) => TOP,
        Op::Query(Query::Around { .. }) => AROUND,
        Op::Query(Query::Teams) => TEAMS,
        Op::Watch(_) => WATCH,
        Op::Unwatch(_) => UNWATCH,
    }
}

fn write_query(out: &mut Vec<u8>, query: &Query) {
    match query {
        Query::Top { limit, offset } => {
            limit.put(out);
            offset.put(out);
        }
        Query::Around { player, radius } => {
            player.put(out);
            radius.put(out);
        }
        Query::Teams => {}
    }
}

pub(crate) fn read_requests(frame: &[u8], received: &mut Vec<Received>) -> Result<Form, Error> {
    let mut frame = Reader::new(frame);
    match frame.take::<u8>("form")? {
        SINGLE => {
            read_request(frame.element()?, received);
            if frame.is_empty() {
                Ok(Form::Single)
            } else {
                Err(bad_request("bytes follow a single request"))
            }
        }
        ARRAY => {
            while !frame.is_empty() {
                if received.len() == limits::FRAME_REQUESTS {
                    return Err(too_many_requests());
                }
                read_request(frame.element()?, received);
            }
            Ok(Form::Array)
        }
        other => Err(bad_request(format!("a binary frame starts with its form, 0 or 1, not {other}"))),
    }
}

/// Checks the request where it ends up, since moving one costs more than reading it.
#[inline(always)]
fn read_request(mut element: Reader<'_>, received: &mut Vec<Received>) {
    let (kind, id) = match element.take("kind").and_then(|kind| Ok((kind, element.take("id")?))) {
        Ok(head) => head,
        Err(error) => return received.push(Received { id: 0, op: Err(error) }),
    };
    let request = received.push_mut(Received { id, op: Ok(Op::Query(Query::Teams)) });
    let Ok(op) = &mut request.op else { return };
    if let Err(error) = read_op(kind, &mut element, op) {
        request.op = Err(error);
    }
}

#[inline(always)]
fn read_op(kind: u8, body: &mut Reader<'_>, op: &mut Op) -> Result<(), Error> {
    match kind {
        HELLO => *op = Op::Hello(body.take("hello")?),
        JOIN => *op = Op::Join(body.take("join")?),
        LEAVE => *op = Op::Leave(body.take("player")?),
        REMOVE => *op = Op::Remove(body.take("player")?),
        GET => *op = Op::Get(body.take("player")?),
        ADD => *op = Op::Add(body.take("add")?),
        SET => *op = Op::Set(body.take("set")?),
        BEST => *op = Op::Best(body.take("best")?),
        UPDATE => *op = Op::Update(body.take("update")?),
        TOP => *op = Op::Query(read_top(body)?),
        AROUND => *op = Op::Query(read_around(body)?),
        TEAMS => *op = Op::Query(Query::Teams),
        WATCH => {
            *op = Op::Watch(match read_kind(body)? {
                WatchKind::Players => Watch::Players,
                WatchKind::Top => Watch::Query(read_top(body)?),
                WatchKind::Around => Watch::Query(read_around(body)?),
                WatchKind::Teams => Watch::Query(Query::Teams),
            })
        }
        UNWATCH => *op = Op::Unwatch(read_kind(body)?),
        _ => return Err(bad_request(format!("unknown request kind {kind}"))),
    }
    if !body.is_empty() {
        return Err(bad_request(format!("unknown bytes follow the fields of \"{}\"", op.name())));
    }
    op.check()
}

fn read_top(body: &mut Reader<'_>) -> Result<Query, Error> {
    Ok(Query::Top { limit: body.take("limit")?, offset: body.take("offset")? })
}

fn read_around(body: &mut Reader<'_>) -> Result<Query, Error> {
    Ok(Query::Around { player: body.take("player")?, radius: body.take("radius")? })
}

fn read_kind(body: &mut Reader<'_>) -> Result<WatchKind, Error> {
    let number: u8 = body.take("what")?;
    WatchKind::ALL.into_iter().find(|kind| *kind as u8 == number).ok_or_else(|| malformed("what"))
}

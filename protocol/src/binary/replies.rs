//! Replies as bytes.

use super::wire::{Reader, Wire, layout, write_element};
use crate::{Answer, BoardEntry, Error, Joined, Page, Record, Reply, Scored, TeamTotal, Teams, Welcome};

layout!(Error { code, message });
layout!(Welcome { protocol, backend, last_id, incarnation });
layout!(Joined { created, record });
layout!(Record { player, nickname, team, score, version, online, state });
layout!(Scored { score, version });
layout!(Page { count, entries });
layout!(BoardEntry { rank, player, nickname, team, score });
layout!(Teams { teams });
layout!(TeamTotal { team, score, players });

const ERROR: u8 = 0;
const DONE: u8 = 1;
const WELCOME: u8 = 2;
const JOINED: u8 = 3;
const RECORD: u8 = 4;
const SCORED: u8 = 5;
const PAGE: u8 = 6;
const TEAMS: u8 = 7;
/// Added to the kind of a duplicate's reply.
const DUPLICATE: u8 = 0x80;

pub(crate) fn write_reply(out: &mut Vec<u8>, reply: &Reply) {
    match &reply.result {
        Err(error) => write(out, ERROR, reply, |out| error.put(out)),
        Ok(Answer::Done {}) => write(out, DONE, reply, |_| {}),
        Ok(Answer::Welcome(welcome)) => write(out, WELCOME, reply, |out| welcome.put(out)),
        Ok(Answer::Joined(joined)) => write(out, JOINED, reply, |out| joined.put(out)),
        Ok(Answer::Record(record)) => write(out, RECORD, reply, |out| record.put(out)),
        Ok(Answer::Scored(scored)) => write(out, SCORED, reply, |out| scored.put(out)),
        Ok(Answer::Page(page)) => write(out, PAGE, reply, |out| page.put(out)),
        Ok(Answer::Teams(teams)) => write(out, TEAMS, reply, |out| teams.put(out)),
    }
}

#[inline]
fn write(out: &mut Vec<u8>, kind: u8, reply: &Reply, fields: impl FnOnce(&mut Vec<u8>)) {
    write_element(out, if reply.duplicate { kind | DUPLICATE } else { kind }, |out| {
        reply.id.put(out);
        fields(out);
    });
}

#[inline]
pub(super) fn read_reply(mut element: Reader<'_>) -> Result<Reply, Error> {
    let kind: u8 = element.take("kind")?;
    let id = element.take("id")?;
    let result = match kind & !DUPLICATE {
        ERROR => Err(element.take("error")?),
        WELCOME => Ok(Answer::Welcome(element.take("ok")?)),
        JOINED => Ok(Answer::Joined(element.take("ok")?)),
        RECORD => Ok(Answer::Record(element.take("ok")?)),
        SCORED => Ok(Answer::Scored(element.take("ok")?)),
        PAGE => Ok(Answer::Page(element.take("ok")?)),
        TEAMS => Ok(Answer::Teams(element.take("ok")?)),
        _ => Ok(Answer::Done {}),
    };
    Ok(Reply { id, duplicate: kind & DUPLICATE != 0, result })
}

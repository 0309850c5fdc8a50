//! Replies as bytes.

use super::wire::{Reader, Wire, layout, put_text, write_element};
use crate::{
    Answer, BoardEntry, Error, Joined, Page, Record, RecordRef, Reply, Scored, TeamTotal, Teams, Welcome,
};

// A type that stands in a list or in another type cannot gain a field in place: see "Growth" in docs/binary.md.
layout!(Error { code, message });
layout!(Welcome { protocol, backend, last_id, incarnation });
layout!(Joined { created, record });
layout!(Scored { score, version });
layout!(Page { count, entries });
layout!(BoardEntry { rank, player, nickname, team, score });
layout!(Teams { teams });
layout!(TeamTotal { team, score, players });

impl Wire for Record {
    fn put(&self, out: &mut Vec<u8>) {
        put_record(out, self.into());
    }

    #[inline]
    fn take(reader: &mut Reader<'_>, _: &'static str) -> Result<Self, Error> {
        Ok(Self {
            player: reader.take("player")?,
            nickname: reader.take("nickname")?,
            team: reader.take("team")?,
            score: reader.take("score")?,
            version: reader.take("version")?,
            online: reader.take("online")?,
            state: reader.take("state")?,
            unranked: !reader.is_empty() && reader.take("unranked")?,
        })
    }
}

#[inline(always)]
fn put_record(out: &mut Vec<u8>, record: RecordRef<'_>) {
    record.player.put(out);
    put_text(out, record.nickname().as_bytes());
    record.team.is_some().put(out);
    record.team.inspect(|team| team.put(out));
    record.score.put(out);
    record.version.put(out);
    record.online.put(out);
    put_text(out, record.state().as_bytes());
    // A record ends its body, so this may be left out for as long as no later field follows it.
    if record.unranked {
        true.put(out);
    }
}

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
pub(crate) fn write_record_reply(out: &mut Vec<u8>, id: u64, record: RecordRef<'_>) {
    write_element(out, RECORD, |out| {
        id.put(out);
        put_record(out, record);
    });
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

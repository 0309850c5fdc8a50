//! Pushes as bytes. A `players` push spells a player's id once, and then calls it by a small number.

use std::collections::HashMap;

use super::PUSH;
use super::wire::{Reader, Wire, malformed, write_element};
use crate::{Error, PlayerChange, PlayerId, PlayersPush, Push, Removal, WatchKind};

/// The players that a connection has been told of, by number.
pub(crate) type Roster = HashMap<u32, PlayerId>;

const RESET: u8 = 1;
const MORE: u8 = 2;

// No further bit may bring bytes of its own: see "Growth" in docs/binary.md.
const PLAYER: u8 = 1;
const NICKNAME: u8 = 2;
const TEAM: u8 = 4;
const SCORE: u8 = 8;
const ONLINE: u8 = 16;
const STATE: u8 = 32;

pub(crate) fn write_push(out: &mut Vec<u8>, push: &Push) {
    out.push(PUSH);
    write_element(out, push.kind() as u8, |out| match push {
        Push::Players(players) => write_players(out, players),
        Push::Top(page) | Push::Around(page) => page.put(out),
        Push::Teams(teams) => teams.put(out),
    });
}

fn write_players(out: &mut Vec<u8>, push: &PlayersPush) {
    out.push(if push.reset { RESET } else { 0 } | if push.more { MORE } else { 0 });
    (push.removed.len() as u64).put(out);
    push.removed.iter().for_each(|removal| removal.number.put(out));
    (push.changed.len() as u64).put(out);
    for change in &push.changed {
        change.number.put(out);
        let mask_at = out.len();
        out.push(0);
        let mask = put_if(out, PLAYER, change.is_whole().then_some(&change.player))
            | put_if(out, NICKNAME, change.nickname.as_ref())
            | put_if(out, TEAM, change.team.as_ref())
            | put_if(out, SCORE, change.score.as_ref())
            | put_if(out, ONLINE, change.online.as_ref())
            | put_if(out, STATE, change.state.as_ref());
        out[mask_at] = mask;
    }
}

/// Writes a field if there is one, and returns its part of the mask.
fn put_if(out: &mut Vec<u8>, bit: u8, field: Option<&impl Wire>) -> u8 {
    field.map_or(0, |value| {
        value.put(out);
        bit
    })
}

pub(super) fn read_push(mut element: Reader<'_>, roster: &mut Roster) -> Result<Option<Push>, Error> {
    Ok(Some(match WatchKind::numbered(element.take("kind")?) {
        Some(WatchKind::Players) => Push::Players(read_players(&mut element, roster)?),
        Some(WatchKind::Top) => Push::Top(element.take("top")?),
        Some(WatchKind::Around) => Push::Around(element.take("around")?),
        Some(WatchKind::Teams) => Push::Teams(element.take("teams")?),
        None => return Ok(None),
    }))
}

fn read_players(body: &mut Reader<'_>, roster: &mut Roster) -> Result<PlayersPush, Error> {
    let flags: u8 = body.take("flags")?;
    let mut push = PlayersPush { reset: flags & RESET != 0, more: flags & MORE != 0, ..Default::default() };
    if push.reset {
        roster.clear();
    }
    for number in body.take::<Vec<u32>>("removed")? {
        // A snapshot may have left out a record that was about to be removed.
        push.removed.extend(roster.remove(&number).map(|player| Removal { number, player }));
    }
    for _ in 0..body.take::<u64>("changed")? {
        let number = body.take("number")?;
        let mask: u8 = body.take("mask")?;
        if mask & PLAYER != 0 {
            roster.insert(number, body.take("player")?);
        }
        push.changed.push(PlayerChange {
            number,
            player: roster.get(&number).ok_or_else(|| malformed("number"))?.clone(),
            nickname: take_if(body, mask & NICKNAME, "nickname")?,
            team: take_if(body, mask & TEAM, "team")?,
            score: take_if(body, mask & SCORE, "score")?,
            online: take_if(body, mask & ONLINE, "online")?,
            state: take_if(body, mask & STATE, "state")?,
        });
    }
    Ok(push)
}

fn take_if<T: Wire>(body: &mut Reader<'_>, bit: u8, field: &'static str) -> Result<Option<T>, Error> {
    (bit != 0).then(|| body.take(field)).transpose()
}

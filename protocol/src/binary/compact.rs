//! The shortest form of a `players` push, for a watch with `patches`: the scores and single members that changed.
//!
//! A *path* is the keys that lead to a member of a state. It is spelt once for each watcher, and then goes by a number.

use std::collections::HashMap;

use super::PUSH;
use super::wire::{Reader, Wire, malformed, put_text, write_element};
use crate::json::text::write;
use crate::state::merge::{is_object, members, merged, unquoted};
use crate::{Error, PlayerChange, PlayerId, PlayersPush, StatePatch, limits};

/// The kinds of the two pushes. No watch will have them.
pub(super) const CHANGES: u8 = 128;
pub(super) const PATHS: u8 = 129;

/// What a change is about. After these, each path has two slots: for an integer, and for any other JSON.
const SCORE: u32 = 0;
const PATCH: u32 = 1;
const FIRST_PATH: u32 = 2;

/// Players choose the keys, so a room's table is bounded. A patch with a path that is not in it travels as text.
const MOST_PATHS: usize = 250;
const LONGEST_PATH: usize = 64;

/// The paths that a room's pushes have used. It only grows, so a watcher need only know how many it has been told.
#[derive(Debug, Default)]
pub struct PathTable {
    /// Each path goes by its keys in their quotes, joined.
    numbers: HashMap<String, u32>,
    /// Each path as it is spelt.
    spellings: Vec<Vec<u8>>,
}

impl PathTable {
    /// How many paths there are.
    pub fn count(&self) -> usize {
        self.spellings.len()
    }

    /// The frame that spells the paths from this number on.
    pub fn spell_from(&self, first: usize) -> Vec<u8> {
        let mut out = vec![PUSH];
        write_element(&mut out, PATHS, |out| {
            [first, self.count() - first].iter().for_each(|number| (*number as u64).put(out));
            self.spellings[first..].iter().for_each(|path| out.extend_from_slice(path));
        });
        out
    }

    /// The push as a frame of the shortest form, if it changes nothing but scores and parts of states.
    pub fn encode(&mut self, push: &PlayersPush) -> Option<Vec<u8>> {
        let is_small = |change: &PlayerChange| {
            matches!(change, PlayerChange { nickname: None, team: None, online: None, state: None, .. })
        };
        if push.reset || push.more || !push.removed.is_empty() || !push.changed.iter().all(is_small) {
            return None;
        }
        let mut out = vec![PUSH];
        write_element(&mut out, CHANGES, |out| {
            push.changed.iter().for_each(|change| self.put_change(out, change))
        });
        Some(out)
    }

    fn put_change(
        &mut self,
        out: &mut Vec<u8>,
        PlayerChange { number, score, state_patch, .. }: &PlayerChange,
    ) {
        if let Some(score) = score {
            put_entry(out, *number, SCORE, score);
        }
        let (Some(patch), start) = (state_patch, out.len()) else { return };
        if self.put_members(out, *number, &mut Vec::new(), patch.as_json()).is_none() {
            out.truncate(start);
            put_entry(out, *number, PATCH, patch);
        }
    }

    /// Gives up at a deletion, an empty object, or a path that the table has no room for.
    fn put_members<'a>(
        &mut self,
        out: &mut Vec<u8>,
        player: u32,
        keys: &mut Vec<&'a str>,
        json: &'a str,
    ) -> Option<()> {
        if json == "null" || json == "{}" {
            return None;
        } else if is_object(json) {
            return members(json).try_for_each(|(key, value)| {
                keys.push(key);
                self.put_members(out, player, keys, value)?;
                keys.pop().map(drop)
            });
        }
        let slot = FIRST_PATH + 2 * self.number_of(keys)?;
        match json.parse::<i64>().ok().filter(|_| json != "-0") {
            Some(integer) => put_entry(out, player, slot, &integer),
            None => {
                [player, slot + 1].iter().for_each(|number| number.put(out));
                put_text(out, json.as_bytes());
            }
        }
        Some(())
    }

    fn number_of(&mut self, keys: &[&str]) -> Option<u32> {
        let joined = keys.concat();
        if let Some(number) = self.numbers.get(&joined) {
            return Some(*number);
        }
        let number =
            (self.count() < MOST_PATHS && joined.len() <= LONGEST_PATH).then_some(self.count() as u32)?;
        Vec::from_iter(keys.iter().map(|key| unquoted(key).into_owned()))
            .put(self.spellings.push_mut(Vec::new()));
        self.numbers.insert(joined, number);
        Some(number)
    }
}

fn put_entry(out: &mut Vec<u8>, player: u32, slot: u32, value: &impl Wire) {
    player.put(out);
    slot.put(out);
    value.put(out);
}

/// A path as a client keeps it: the text of a patch before the member's value, and after it.
#[derive(Debug)]
pub(super) struct Path(String, String);

impl Path {
    fn around(&self, value: &str) -> String {
        [&self.0, value, &self.1].concat()
    }
}

pub(super) fn read_paths(body: &mut Reader<'_>, paths: &mut Vec<Path>) -> Result<(), Error> {
    let first = usize::try_from(body.take::<u64>("first")?).ok().filter(|first| *first <= paths.len());
    paths.truncate(first.ok_or_else(|| malformed("first"))?);
    for keys in body.take::<Vec<Vec<String>>>("paths")? {
        let mut before = Vec::new();
        for key in &keys {
            before.push(b'{');
            write(&mut before, key);
            before.push(b':');
        }
        let path = Path(String::from_utf8(before).expect("JSON is UTF-8"), "}".repeat(keys.len()));
        StatePatch::new(&path.around("0"))?;
        paths.push(path);
    }
    Ok(())
}

pub(super) fn read_changes(
    body: &mut Reader<'_>,
    roster: &HashMap<u32, PlayerId>,
    paths: &[Path],
) -> Result<PlayersPush, Error> {
    let mut push = PlayersPush::default();
    while !body.is_empty() {
        let (number, slot) = (body.take("number")?, body.take("slot")?);
        let change = match push.changed.last_mut().filter(|change| change.number == number) {
            Some(change) => change,
            None => {
                let player = roster.get(&number).ok_or_else(|| malformed("number"))?;
                push.changed.push_mut(PlayerChange::new(number, player.clone()))
            }
        };
        match slot {
            SCORE => change.score = Some(body.take("score")?),
            PATCH => change.state_patch = Some(body.take("state_patch")?),
            _ => {
                let path = paths.get((slot - FIRST_PATH) as usize / 2).ok_or_else(|| malformed("slot"))?;
                let member = if slot % 2 == 0 {
                    path.around(itoa::Buffer::new().format(body.take::<i64>("value")?))
                } else {
                    StatePatch::new(&path.around(body.text("value")?))?.to_json()
                };
                let patch = change.state_patch.take().map(|patch| merged(patch.as_json(), &member));
                let patch = Some(patch.unwrap_or(member)).filter(|patch| patch.len() <= limits::STATE_BYTES);
                change.state_patch =
                    Some(StatePatch::from_canonical(patch.ok_or_else(|| malformed("value"))?));
            }
        }
    }
    Ok(push)
}

//! A room as one Redis hash, with a field for each entry. Redis never reads the values. `docs/cluster.md` gives the layout.
//!
//! Release 1 passes over the sections and settings that it does not know, and would then serve a room wrongly. So a
//! room that gains one also gains a field that release 1 refuses.

use std::collections::HashMap;

use anyhow::{Context, bail};
use scorewire_protocol::Settings;

use crate::storage::entries::{Large, Section, UNKNOWN};
use crate::storage::{Commit, Contents};

pub(super) const FORMAT: u32 = 1;

/// Release 1 takes this for a damaged client, since it has no tab. In a hash with no settings, it tells the scripts
/// that submissions may be kept there.
const NEEDS_RELEASE_2: &str = "c:";

/// What a commit does to the hash.
#[derive(Default)]
pub(crate) struct Changes {
    pub(crate) deletions: Vec<String>,
    pub(crate) puts: Vec<(String, Vec<u8>)>,
}

/// What stands before a colon and an entry's key.
fn prefix(section: Section) -> &'static str {
    match section {
        Section::Records => "r",
        Section::Clients => "c",
        Section::Failures => "f",
        Section::Private => "p",
        Section::World => "w",
        Section::Results => "a",
        Section::Room => "m",
        Section::Rules => "t",
        Section::Submissions => "s",
    }
}

pub(crate) fn changes(commit: &Commit) -> Changes {
    let mut changes = Changes::default();
    for (field, count) in [("players", commit.players), ("online", commit.online)] {
        changes.puts.push((field.into(), count.to_string().into()));
    }
    if let Some(settings) = &commit.put.settings {
        changes
            .puts
            .push(("settings".into(), serde_json::to_vec(settings).expect("settings are valid JSON")));
    }
    let mut is_newer = commit.put.settings.as_ref().is_some_and(is_newer_than_release_1);
    for section in Section::ALL {
        section.changes(commit, Large::Unsigned, |key, value| {
            is_newer |= value.is_some() && !Section::OF_RELEASE_1.contains(&section);
            let field = [prefix(section), ":", key].concat();
            match value {
                Some(value) => changes.puts.push((field, value.into())),
                None => changes.deletions.push(field),
            }
        });
    }
    changes.puts.extend(is_newer.then(|| (NEEDS_RELEASE_2.into(), b"2".into())));
    changes
}

fn is_newer_than_release_1(settings: &Settings) -> bool {
    settings.locked || settings.tick.is_some() || settings.delete_empty_after.is_some()
}

pub(crate) fn read(fields: HashMap<String, String>) -> anyhow::Result<Contents> {
    let mut contents = Contents::default();
    for (field, value) in fields.into_iter().filter(|(field, _)| field != NEEDS_RELEASE_2) {
        let damaged = || format!("field {field:?} is damaged");
        if let Some((start, key)) = field.split_once(':') {
            let Some(section) = Section::ALL.into_iter().find(|section| prefix(*section) == start) else {
                bail!("field {field:?} is unknown: {UNKNOWN}");
            };
            section.read(key, &value, &mut contents).with_context(damaged)?;
        } else if field == "settings" {
            contents.settings = Some(serde_json::from_str(&value).with_context(damaged)?);
        }
    }
    Ok(contents)
}

//! A room as one Redis hash, with a field for each entry. Redis never reads the values. `docs/cluster.md` gives the layout.
//!
//! Release 1 passes over the fields of a section that it does not know. So a room that gains such a section must
//! also gain a field that release 1 refuses, such as a `c:` with no tab.

use std::collections::HashMap;

use anyhow::{Context, bail};

use crate::storage::entries::{Large, Section, UNKNOWN};
use crate::storage::{Commit, Contents};

pub(super) const FORMAT: u32 = 1;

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
    for section in Section::ALL {
        section.changes(commit, Large::Unsigned, |key, value| {
            let field = [prefix(section), ":", key].concat();
            match value {
                Some(value) => changes.puts.push((field, value.into())),
                None => changes.deletions.push(field),
            }
        });
    }
    changes
}

pub(crate) fn read(fields: HashMap<String, String>) -> anyhow::Result<Contents> {
    let mut contents = Contents::default();
    for (field, value) in fields {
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

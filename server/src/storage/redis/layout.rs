//! A room as one Redis hash. Its values are JSON that Redis never reads. `docs/cluster.md` gives the layout.

use std::collections::HashMap;

use anyhow::Context;
use scorewire_protocol::{Nickname, State, Team};
use serde::Serialize;

use crate::record::Fields;
use crate::storage::{ClientKey, Commit, Contents, Failure, StoredClient, StoredRecord};

pub(super) const FORMAT: u32 = 1;

type RecordValue = (i64, u64, u64, bool, Option<Nickname>, Option<Team>, State);

/// The fields that a commit deletes.
pub(super) fn deletions(commit: &Commit) -> Vec<String> {
    let records = commit.removed.iter().map(|player| format!("r:{player}"));
    let failures = commit.forgotten_failures.iter().map(|(client, id)| failure_field(client, *id));
    records.chain(commit.forgotten_clients.iter().map(client_field)).chain(failures).collect()
}

/// The fields that a commit sets, with their values.
pub(crate) fn puts(commit: &Commit) -> Vec<(String, String)> {
    let Contents { settings, records, clients, failures } = &commit.put;
    let mut fields = vec![("players".into(), json(commit.players)), ("online".into(), json(commit.online))];
    fields.extend(settings.iter().map(|settings| ("settings".into(), json(settings))));
    fields.extend(records.iter().map(|record| {
        let Fields { nickname, team, state } = record.fields();
        let value: RecordValue =
            (record.score, record.version, record.stamp, record.scored, nickname, team, state);
        (format!("r:{}", record.player), json(value))
    }));
    fields.extend(clients.iter().map(|StoredClient { key, incarnation, last_id, last_seen, body }| {
        (client_field(key), json((incarnation, last_id, last_seen, body)))
    }));
    fields.extend(
        failures.iter().map(|Failure { client, id, error }| (failure_field(client, *id), json(error))),
    );
    fields
}

pub(crate) fn read(fields: HashMap<String, String>) -> anyhow::Result<Contents> {
    let mut contents = Contents::default();
    for (field, value) in fields {
        read_field(&mut contents, &field, &value).with_context(|| format!("field {field:?} is damaged"))?;
    }
    Ok(contents)
}

fn read_field(contents: &mut Contents, field: &str, value: &str) -> anyhow::Result<()> {
    match field.split_once(':') {
        Some(("r", player)) => {
            let (score, version, stamp, scored, nickname, team, state): RecordValue =
                serde_json::from_str(value)?;
            let profile = Fields { nickname, team, state }.into();
            contents.records.push(StoredRecord {
                player: player.parse()?,
                score,
                version,
                stamp,
                scored,
                profile,
            });
        }
        Some(("c", key)) => {
            let (incarnation, last_id, last_seen, body) = serde_json::from_str(value)?;
            contents.clients.push(StoredClient {
                key: client_key(key)?,
                incarnation,
                last_id,
                last_seen,
                body,
            });
        }
        Some(("f", rest)) => {
            let (key, id) = rest.rsplit_once('\t').context("it has no id")?;
            contents.failures.push(Failure {
                client: client_key(key)?,
                id: id.parse()?,
                error: serde_json::from_str(value)?,
            });
        }
        None if field == "settings" => contents.settings = Some(serde_json::from_str(value)?),
        _ => {}
    }
    Ok(())
}

/// No name holds a control character, so a tab parts them safely.
fn client_field(key: &ClientKey) -> String {
    format!("c:{}\t{}", key.scope, key.name)
}

fn failure_field(key: &ClientKey, id: u64) -> String {
    format!("f:{}\t{}\t{id}", key.scope, key.name)
}

fn client_key(text: &str) -> anyhow::Result<ClientKey> {
    let (scope, name) = text.split_once('\t').context("it has no scope")?;
    Ok(ClientKey { scope: scope.into(), name: name.into() })
}

fn json(value: impl Serialize) -> String {
    serde_json::to_string(&value).expect("stored values are all valid JSON")
}

//! Rooms to rows, and back. SQLite's integers are signed, so an unsigned one is stored as the same 64 bits.

use std::ops::Bound;

use anyhow::Context;
use rusqlite::{Connection, OptionalExtension, Params, Row, params};
use scorewire_protocol::{RoomName, State};

use crate::record::Fields;
use crate::storage::{ClientKey, Commit, Contents, Failure, Listing, StoredClient, StoredRecord};

pub(crate) fn commit(db: &Connection, name: &RoomName, commit: &mut Commit) -> anyhow::Result<()> {
    let (name, players) = (name.as_str(), commit.players.cast_signed());
    if let Some(settings) = &commit.put.settings {
        let sql = "INSERT INTO rooms (name, settings, players) VALUES (?1, ?2, ?3)
                   ON CONFLICT (name) DO UPDATE SET settings = ?2";
        run(db, sql, params![name, serde_json::to_string(settings)?, players])?;
    }
    let room = room_id(db, name)?.context("the room's row is missing")?;
    run(db, "UPDATE rooms SET players = ?2 WHERE id = ?1 AND players != ?2", params![room, players])?;

    for player in &commit.removed {
        run(db, "DELETE FROM records WHERE room = ? AND player = ?", params![room, player.as_str()])?;
    }
    for ClientKey { scope, name } in &commit.forgotten_clients {
        run(db, "DELETE FROM clients WHERE room = ? AND scope = ? AND name = ?", params![room, scope, name])?;
    }
    for (ClientKey { scope, name }, id) in &commit.forgotten_failures {
        let sql = "DELETE FROM failures WHERE room = ? AND scope = ? AND name = ? AND id = ?";
        run(db, sql, params![room, scope, name, id.cast_signed()])?;
    }

    // In key order, neighbours share the pages that are read and written for them.
    commit.put.records.sort_unstable_by(|a, b| a.player.cmp(&b.player));
    let mut put_record = db.prepare_cached("REPLACE INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)")?;
    for record in &commit.put.records {
        let Fields { nickname, team, state } = record.fields();
        put_record.execute(params![
            room,
            record.player.as_str(),
            record.score,
            record.version.cast_signed(),
            record.stamp.cast_signed(),
            record.scored,
            nickname.as_ref().map(AsRef::<str>::as_ref),
            team.as_ref().map(AsRef::<str>::as_ref),
            state.as_json(),
        ])?;
    }
    for StoredClient { key, incarnation, last_id, last_seen, body } in &commit.put.clients {
        let (last_id, last_seen) = (last_id.cast_signed(), last_seen.cast_signed());
        let values = params![room, key.scope, key.name, incarnation, last_id, last_seen, body];
        run(db, "REPLACE INTO clients VALUES (?, ?, ?, ?, ?, ?, ?)", values)?;
    }
    for Failure { client, id, error } in &commit.put.failures {
        let values =
            params![room, client.scope, client.name, id.cast_signed(), serde_json::to_string(error)?];
        run(db, "REPLACE INTO failures VALUES (?, ?, ?, ?, ?)", values)?;
    }
    Ok(())
}

pub(crate) fn delete(db: &Connection, name: &RoomName) -> anyhow::Result<()> {
    let Some(room) = room_id(db, name.as_str())? else { return Ok(()) };
    for table in ["records", "clients", "failures"] {
        run(db, &format!("DELETE FROM {table} WHERE room = ?"), [room])?;
    }
    run(db, "DELETE FROM rooms WHERE id = ?", [room])
}

/// Reads a room. Only its lease's holder writes it, and that is the caller, so no transaction is needed.
pub(crate) fn load(db: &Connection, name: &RoomName) -> anyhow::Result<Contents> {
    let Some(room) = room_id(db, name.as_str())? else { return Ok(Contents::default()) };
    let read_settings = |row: &Row<'_>| Ok(serde_json::from_str(text(row, 0)?)?);
    let settings = select(db, "SELECT settings FROM rooms WHERE id = ?", [room], read_settings)?.pop();
    let sql =
        "SELECT player, score, version, stamp, scored, nickname, team, state FROM records WHERE room = ?";
    let records = select(db, sql, [room], |row| {
        let fields = Fields {
            nickname: row.get_ref(5)?.as_str_or_null()?.map(str::parse).transpose()?,
            team: row.get_ref(6)?.as_str_or_null()?.map(str::parse).transpose()?,
            state: State::new(text(row, 7)?)?,
        };
        let (version, stamp) = (unsigned(row, 2)?, unsigned(row, 3)?);
        let (player, score, scored) = (text(row, 0)?.parse()?, row.get(1)?, row.get(4)?);
        Ok(StoredRecord { player, score, version, stamp, scored, profile: fields.into() })
    })?;
    let sql = "SELECT scope, name, incarnation, last_id, last_seen, body FROM clients WHERE room = ?";
    let clients = select(db, sql, [room], |row| {
        let (last_id, last_seen) = (unsigned(row, 3)?, unsigned(row, 4)?);
        Ok(StoredClient {
            key: client_key(row)?,
            incarnation: row.get(2)?,
            last_id,
            last_seen,
            body: row.get(5)?,
        })
    })?;
    let failures = select(db, "SELECT scope, name, id, error FROM failures WHERE room = ?", [room], |row| {
        Ok(Failure {
            client: client_key(row)?,
            id: unsigned(row, 2)?,
            error: serde_json::from_str(text(row, 3)?)?,
        })
    })?;
    Ok(Contents { settings, records, clients, failures })
}

pub(super) fn list(db: &Connection, start: Bound<&RoomName>, limit: usize) -> anyhow::Result<Vec<Listing>> {
    let (from, comparison) = match start {
        Bound::Included(name) => (name.as_str(), ">="),
        Bound::Excluded(name) => (name.as_str(), ">"),
        Bound::Unbounded => ("", ">"),
    };
    let sql = format!("SELECT name, players FROM rooms WHERE name {comparison} ? ORDER BY name LIMIT ?");
    select(db, &sql, params![from, i64::try_from(limit)?], |row| {
        Ok(Listing { room: text(row, 0)?.parse()?, players: unsigned(row, 1)?, online: 0 })
    })
}

fn room_id(db: &Connection, name: &str) -> rusqlite::Result<Option<i64>> {
    db.prepare_cached("SELECT id FROM rooms WHERE name = ?")?.query_row([name], |row| row.get(0)).optional()
}

fn run(db: &Connection, sql: &str, values: impl Params) -> anyhow::Result<()> {
    db.prepare_cached(sql)?.execute(values)?;
    Ok(())
}

fn select<T>(
    db: &Connection,
    sql: &str,
    values: impl Params,
    read: impl FnMut(&Row<'_>) -> anyhow::Result<T>,
) -> anyhow::Result<Vec<T>> {
    db.prepare_cached(sql)?.query_and_then(values, read)?.collect()
}

fn client_key(row: &Row<'_>) -> anyhow::Result<ClientKey> {
    Ok(ClientKey { scope: text(row, 0)?.into(), name: text(row, 1)?.into() })
}

fn text<'a>(row: &'a Row<'_>, column: usize) -> anyhow::Result<&'a str> {
    Ok(row.get_ref(column)?.as_str()?)
}

fn unsigned(row: &Row<'_>, column: usize) -> rusqlite::Result<u64> {
    row.get(column).map(i64::cast_unsigned)
}

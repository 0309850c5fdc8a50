//! Loads a room from text in both stored layouts, for fuzzing. What loads must survive being stored again.

use rusqlite::{Connection, params_from_iter};
use scorewire_protocol::RoomName;

use super::redis::layout;
use super::sqlite::tables;
use super::{Commit, Contents};

/// Each line is a field of a Redis hash, `NAME|VALUE`, or a row of SQLite, `TABLE|COLUMN|...`.
pub(crate) fn load_and_store_again(name: &RoomName, lines: &str) -> Vec<Contents> {
    let (db, mut fields) = (database(), Vec::new());
    db.execute("INSERT INTO rooms VALUES (1, ?, '{}', 0)", [name.as_str()]).unwrap();
    for (head, rest) in lines.lines().filter_map(|line| line.split_once('|')) {
        if ["rooms", "records", "clients", "failures"].contains(&head) {
            let sql = format!(
                "REPLACE INTO {head} VALUES (1{})",
                ", nullif(?, '')".repeat(rest.split('|').count())
            );
            // What the schema refuses cannot be in a file that passed its check at start-up.
            db.execute(&sql, params_from_iter(rest.split('|'))).ok();
        } else {
            fields.push((head.to_owned(), rest.to_owned()));
        }
    }
    let (in_sqlite, in_redis) =
        (tables::load(&db, name).ok(), layout::read(fields.into_iter().collect()).ok());
    let loaded = Vec::from_iter([in_sqlite, in_redis].into_iter().flatten());
    loaded.iter().for_each(|contents| store_again(&db, contents));
    loaded
}

fn database() -> Connection {
    let db = Connection::open_in_memory().unwrap();
    db.execute_batch(include_str!("sqlite/schema.sql")).unwrap();
    db
}

fn store_again(db: &Connection, contents: &Contents) {
    let name = "again".parse().unwrap();
    let put = Contents { settings: Some(contents.settings.clone().unwrap_or_default()), ..contents.clone() };
    let mut commit = Commit { put, ..Commit::default() };
    tables::delete(db, &name).unwrap();
    tables::commit(db, &name, &mut commit).unwrap();
    let from_redis = layout::read(layout::puts(&commit).into_iter().collect()).unwrap();
    for mut again in [tables::load(db, &name).unwrap(), from_redis] {
        again.records.sort_by(|a, b| a.player.cmp(&b.player));
        assert_eq!((&again.settings, &again.records), (&commit.put.settings, &commit.put.records));
    }
}

//! What must hold for any stored room, however damaged. The fuzz target `stored_rooms` runs this.

use rusqlite::{Connection, params_from_iter};
use scorewire_protocol::{Query, RoomName};

use super::redis::layout;
use super::sqlite::tables;
use super::{Commit, Contents};
use crate::node::Node;
use crate::room::rules::{Edit, Hold, Rule, Scoring};
use crate::{Config, view};

/// Each line is a field of a Redis hash, `NAME|VALUE`, or a row of SQLite, `TABLE|COLUMN|...`. What loads must
/// survive being stored again, and make a room that works. Returns how many records loaded.
#[cfg_attr(not(fuzzing), allow(unreachable_pub, reason = "only fuzzing exports it"))]
pub fn load_stored(lines: &str) -> usize {
    let name: RoomName = "room".parse().unwrap();
    let (db, mut fields) = (database(), Vec::new());
    db.execute("INSERT INTO rooms VALUES (1, 'room', '{}', 0)", []).unwrap();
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
        (tables::load(&db, &name).ok(), layout::read(fields.into_iter().collect()).ok());
    let mut records = 0;
    for contents in [in_sqlite, in_redis].into_iter().flatten() {
        records += contents.records.len();
        store_again(&db, &contents);
        serve(&name, contents);
    }
    records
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

fn serve(name: &RoomName, contents: Contents) {
    tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap().block_on(async {
        let room = Node::new(Config::default(), None).rooms.visit(name).await.unwrap();
        room.restore(contents);
        for player in room.keys() {
            let join = Rule::Join {
                edit: Edit::new(&player, None, Some("new".parse().ok()), None),
                hold: Hold::Unless(None),
            };
            let add = Rule::Score { how: Scoring::Add, value: 1, create: true, if_version: None, team: None };
            for rule in [join, add, Rule::Remove] {
                view::current(&room).await.answer(&room, &Query::top(1000, 0)).unwrap();
                room.enter().write(&player, rule).ok();
            }
        }
        assert_eq!((room.players(), view::current(&room).await.size_of(&Query::top(1000, 0))), (0, 0));
    });
}

#[test]
fn rooms_at_the_edges_of_their_numbers_load_and_work() {
    assert_eq!(load_stored(include_str!("../../tests/samples/edges.txt")), 5);
}

//! Client ids and idempotency keys.

use crate::harness::*;

#[test]
fn a_repeat_gets_the_first_error_or_the_present_values_even_after_a_kill() {
    let folder = Folder::new();
    let mut server = Server::start(&["--data", folder.path()]);
    let writes = json!([
        {"id": 1, "op": "add", "player": "ann", "by": 100},
        {"id": 2, "op": "join", "player": "ann", "nickname": "First"},
        {"id": 4, "op": "update", "player": "ann", "nickname": "Second"},
        add(5, "ann", 5),
        add(6, "gone", 1),
        {"id": 7, "op": "remove", "player": "gone"},
    ]);
    let (mut socket, welcome) = server.connect_as("arena", "c1");
    let first = socket.call(writes.clone());
    server.restart();
    server.connect("arena").ok(add(0, "ann", 2));
    let (mut socket, again) = server.connect_as("arena", "c1");
    assert_eq!((&again["last_id"], &again["incarnation"]), (&json!(7), &welcome["incarnation"]));
    let repeated = socket.call(writes);
    let ann = json!({"player": "ann", "nickname": "Second", "team": null, "score": 7, "version": 4, "online": true, "state": {}});
    assert_eq!(repeated[0], first[0]);
    assert_eq!(
        column(&repeated, "ok"),
        json!([null, {"created": false, "record": ann}, ann, {"score": 7, "version": 4}, {}, {}])
    );
    assert_eq!(column(&repeated, "duplicate"), json!([null, true, true, true, true, true]));
}

#[test]
fn the_last_8192_ids_are_remembered_and_0_is_none() {
    let server = Server::start(&[]);
    let (mut socket, _) = server.connect_as("arena", "c1");
    let refused = |id| json!({"id": id, "op": "remove", "player": "nobody"});
    socket.call(json!([refused(8), refused(9), add(8200, "ann", 1)]));
    assert_eq!([0, 8, 9].map(|id| socket.outcome(refused(id))), ["bad_request", "expired", "not_found"]);
    socket.ok(add(u64::MAX, "ann", 1));
    assert_eq!(socket.call(add(u64::MAX, "ann", 1))["ok"]["score"], 2);
    assert_eq!(socket.outcome(json!({"op": "hello", "client": "c2"})), "bad_request");
    assert_eq!(socket.ok(json!({"op": "hello"}))["last_id"], u64::MAX);
}

#[test]
fn a_replaced_connection_writes_nothing_past_the_id_that_its_successor_was_told() {
    let server = Server::start(&["--threads", "4"]);
    for round in 0..10 {
        let room = format!("arena{round}");
        let (mut old, _) = server.connect_as(&room, "c1");
        for frame in 0..20 {
            old.send(&(1..=100).map(|at| add(frame * 100 + at, "ann", 1)).collect());
        }
        old.reply();
        let (mut new, welcome) = server.connect_as(&room, "c1");
        assert_eq!(old.close_code(), Some(4001));
        assert_eq!(new.ok(get("ann"))["score"], welcome["last_id"]);
    }
}

#[test]
fn a_late_hello_on_an_older_connection_does_not_replace_the_newer() {
    let server = Server::start(&[]);
    let mut old = server.connect("arena");
    old.call(json!([]));
    let (mut new, _) = server.connect_as("arena", "c1");
    assert_eq!(
        outcome(&old.call(json!([{"op": "hello", "client": "c1"}, add(1, "ann", 100)]))[1]),
        "unavailable"
    );
    assert_eq!((old.close_code(), &new.ok(add(1, "ann", 1))["score"]), (Some(4001), &json!(1)));
}

#[test]
fn an_in_memory_restart_changes_the_incarnation() {
    let mut server = Server::start(&[]);
    let before = server.connect_as("arena", "c1").1;
    server.restart();
    assert_ne!(server.connect_as("arena", "c1").1["incarnation"], before["incarnation"]);
}

#[test]
fn an_idempotency_key_counts_once_under_races_and_restarts_and_keeps_its_body() {
    let folder = Folder::new();
    let mut server = Server::start(&["--data", folder.path(), "--threads", "4", "--max-clients", "1"]);
    let body = json!([add(0, "ann", 1), {"op": "top"}, add(0, "ann", 10), {"op": "remove", "player": "bo"}]);
    let post = |server: &Server, key: &str, body: &Value| {
        server.http_with("POST /v1/rooms/arena", &[&format!("Idempotency-Key: {key}")], body.clone())
    };
    let racing = in_parallel(6, |_| post(&server, "k1", &body).1);
    assert_eq!(racing.iter().filter(|replies| replies[2]["duplicate"].is_null()).count(), 1);
    server.restart();
    let (mut socket, welcome) = server.connect_as("arena", "k1");
    socket.ok(add(1, "bo", 1));
    let (_, replies) = post(&server, "k1", &body);
    assert_eq!(
        (&replies[2]["ok"]["score"], outcome(&replies[3]), &welcome["last_id"]),
        (&json!(11), "not_found", &json!(0))
    );
    let statuses = [("k1", &add(0, "ann", 1)), ("k2", &body), (&"k".repeat(129), &body)]
        .map(|(key, body)| post(&server, key, body).0);
    assert_eq!(statuses, [409, 429, 413]);
}

#[test]
fn a_client_is_remembered_for_a_day_and_then_leaves_the_disk() {
    let folder = Folder::new();
    let mut server = Server::start(&["--data", folder.path()]);
    for client in ["24", "26"] {
        server.connect_as("arena", client).0.call(json!({"id": 9, "op": "remove", "player": "nobody"}));
    }
    server.kill();
    let db = rusqlite::Connection::open(folder.join("scorewire.db")).unwrap();
    db.execute("UPDATE clients SET last_seen = last_seen - substr(name, 8) * 3600000", []).unwrap();
    server.restart();
    assert_eq!(server.connect_as("arena", "24").1["last_id"], 9);
    let count = |table| {
        db.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get::<_, i64>(0)).unwrap()
    };
    assert_eq!((count("clients"), count("failures")), (1, 1));
    assert_eq!(server.connect_as("arena", "26").1["last_id"], 0);
}

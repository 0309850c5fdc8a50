//! The settings `durable`, `delete_empty_after`, `tick` and `locked`.

use std::time::Duration;

use crate::access::{bearer, guarded, signed_in, token};
use crate::cluster::place;
use crate::harness::redis::Redis;
use crate::harness::*;

/// A listing loads no room, so only a timer or a reminder can make one leave it.
fn listed(server: &Server) -> Value {
    column(&server.get("/v1/rooms")["rooms"], "room")
}

#[test]
fn a_room_that_is_not_durable_is_listed_and_kept_but_never_stored() {
    let folder = Folder::new();
    let mut server = Server::start(&["--data", folder.path(), "--unload-after", "1ms"]);
    for (room, durable) in [("a", true), ("b", false), ("c", true), ("d", false)] {
        server.configure(room, json!({"durable": durable}));
        server
            .connect_as(room, "c1")
            .0
            .ok(atomic(1, [add(0, "ann", 1), json!({"op": "update_world", "state": {"a": 1}})]));
        assert_eq!(
            server.http(&format!("PUT /v1/rooms/{room}"), json!({"durable": !durable, "locked": true})).0,
            409
        );
    }
    eventually(|| server.metric("rooms") == 2.0);
    let page = |query: &str| column(&server.get(&format!("/v1/rooms?{query}"))["rooms"], "room");
    assert_eq!(
        ["limit=2", "limit=1&after=a", "after=b"].map(page),
        [json!(["a", "b"]), json!(["b"]), json!(["c", "d"])]
    );
    assert_eq!(server.connect_as("b", "c1").1["last_id"], 1);
    assert_eq!(server.http("DELETE /v1/rooms/d", Value::Null).0, 204);
    assert_eq!(listed(&server), json!(["a", "b", "c"]));
    let mut sockets = ["a", "b"].map(|room| server.connect(room));
    sockets.iter_mut().for_each(|socket| drop(socket.ok(get("ann"))));
    server.signal("TERM");
    assert_eq!(
        (sockets.map(|mut socket| socket.close_code()), server.exit_code()),
        ([Some(1001), Some(4004)], Some(0))
    );
    server.restart();
    assert_eq!((listed(&server), &server.get("/v1/rooms/b")["durable"]), (json!(["a", "c"]), &json!(true)));
}

#[test]
fn a_room_that_is_not_durable_is_served_by_every_node_and_ends_with_its_own() {
    needs_redis!();
    let redis = Redis::start(&[]);
    let mut owner = Server::start(&["--redis", &redis.url()]);
    owner.configure("arena", json!({"durable": false}));
    let other = Server::start(&["--redis", &redis.url()]);
    let (mut socket, _) = other.connect_as("arena", "c1");
    socket.ok(json!({"id": 1, "op": "join", "player": "ann"}));
    eventually(|| other.get("/v1/rooms")["rooms"] == json!([{"room": "arena", "players": 1, "online": 1}]));
    let fields = redis.cli(&["hkeys", "scorewire:room:arena"]);
    assert!(!fields.contains(':') && !fields.contains("settings"), "{fields}");
    owner.kill();
    eventually(|| listed(&other) == json!([]));
    eventually(|| other.http("GET /v1/rooms/arena/players/ann", Value::Null).0 == 404);
    eventually(|| listed(&other) == json!([]) && redis.cli(&["zcard", "scorewire:rooms"]) == "0");
}

#[test]
fn a_room_is_deleted_once_nobody_has_been_online_for_its_time() {
    let server = Server::start(&[]);
    let [mut player, mut viewer] = [(); 2].map(|()| server.connect("arena"));
    player.ok(join("ann"));
    server.configure("arena", json!({"delete_empty_after": 1}));
    server.configure("spared", json!({"delete_empty_after": 3600}));
    server.configure("spared", json!({"delete_empty_after": null}));
    server.configure("never-used", json!({"delete_empty_after": 2}));
    eventually(|| listed(&server) == json!(["arena", "spared"]));
    let left = std::time::Instant::now();
    player.ok(json!({"op": "leave", "player": "ann"}));
    assert_eq!(viewer.close_code(), Some(4004));
    assert!(left.elapsed() >= Duration::from_millis(990));
    eventually(|| listed(&server) == json!(["spared"]));
}

/// Leaves a room that is empty, one that has a player online, and one whose time is far off.
fn fill_and_stop(server: &mut Server, signal: &str) {
    let mut player = server.connect("occupied");
    player.ok(join("ann"));
    for (room, seconds) in [("empty", 2), ("occupied", 2), ("patient", u64::MAX)] {
        server.configure(room, json!({"delete_empty_after": seconds}));
    }
    server.signal(signal);
    player.close_code();
    server.exit_code();
}

#[test]
fn a_stored_room_is_deleted_after_a_restart_without_being_used() {
    in_parallel(2, |at| restart_after(["KILL", "TERM"][at]));
}

fn restart_after(signal: &str) {
    let folder = Folder::new();
    let mut server = Server::start(&["--data", folder.path()]);
    fill_and_stop(&mut server, signal);
    std::thread::sleep(Duration::from_secs(2));
    server.restart();
    // The time ran out meanwhile for the empty room, and starts now for the other.
    let settings = ["occupied", "empty"]
        .map(|room| server.get(&format!("/v1/rooms/{room}"))["delete_empty_after"].take());
    assert_eq!(settings, [json!(2), Value::Null]);
    server.restart();
    eventually(|| listed(&server) == json!(["patient"]));
}

#[test]
fn a_room_that_has_left_memory_is_deleted_on_time() {
    let folder = Folder::new();
    let server = Server::start(&["--data", folder.path(), "--unload-after", "1ms"]);
    server.configure("arena", json!({"delete_empty_after": 4}));
    eventually(|| server.metric("rooms") == 0.0);
    eventually(|| listed(&server) == json!([]));
}

#[test]
fn another_node_deletes_the_rooms_of_one_that_died() {
    needs_redis!();
    let redis = Redis::start(&[]);
    let [mut owner, other] = [(); 2].map(|()| Server::start(&["--redis", &redis.url()]));
    ["empty", "occupied", "patient"].into_iter().for_each(|room| place(&owner, room));
    fill_and_stop(&mut owner, "KILL");
    eventually(|| {
        // Spares the test the pauses between two looks at a room that may be in use.
        ["empty", "occupied"]
            .into_iter()
            .for_each(|room| drop(redis.cli(&["zadd", "scorewire:due", "xx", "0", room])));
        listed(&other) == json!(["patient"])
    });
    eventually(|| redis.cli(&["zrange", "scorewire:due", "0", "-1"]) == "patient");
}

#[test]
fn a_full_redis_still_lets_such_a_room_be_read_and_deleted() {
    needs_redis!();
    let redis = Redis::start(&[]);
    for (room, seconds) in [("waiting", 3600), ("overdue", 1)] {
        let (key, settings) =
            (format!("scorewire:room:{room}"), json!({"delete_empty_after": seconds}).to_string());
        redis.cli(&[
            "hset",
            &key,
            "settings",
            &settings,
            "players",
            "1",
            "r:ann",
            "[1,1,1,true,null,null,{}]",
        ]);
    }
    redis.cli(&["hset", "scorewire:room:overdue", "m:empty_since", "1"]);
    let server = Server::start(&["--redis", &redis.url()]);
    redis.cli(&["config", "set", "maxmemory", "1"]);
    let mut socket = server.connect("waiting");
    socket.watch("top");
    socket.next_push();
    assert_eq!(socket.ok(get("ann"))["score"], 1);
    assert_eq!(server.http("GET /v1/rooms/overdue/players/ann", Value::Null).0, 404);
    assert!(!server.log().contains("cannot serve"), "{}", server.log());
}

#[test]
fn an_overdue_room_that_cannot_be_deleted_is_unavailable() {
    let folder = Folder::new();
    Server::start(&["--data", folder.path()]).configure("arena", json!({"delete_empty_after": 3600}));
    let database = crate::storage::database(&folder);
    let refuse = "CREATE TRIGGER refuse BEFORE DELETE ON rooms BEGIN SELECT RAISE(ABORT, 'no'); END";
    database
        .execute_batch(&format!("INSERT INTO entries VALUES (1, 'room', 'empty_since', '1'); {refuse}"))
        .unwrap();
    assert_eq!(Server::start(&["--data", folder.path()]).http("GET /v1/rooms/arena", Value::Null).0, 503);
}

#[test]
fn a_rooms_tick_holds_its_pushes_back_until_it_is_shortened() {
    let server = Server::start(&[]);
    assert_eq!([9, 10_001].map(|tick| server.http("PUT /v1/rooms/arena", json!({"tick": tick})).0), [400; 2]);
    server.configure("arena", json!({"tick": 10_000}));
    let mut socket = server.connect("arena");
    socket.watch("world");
    socket.next_push();
    for round in 0..5 {
        socket.ok(json!({"op": "update_world", "state": {"round": round}}));
        std::thread::sleep(Duration::from_millis(60));
    }
    server.configure("arena", json!({"tick": null}));
    assert_eq!(
        (&socket.next_push()["patch"], &server.get("/v1/rooms/arena")["tick"]),
        (&json!({"round": 4}), &json!(50))
    );
}

#[test]
fn a_locked_room_takes_no_new_player_but_its_host_may_add_one() {
    let server = guarded(&[]);
    let mut host = signed_in(&server, "host", json!({}));
    for seats in [Value::Null, json!(9)] {
        let settings = json!({"locked": true, "player_writes": ["score"], "max_players": seats});
        server.http_with("PUT /v1/rooms/arena", &[&bearer(&token("host", json!({})))], settings);
        let mut player = signed_in(&server, "player", json!({}));
        let tries = [join("ann"), add(0, "ann", 1), atomic(0, [add(0, "ann", 1)])];
        assert_eq!(tries.clone().map(|request| player.outcome(request)), ["room_full"; 3]);
        host.ok(add(0, "ann", 0));
        assert_eq!(tries.map(|request| player.outcome(request)), ["ok"; 3]);
        host.ok(json!({"op": "remove", "player": "ann"}));
    }
}

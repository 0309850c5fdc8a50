//! The world, private fields and patches: their rules, their pushes, and their storage.

use scorewire_protocol::Encoding;

use crate::harness::redis::Redis;
use crate::harness::*;
use crate::storage::database;

fn update_world(id: u64, state: Value) -> Value {
    json!({"id": id, "op": "update_world", "state": state})
}

fn private_of(player: &str) -> Value {
    json!({"op": "get", "player": player, "private": true})
}

fn deal() -> Value {
    atomic(
        5,
        [add(0, "ann", 1), json!({"op": "update", "player": "ann", "private": {"hand": [7]}, "quiet": true})],
    )
}

/// Fills "arena" with each thing that a game's room stores.
pub(crate) fn fill_game(server: &Server) {
    let (mut socket, _) = server.connect_as("arena", "c1");
    socket.all_ok([
        json!({"id": 1, "op": "update_world", "state": {"turn": "ann"}, "private": {"deck": [1.5, "\n"]}}),
        update_world(2, json!({"round": 2})),
        add(3, "bob", 1),
        json!({"id": 4, "op": "update", "player": "bob", "private": {"hand": [1]}}),
        deal(),
    ]);
    socket.all_ok([json!({"id": 6, "op": "remove", "player": "bob"}), add(7, "bob", 1), add(8, "ann", 1)]);
    assert_eq!(socket.call(atomic(9, [get("ann"), get("cy")]))["error"]["index"], 1);
}

pub(crate) fn check_game(server: &Server) {
    let world = json!({"state": {"turn": "ann", "round": 2}, "version": 2, "private": {"deck": [1.5, "\n"]}});
    assert_eq!(server.get("/v1/rooms/arena/world?private=true"), world);
    let (mut socket, _) = server.connect_as("arena", "c1");
    assert_eq!(
        ["ann", "bob"].map(|player| socket.ok(private_of(player))["private"].take()),
        [json!({"hand": [7]}), json!({})]
    );
    assert_eq!(socket.ok(deal()), json!({"results": [{"score": 1, "version": 1}, {"version": 2}]}));
    assert_eq!(socket.call(atomic(9, []))["error"]["index"], 1);
}

#[test]
fn a_game_survives_a_kill_and_a_copy_to_redis_and_back() {
    let folder = Folder::new();
    let (first, second) = (folder.join("first"), folder.join("second"));
    fill_game(&Server::start(&["--data", &first]));
    check_game(&Server::start(&["--data", &first]));
    needs_redis!();
    let redis = Redis::start(&[]);
    for (from, to) in [(&first, &redis.url()), (&redis.url(), &second)] {
        let (code, _, error) = run(&["copy", "--from", from, "--to", to]);
        assert_eq!(code, 0, "{error}");
    }
    check_game(&Server::start(&["--redis", &redis.url()]));
    check_game(&Server::start(&["--data", &second]));
}

#[test]
fn a_record_that_is_deleted_by_hand_takes_its_private_fields_along() {
    let folder = Folder::new();
    fill_game(&Server::start(&["--data", folder.path()]));
    database(&folder).execute("DELETE FROM records WHERE player = 'ann'", []).unwrap();
    for _ in 0..2 {
        let server = Server::start(&["--data", folder.path()]);
        assert_eq!(server.connect("arena").all_ok([join("ann"), private_of("ann")])[1]["private"], json!({}));
    }
}

#[test]
fn the_worlds_version_counts_changes_and_a_refusal_changes_nothing() {
    let server = Server::start(&[]);
    let (mut socket, _) = server.connect_as("arena", "c1");
    assert_eq!(socket.ok(json!({"op": "get_world"})), json!({"state": {}, "version": 0}));
    let versions = socket.all_ok([
        update_world(1, json!({"a": 1})),
        update_world(2, json!({"a": 1})),
        update_world(3, json!({"a": 2})),
        update_world(1, json!({})),
    ]);
    assert_eq!(column(&versions.into(), "version"), json!([1, 1, 2, 2]));
    let half = "x".repeat(33_000);
    socket.ok(json!({"id": 4, "op": "update_world", "private": {"a": half}}));
    for (id, (fields, code)) in (5..).zip([
        (json!({"if_version": 2}), "conflict"),
        (json!({"private": {"b": half}}), "too_large"),
        (json!({"private": {"b": [[[[[[[[]]]]]]]]}}), "too_large"),
        (json!({"private": 1}), "bad_request"),
    ]) {
        let mut request = update_world(id, json!({"a": 9}));
        request.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        assert_eq!(socket.outcome(request), code);
    }
    assert_eq!(server.get("/v1/rooms/arena/world"), json!({"state": {"a": 2}, "version": 3}));
}

#[test]
fn an_add_keeps_to_its_bounds_even_at_the_ends_of_the_scale() {
    let server = Server::start(&[]);
    let mut socket = server.connect("arena");
    for (by, min, max, expected) in [
        (-1, Some(0), None, "conflict"),
        (5, Some(5), Some(5), "ok"),
        (0, None, Some(4), "conflict"),
        (i64::MAX, None, Some(9), "conflict"),
        (i64::MAX, Some(0), None, "overflow"),
    ] {
        let request = json!({"op": "add", "player": "ann", "by": by, "create": true, "min": min, "max": max});
        assert_eq!(outcome(&socket.call_in(Encoding::Binary, request)), expected, "{by}");
    }
    assert_eq!(socket.ok(get("ann"))["version"], 1);
}

fn random_patch(rng: &mut fastrand::Rng, depth: u8) -> Value {
    let member = |_| {
        let value = match rng.u8(..6) {
            0 => Value::Null,
            1 if depth > 0 => random_patch(rng, depth - 1),
            2 => json!([null, "x".repeat(rng.usize(..30))]),
            _ => rng.i64(-300..300).into(),
        };
        (format!("k{}", rng.u8(..6)), value)
    };
    Value::from_iter((0..2).map(member))
}

#[test]
fn every_watcher_with_patches_ends_with_the_servers_copy_while_writers_race() {
    let server = Server::start(&["--threads", "4", "--tick", "2ms"]);
    let watches = [
        json!({"op": "watch", "what": "players", "patches": true}),
        json!({"op": "watch", "what": "world"}),
        json!({"op": "watch", "what": "private", "player": "p0"}),
    ];
    let watchers = in_parallel(4, |at| {
        let (mut socket, mut rng) = (server.connect("arena"), fastrand::Rng::with_seed(at as u64));
        for round in 0..300 {
            for watch in watches.iter().filter(|_| round % 150 == at * 30) {
                socket.call_in([Encoding::Json, Encoding::Binary][at % 2], watch.clone());
            }
            let [player, other] = [(); 2].map(|()| format!("p{}", rng.u8(..4)));
            let [state, private, world] = [(); 3].map(|()| random_patch(&mut rng, 2));
            let update = json!({"op": "update", "player": player, "state": state, "private": private});
            let mut frame = vec![add(0, &player, 1), update, update_world(0, world)];
            frame.extend((rng.u8(..30) == 0).then(|| json!({"op": "remove", "player": other})));
            socket.call(if rng.bool() { atomic(0, frame) } else { frame.into() });
        }
        socket
    });
    let mut reader = server.connect("arena");
    let players = ["p0", "p1", "p2", "p3"];
    reader.all_ok(players.map(|player| add(0, player, 1)));
    let (records, world) = (reader.all_ok(players.map(private_of)), server.get("/v1/rooms/arena/world"));
    for mut watcher in watchers {
        let mut patches = 0;
        let agrees = |copy: &Socket, (player, record): (&str, &Value)| {
            copy.players
                .get(player)
                .is_some_and(|own| ["state", "score"].iter().all(|field| own[field] == record[field]))
        };
        while !players.into_iter().zip(&records).all(|pair| agrees(&watcher, pair))
            || watcher.documents != json!({"world": world["state"], "private": records[0]["private"]})
        {
            patches += watcher.next_push().to_string().matches("state_patch").count();
        }
        assert!(patches > 0);
    }
}

#[test]
fn a_watcher_without_patches_gets_whole_states_beside_one_with_them() {
    let server = Server::start(&[]);
    let [mut plain, mut patched] = [(); 2].map(|()| server.connect("arena"));
    let state = |state: Value| json!({"op": "update", "player": "ann", "state": state});
    plain.all_ok([join("ann"), state(json!({"x": 0, "y": 0}))]);
    for (socket, patches) in [(&mut plain, false), (&mut patched, true)] {
        socket.call_in(Encoding::Binary, json!({"op": "watch", "what": "players", "patches": patches}));
        socket.next_push();
    }
    for (patch, shorter) in [(json!({"x": 1}), "state_patch"), (json!({"x": null, "y": null}), "state")] {
        let whole = plain.ok(state(patch.clone()))["state"].take();
        assert_eq!(plain.next_push()["changed"], json!([{"player": "ann", "state": whole}]));
        assert_eq!(
            patched.next_push()["changed"],
            json!([{"player": "ann", shorter: if shorter == "state" { whole } else { patch }}])
        );
    }
}

//! `atomic`: all or nothing, counted once, and permitted and charged by its parts.

use crate::access::{bearer, guarded, hello, signed_in, token};
use crate::harness::load::Load;
use crate::harness::*;

fn failure(reply: &Value) -> (&str, Option<u64>) {
    (outcome(reply), reply["error"]["index"].as_u64())
}

fn random_step(rng: &mut fastrand::Rng) -> Value {
    let (player, number) = (format!("p{}", rng.u8(..4)), rng.i64(-3..4));
    match rng.u8(..10) {
        0 => json!({"op": "remove", "player": player}),
        1 => json!({"op": "get", "player": player, "private": true}),
        2 => {
            json!({"op": "update", "player": player, "nickname": format!("n{number}"), "team": format!("t{number}")})
        }
        3 => {
            json!({"op": "update", "player": player, "state": {"a": number}, "private": {"b": number}, "quiet": true})
        }
        4 => json!({"op": "update_world", "state": {"a": number}, "private": {"b": number}}),
        5 => json!({"op": "get_world", "private": true}),
        6 => json!({"op": "best", "player": player, "score": number, "create": true}),
        _ => json!({"op": "add", "player": player, "by": number, "create": true, "min": -4}),
    }
}

#[test]
fn a_transaction_does_what_its_requests_would_do_alone_or_nothing() {
    let (server, mut rng) = (Server::start(&[]), fastrand::Rng::with_seed(17));
    let [mut together, mut alone] = ["together", "alone"].map(|room| {
        server.configure(room, json!({"max_players": 3}));
        server.connect(room)
    });
    let gets = (0..4).map(|player| json!({"op": "get", "player": format!("p{player}"), "private": true}));
    let reads = Value::from_iter(gets.chain([
        json!({"op": "get_world", "private": true}),
        json!({"op": "top"}),
        json!({"op": "teams"}),
    ]));
    let mut passed = 0;
    for round in 0..600 {
        let steps = Vec::from_iter((0..rng.usize(..6)).map(|_| random_step(&mut rng)));
        let reply = together.call(atomic(0, steps.clone()));
        if outcome(&reply) == "ok" {
            assert_eq!(reply["ok"]["results"], Value::from(alone.all_ok(steps)), "round {round}");
            passed += 1;
        }
        let [ours, theirs] =
            [&mut together, &mut alone].map(|socket| column(&socket.call(reads.clone()), "ok"));
        assert_eq!(ours, theirs, "round {round}: {reply}");
    }
    let counts = column(&server.get("/v1/rooms")["rooms"], "players");
    assert!((200..500).contains(&passed) && counts[0] == counts[1], "{passed} {counts}");
}

#[test]
fn every_backend_keeps_every_total_of_a_bank() {
    for backend in scorewire::backends() {
        let server = Server::start(&["--backend", backend.name(), "--threads", "4", "--tick", "1ms"]);
        let load = Load::bank(&[&server, &server], &["bank"], 1);
        (0..5).for_each(|_| load.wait_for_progress());
        load.finish(&server);
    }
}

#[test]
fn a_record_that_is_made_again_in_a_transaction_is_offline() {
    let server = Server::start(&[]);
    let mut socket = server.connect("arena");
    socket.all_ok([join("ann"), atomic(0, [json!({"op": "remove", "player": "ann"}), add(0, "ann", 1)])]);
    assert_eq!(
        (&socket.ok(get("ann"))["online"], &server.get("/v1/rooms/arena")["online"]),
        (&json!(false), &json!(0))
    );
    socket.all_ok([json!({"op": "leave", "player": "ann"}), join("ann")]);
    assert_eq!(server.get("/v1/rooms/arena")["online"], 1);
}

#[test]
fn bad_input_names_its_request_and_changes_nothing() {
    let server = Server::start(&[]);
    let mut socket = server.connect("arena");
    let large = json!({"op": "update_world", "state": {"a": "x".repeat(60_000)}});
    for (steps, expected) in [
        (vec![join("ann")], ("bad_request", Some(1))),
        (vec![atomic(0, [])], ("bad_request", Some(1))),
        (vec![json!({"op": "add", "player": "ann"})], ("bad_request", Some(1))),
        (vec![get("ann"), get("bob")], ("not_found", Some(2))),
        (vec![get("ann"); 256], ("too_large", None)),
        ([vec![large], vec![json!({"op": "get_world"}); 200]].concat(), ("too_large", Some(122))),
    ] {
        assert_eq!(failure(&socket.call(atomic(0, [vec![add(0, "ann", 1)], steps].concat()))), expected);
    }
    assert_eq!(server.get("/v1/rooms")["rooms"], json!([]));
}

#[test]
fn a_repeat_gets_its_first_results_while_they_are_among_the_latest() {
    let folder = Folder::new();
    let mut server = Server::start(&["--data", folder.path()]);
    let (mut socket, _) = server.connect_as("arena", "c1");
    socket.ok(json!({"id": 1, "op": "update_world", "state": {"a": "x".repeat(10_000)}}));
    let step = |id| atomic(id, [add(0, "ann", 1), json!({"op": "get_world"})]);
    let firsts = Vec::from_iter((2..=30).map(|id| socket.ok(step(id))));
    for _ in 0..2 {
        let (mut socket, _) = server.connect_as("arena", "c1");
        let again = socket.all_ok((2..=30).map(step));
        assert!(again[..23].iter().all(|answer| *answer == json!({})) && again[23..] == firsts[23..]);
        assert_eq!(socket.ok(get("ann"))["score"], 29);
        server.restart();
    }
    let stored = "SELECT count(*) FROM entries WHERE section = 'results'";
    assert_eq!(crate::storage::database(&folder).query_row(stored, [], |row| row.get(0)), Ok(6));
    let post =
        || server.http_with("POST /v1/rooms/arena", &["Idempotency-Key: k"], atomic(0, [add(0, "ann", 1)])).1;
    assert_eq!([post(), post()].map(|reply| reply["ok"]["results"][0]["score"].clone()), [30, 30]);
}

#[test]
fn each_request_is_permitted_as_if_it_came_alone() {
    let server = guarded(&[]);
    signed_in(&server, "host", json!({})).all_ok([join("ann"), join("bob")]);
    let own = json!({"op": "update", "player": "ann", "state": {"x": 1}});
    let [mut player, mut viewer] = ["player", "viewer"].map(|role| signed_in(&server, role, json!({})));
    for step in [
        add(0, "ann", 1),
        json!({"op": "update", "player": "bob", "state": {}}),
        json!({"op": "update", "player": "ann", "private": {}}),
        json!({"op": "remove", "player": "ann"}),
        json!({"op": "get", "player": "bob", "private": true}),
        json!({"op": "get_world", "private": true}),
        json!({"op": "update_world", "state": {}}),
        json!({"op": "send", "type": "chat"}),
    ] {
        assert_eq!(
            failure(&player.call(atomic(0, [own.clone(), step.clone()]))),
            ("forbidden", Some(1)),
            "{step}"
        );
    }
    assert_eq!(failure(&viewer.call(atomic(0, [get("ann"), own]))), ("forbidden", Some(1)));
    assert_eq!(viewer.ok(atomic(0, [get("ann")]))["results"][0]["state"], json!({}));
}

#[test]
fn a_transaction_that_no_waiting_would_let_through_does_not_hold_a_client_up() {
    let server = guarded(&["--player-rate", "20"]);
    let large = atomic(1, vec![json!({"op": "get_world"}); 21]);
    assert_eq!(signed_in(&server, "player", json!({})).outcome(large.clone()), "rate_limited");
    let (mut socket, mut greeting) = (server.connect("arena"), hello(&token("player", json!({}))));
    greeting["client"] = "c1".into();
    socket.ok(greeting);
    let whole_rate = atomic(2, vec![json!({"op": "get_world"}); 20]);
    assert_eq!(
        [large.clone(), large, whole_rate, atomic(3, [])].map(|request| socket.outcome(request)),
        ["too_large", "too_large", "too_large", "ok"]
    );
}

#[test]
fn large_reads_merges_and_repeats_are_charged_by_their_size() {
    let server = guarded(&["--player-rate", "100"]);
    let (large, host) = (json!({"a": "x".repeat(60_000)}), bearer(&token("host", json!({}))));
    server.http_with("PUT /v1/rooms/arena", &[&host], json!({"player_writes": ["private", "world"]}));
    let mut fill = vec![json!({"op": "update_world", "state": large})];
    fill.extend(
        ["p0", "p1"]
            .into_iter()
            .flat_map(|it| [join(it), json!({"op": "update", "player": it, "private": large})]),
    );
    signed_in(&server, "host", json!({})).all_ok(fill);
    for (at, request) in [
        json!({"op": "get", "player": "p0", "private": true}),
        json!({"op": "update", "player": "p1", "private": {"b": 1}, "quiet": true}),
        json!({"op": "get_world"}),
        atomic(0, [json!({"op": "update_world", "state": {"b": 1}})]),
        atomic(1, [json!({"op": "get_world"})]),
    ]
    .into_iter()
    .enumerate()
    {
        let (mut socket, mut greeting) =
            (server.connect("arena"), hello(&token("player", json!({"sub": format!("p{at}")}))));
        greeting["client"] = (request["id"] == 1).then_some("c1").into();
        socket.ok(greeting);
        let started = std::time::Instant::now();
        let replies = socket.call(vec![request.clone(); 90].into());
        let passed = replies.as_array().unwrap().iter().filter(|reply| outcome(reply) == "ok").count();
        // Each counts as 15 requests or more.
        assert!(
            passed >= 2 && passed as f64 <= 2.0 + (1.0 + started.elapsed().as_secs_f64()) * 100.0 / 15.0,
            "{passed} of {request}"
        );
    }
}

#[test]
fn a_frame_holds_a_bounded_number_of_nested_items() {
    let server = Server::start(&[]);
    let (mut socket, full) = (server.connect("arena"), atomic(0, vec![json!({"op": "get_world"}); 256]));
    assert!(socket.call(vec![full.clone(); 64].into()).is_array());
    assert_eq!(
        socket.outcome(json!(
            [vec![full; 64], vec![json!({"op": "send", "type": "a", "to": ["ann"]})]].concat()
        )),
        "too_large"
    );
}

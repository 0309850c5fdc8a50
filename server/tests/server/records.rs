//! Single records.

use scorewire_protocol::Encoding;

use crate::harness::*;

#[test]
fn a_version_counts_exactly_the_writes_that_change_a_record_in_both_encodings() {
    let server = Server::start(&[]);
    for (room, encoding) in [("text", Encoding::Json), ("bytes", Encoding::Binary)] {
        let mut socket = server.connect(room);
        for (mut request, expected, score, version) in [
            (json!({"op": "join"}), "ok", 0, 1),
            (json!({"op": "add", "by": 0}), "ok", 0, 2),
            (json!({"op": "add", "by": 0}), "ok", 0, 2),
            (json!({"op": "best", "score": -1}), "ok", 0, 2),
            (json!({"op": "leave"}), "ok", 0, 2),
            (json!({"op": "join", "nickname": "ann", "team": null}), "ok", 0, 2),
            (json!({"op": "update", "state": {"absent": null}}), "ok", 0, 2),
            (json!({"op": "update", "nickname": "Ann", "team": "red", "state": {"hp": 1}}), "ok", 0, 3),
            (
                json!({"op": "update", "nickname": "Bo", "state": {"big": "x".repeat(4090)}}),
                "too_large",
                0,
                3,
            ),
            (json!({"op": "update", "nickname": "Ann", "if_version": 2}), "conflict", 0, 3),
            (json!({"op": "set", "score": i64::MIN, "if_version": 3}), "ok", i64::MIN, 4),
            (json!({"op": "add", "by": -1}), "overflow", i64::MIN, 4),
            (json!({"op": "join", "team": "blue"}), "ok", i64::MIN, 5),
        ] {
            request["player"] = "ann".into();
            assert_eq!(outcome(&socket.call_in(encoding, request.clone())), expected, "{request}");
            let record = socket.call_in(encoding, get("ann"))["ok"].take();
            assert_eq!((&record["score"], &record["version"]), (&json!(score), &json!(version)), "{request}");
        }
        assert_eq!(socket.ok(get("ann"))["nickname"], "Ann");
    }
}

#[test]
fn only_create_makes_a_missing_record() {
    let server = Server::start(&[]);
    let mut socket = server.connect("arena");
    assert_eq!(socket.outcome(json!({"op": "best", "player": "ann", "score": -3})), "not_found");
    assert_eq!(socket.outcome(json!({"op": "remove", "player": "ann"})), "not_found");
    let conditional =
        |version| json!({"op": "set", "player": "ann", "score": -3, "create": true, "if_version": version});
    assert_eq!([1, 0, 0].map(|version| socket.outcome(conditional(version))), ["conflict", "ok", "conflict"]);
    let record = json!({"player": "ann", "nickname": "ann", "team": null, "score": -3, "version": 1, "online": false, "state": {}});
    assert_eq!(socket.ok(get("ann")), record);
}

#[test]
fn names_in_any_script_come_back_whole() {
    let server = Server::start(&[]);
    let (player, nickname, team) = ("Ж".repeat(64), "🎯".repeat(32), "\"فريق\" \\ <b>");
    let mut socket = server.connect("arena");
    socket.call_in(
        Encoding::Binary,
        json!({"op": "join", "player": player, "nickname": nickname, "team": team}),
    );
    let entry = json!({"rank": 1, "player": player, "nickname": nickname, "team": team, "score": 0});
    assert_eq!(server.get("/v1/rooms/arena/top")["entries"], json!([entry]));
    assert_eq!(server.get(&format!("/v1/rooms/arena/players/{}", "%D0%96".repeat(64)))["nickname"], nickname);
    assert_eq!(socket.outcome(join(&(player + "x"))), "too_large");
}

#[test]
fn no_write_is_lost_or_doubled_on_any_backend() {
    for line in run(&["backends"]).1.lines() {
        let backend = line.split(' ').next().unwrap();
        let server = Server::start(&["--backend", backend, "--threads", "4"]);
        assert_eq!(server.connect("arena").ok(json!({"op": "hello"}))["backend"], backend);
        let answers =
            in_parallel(4, |_| server.connect("arena").all_ok(vec![add(0, "ann", 1); 600])).concat();
        let mut scores: Vec<_> = answers.iter().map(|answer| answer["score"].as_u64().unwrap()).collect();
        scores.sort();
        assert!(scores.into_iter().eq(1..=2400), "{backend}");
    }
}

#[test]
fn reads_stop_at_the_first_that_does_not_fit_and_writes_go_on() {
    let server = Server::start(&[]);
    let mut socket = server.connect("arena");
    socket.all_ok([
        join("big"),
        join("small"),
        json!({"op": "update", "player": "big", "state": {"a": "x".repeat(4000)}}),
    ]);
    let mut frame = vec![get("big"); 3000];
    frame.extend([get("small"), add(0, "small", 1)]);
    let replies = socket.call(frame.into());
    let mut outcomes: Vec<_> = replies.as_array().unwrap().iter().map(outcome).collect();
    assert_eq!((outcomes.len(), outcomes[1900], outcomes[3000]), (3002, "ok", "too_large"));
    outcomes.dedup();
    assert_eq!(outcomes, ["ok", "too_large", "ok"]);
    assert!(replies.to_string().len() <= 8 << 20);
}

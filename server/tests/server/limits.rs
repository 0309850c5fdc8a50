//! Every stated limit in turn, on one server with little memory, beside a client that must not notice.

use std::net::TcpStream;

use tokio_tungstenite::tungstenite::Message;

use crate::access::{SECRET, bearer, hello, signed_in, token};
use crate::harness::redis::installed;
use crate::harness::*;

/// `--data` caps what a process may map for writing, thread stacks included.
const CAP: [&str; 2] = ["prlimit", "--data=400000000"];
const FLAGS: &str =
    "--threads 2 --max-connections 40 --max-rooms 2 --max-records 3 --max-clients 2 --player-rate 50";

fn update(state: Value) -> Value {
    json!({"op": "update", "player": "ann", "state": state})
}

fn past_the_protocols_limits(server: &Server) {
    let mut host = signed_in(server, "host", json!({}));
    let deep = (0..9).fold(json!(1), |inner, _| json!({"a": inner}));
    for request in [
        get(&"x".repeat(129)),
        json!({"op": "join", "player": "ann", "nickname": "x".repeat(129)}),
        json!({"op": "join", "player": "ann", "team": "x".repeat(65)}),
        json!({"op": "hello", "client": "x".repeat(129)}),
        update(json!({"x": "x".repeat(4096)})),
        update(json!({"x": "x".repeat(900_000)})),
        update(deep),
        json!({"op": "top", "limit": 1001}),
        json!({"op": "around", "player": "ann", "radius": 101}),
        vec![get("ann"); 4097].into(),
    ] {
        assert_eq!(host.outcome(request), "too_large");
    }
    host.ok(update(json!({"x": "x".repeat(4000)})));
    assert_eq!(outcome(&host.call(vec![get("ann"); 4096].into())[4095]), "too_large");
    host.raw.send(Message::binary(vec![0; (1 << 20) + 1])).ok();
    assert_eq!(host.close_code(), Some(1009));

    let access = bearer(&token("host", json!({"room": "*"})));
    let status =
        |line: &str, header: &str, body: &[u8]| server.request(line, &[&access, header], body).status;
    assert_eq!(status(&format!("GET /v1/rooms/{}", "x".repeat(65)), "A: b", b""), 400);
    assert_eq!(status("POST /v1/rooms/arena", "A: b", &vec![b' '; (1 << 20) + 1]), 413);
    assert_eq!(status("POST /v1/rooms/arena", &format!("Idempotency-Key: {}", "x".repeat(129)), b"[]"), 413);
    assert_eq!(status("GET /v1/rooms", &format!("A: {}", "x".repeat(40_000)), b""), 431);
    assert_eq!(status("GET /v1/rooms?limit=1001", "A: b", b""), 413);
}

fn past_the_servers_limits(server: &Server) {
    let access = bearer(&token("host", json!({"room": "*"})));
    let post = |room: &str, key: &str, player: &str| {
        let headers = [&access[..], &format!("Idempotency-Key: {key}")];
        outcome(&server.http_with(&format!("POST /v1/rooms/{room}"), &headers, add(0, player, 1)).1)
            .to_owned()
    };
    assert_eq!([post("two", "a", "ann"), post("three", "a", "ann")], ["ok", "unavailable"]);
    let outcomes = ["bo", "cy", "di"].map(|player| post("arena", player, player));
    assert_eq!(outcomes, ["ok", "ok", "rate_limited"]);
    assert_eq!(signed_in(server, "host", json!({})).outcome(add(0, "di", 1)), "room_full");
    let _crowd = [(); 45].map(|()| TcpStream::connect(&server.address).unwrap());
    assert_eq!(server.request("GET /healthz", &[], b"").status, 503);
}

fn past_a_players_limits(server: &Server) {
    eventually(|| server.is_healthy());
    let mut sockets = [(); 8].map(|()| signed_in(server, "player", json!({})));
    assert_eq!(server.connect("arena").outcome(hello(&token("player", json!({})))), "rate_limited");
    assert!(
        sockets[0]
            .call(vec![get("bo"); 4096].into())
            .as_array()
            .unwrap()
            .iter()
            .any(|reply| outcome(reply) == "rate_limited")
    );
}

/// Together they ask for over four times the cap, and read none of it.
fn hogs(server: &Server) -> Vec<Socket> {
    let hog = |_| {
        let mut socket = signed_in(server, "host", json!({}));
        socket.raw.get_ref().set_nonblocking(true).unwrap();
        let frame = Value::from(vec![get("ann"); 2000]).to_string();
        (0..30).for_each(|_| drop(socket.raw.send(Message::text(&frame))));
        socket
    };
    (0..8).map(hog).collect()
}

#[test]
fn each_limit_refuses_clearly_and_the_others_carry_on() {
    if !installed("prlimit") {
        return;
    }
    let folder = Folder::new();
    let secret = folder.write("secret", SECRET);
    let server = Server::under(&CAP, &Vec::from_iter(FLAGS.split(' ').chain(["--secret-file", &secret])));
    let mut bystander = signed_in(&server, "host", json!({}));
    let mut points = 0;
    let mut carry_on = || {
        points += 1;
        assert_eq!(bystander.ok(add(0, "ann", 1))["score"], points);
    };
    for abuse in [past_the_protocols_limits, past_the_servers_limits, past_a_players_limits] {
        carry_on();
        abuse(&server);
    }
    let _hogs = hogs(&server);
    (0..100).for_each(|_| carry_on());
}

#[test]
fn a_frame_of_writes_keeps_its_reply_within_8_mib_and_each_outcome_true() {
    let server = Server::start(&[]);
    let (mut socket, _) = server.connect_as("arena", "c1");
    let fill = json!({"id": 2, "op": "update", "player": "ann", "state": {"x": "x".repeat(4000)}});
    socket.all_ok([add(1, "ann", 0), fill]);
    let write = |id: u64| match id % 8 {
        0 => add(id, "ann", 1),
        1 => json!({"id": id, "op": "remove", "player": "\u{300}".repeat(64)}),
        _ => json!({"id": id, "op": "update", "player": "ann", "nickname": id.to_string()}),
    };
    let frame = Value::from_iter((3..4099).map(write));
    let [first, repeated] = [(); 2].map(|()| {
        socket.send(&frame);
        let text = socket.raw.read().unwrap().into_text().unwrap();
        assert!(text.len() <= 8 << 20, "{} bytes", text.len());
        let replies: Vec<Value> = serde_json::from_str(&text).unwrap();
        assert!(replies[0]["ok"]["state"].is_object() && replies[4095]["ok"]["version"].is_u64());
        Vec::from_iter(replies.iter().map(|reply| outcome(reply).to_owned()))
    });
    let count = |wanted: &str| first.iter().filter(|outcome| *outcome == wanted).count();
    assert!(first == repeated && count("not_found") == 512 && count("ok") == 4096 - 512);
    let record = socket.ok(get("ann"));
    assert_eq!((&record["score"], &record["version"]), (&json!(512), &json!(2 + count("ok"))));
}

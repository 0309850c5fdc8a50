//! Sockets: presence, liveness, bad frames, backpressure and shutdown.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use tokio_tungstenite::tungstenite::Message;

use crate::harness::*;

fn is_online(server: &Server, player: &str) -> bool {
    server.get(&format!("/v1/rooms/arena/players/{player}"))["online"] == true
}

#[test]
fn an_old_sockets_late_close_leaves_the_player_online() {
    let server = Server::start(&[]);
    let (mut old, mut new) = (server.connect("arena"), server.connect("arena"));
    old.all_ok([join("same"), join("same"), join("remade"), join("alone")]);
    new.all_ok([join("same"), json!({"op": "remove", "player": "remade"}), join("remade")]);
    drop(old);
    eventually(|| server.metric("connections") == 1.0);
    assert_eq!(["same", "remade", "alone"].map(|player| is_online(&server, player)), [true, true, false]);
    drop(new);
    eventually(|| server.get("/v1/rooms/arena")["online"] == 0);
    assert!(!is_online(&server, "same") && !is_online(&server, "remade"));
}

#[test]
fn a_client_that_drops_at_any_byte_leaves_no_ghost() {
    let server = Server::start(&[]);
    let handshake = "GET /v1/rooms/arena/ws HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\
                     Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n";
    let request = join("ghost").to_string();
    let bytes =
        [handshake.as_bytes(), &[0x81, 0x80 | request.len() as u8, 0, 0, 0, 0], request.as_bytes()].concat();
    for cut in (0..=bytes.len()).rev().step_by(3) {
        let mut stream = TcpStream::connect(&server.address).unwrap();
        stream.write_all(&bytes[..cut]).unwrap();
        if cut == bytes.len() {
            eventually(|| server.get("/v1/rooms/arena")["online"] == 1);
        }
    }
    eventually(|| server.metric("connections") == 0.0 && !is_online(&server, "ghost"));
}

#[test]
fn a_peer_that_stops_answering_is_closed_and_one_that_answers_is_not() {
    let server = Server::start(&["--ping", "500ms"]);
    let (mut alive, mut silent) = (server.connect("arena"), server.connect("arena"));
    alive.all_ok([join("alive"), json!({"op": "watch", "what": "players"})]);
    silent.ok(join("silent"));
    // Waiting for a push answers the pings.
    alive.follow_until(|copy| copy.players.get("silent").is_some_and(|record| record["online"] == false));
    for _ in 0..2 {
        assert!(alive.raw.read().unwrap().is_ping());
    }
    assert!(is_online(&server, "alive"));
}

#[test]
fn a_connection_that_never_finishes_its_headers_or_its_hello_is_closed() {
    let folder = Folder::new();
    let server = Server::start(&["--secret-file", &folder.write("secret", [b'x'; 32])]);
    let mut slow = TcpStream::connect(&server.address).unwrap();
    slow.set_read_timeout(Some(WAIT)).unwrap();
    slow.write_all(b"GET /healthz HTTP/1.1\r\nHost: loc").unwrap();
    assert_eq!(server.connect("arena").close_code(), Some(1008));
    slow.read_to_end(&mut Vec::new()).unwrap();
}

#[test]
fn garbage_in_either_encoding_is_answered_and_the_connection_goes_on() {
    let server = Server::start(&[]);
    let (mut socket, mut rng) = (server.connect("arena"), fastrand::Rng::with_seed(3));
    for _ in 0..500 {
        let length = rng.usize(..40);
        let bytes: Vec<u8> =
            (0..length).map(|_| if rng.bool() { rng.u8(..4) } else { rng.u8(240..) }).collect();
        let text: String = (0..length)
            .map(|_| rng.choice("{}[]\",:op1\\ ".as_bytes()).map(|byte| *byte as char).unwrap())
            .collect();
        for message in [Message::binary(bytes), Message::text(text)] {
            socket.raw.send(message).unwrap();
            let reply = socket.reply();
            assert!(reply.is_array() || outcome(&reply) == "bad_request", "{reply}");
        }
    }
    assert_eq!(socket.call(json!([])), json!([]));
}

#[test]
fn a_frame_of_a_mebibyte_is_served_and_a_larger_one_closes_with_1009() {
    let server = Server::start(&[]);
    let mut socket = server.connect("arena");
    let padded = |bytes: usize| Message::text(format!("[{}]", " ".repeat(bytes - 2)));
    socket.raw.send(padded(1 << 20)).unwrap();
    socket.raw.send(padded((1 << 20) + 1)).unwrap();
    assert_eq!((socket.reply(), socket.close_code()), (json!([]), Some(1009)));
}

#[test]
fn a_client_that_does_not_read_is_not_read_from_and_loses_nothing() {
    let server = Server::start(&["--ping", "10m"]);
    let mut socket = server.connect("arena");
    socket.all_ok([join("big"), json!({"op": "update", "player": "big", "state": {"a": "x".repeat(4000)}})]);
    // 40 MB of replies, for requests that fit in the system's buffers.
    for id in 0..200 {
        socket.send(&Value::from_iter(vec![get("big"); 50].into_iter().chain([add(id, "count", 1)])));
    }
    let served = || server.metric("requests_total{op=\"add\"");
    eventually(|| {
        let before = served();
        std::thread::sleep(Duration::from_millis(300));
        before > 0.0 && served() == before
    });
    assert!(served() < 150.0, "{} frames were served to a client that took none", served());
    for id in 0..200 {
        assert_eq!(socket.reply()[50], json!({"id": id, "ok": {"score": id + 1, "version": id + 1}}));
    }
}

#[test]
fn a_client_that_pings_and_does_not_read_is_not_read_from() {
    let server = Server::start(&["--ping", "10m"]);
    let mut socket = server.connect("arena");
    let pings = [&[0x89, 0x80 | 125, 0, 0, 0, 0][..], &[b'x'; 125]].concat().repeat(8000);
    let stream = socket.raw.get_mut();
    stream.set_write_timeout(Some(Duration::from_secs(1))).unwrap();
    assert!((0..100).any(|_| stream.write_all(&pings).is_err()), "100 MB of pings were read");
}

#[test]
fn connections_past_the_limit_are_told_so_and_the_others_carry_on() {
    // The second server may open so few files that it caps itself at two connections.
    for server in [
        Server::start(&["--max-connections", "2"]),
        Server::under(&["sh", "-c", "ulimit -n 98; exec \"$@\"", "sh"], &[]),
    ] {
        let mut sockets = vec![server.connect("arena"), server.connect("arena")];
        let (status, body) = server.http("GET /healthz", Value::Null);
        assert!(
            status == 503 && body["error"]["message"].as_str().unwrap().contains("2 connections"),
            "{body}"
        );
        sockets.remove(0).ok(join("ann"));
        eventually(|| server.is_healthy());
    }
}

#[test]
fn sigterm_closes_sockets_with_1001_and_logs_each_worker() {
    let mut server = Server::under(&["env", "SCOREWIRE_THREADS=1", "SCOREWIRE_LOG_WORKERS=50ms"], &[]);
    let mut socket = server.connect("arena");
    socket.all_ok(vec![add(0, "ann", 1); 7]);
    eventually(|| server.log().contains("worker=0 requests=7 busy_ms="));
    server.signal("TERM");
    assert_eq!(socket.close_code(), Some(1001));
    drop(socket);
    assert_eq!(server.exit_code(), Some(0));
    assert!(server.log().split("shutting down").nth(1).unwrap().contains("requests=7"));
}

#[test]
fn a_refused_handshake_names_the_websocket_version_to_use() {
    let headers = ["Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 8"];
    let response = Server::start(&[]).request("GET /v1/rooms/arena/ws", &headers, b"");
    assert!(
        response.status == 400 && response.head.contains("sec-websocket-version: 13"),
        "{}",
        response.head
    );
}

#[test]
fn wrong_usage_exits_2_and_a_failure_exits_1_with_its_cause() {
    let (server, folder) = (Server::start(&[]), Folder::new());
    let (short, marked) = (
        folder.write("short", "x".repeat(31) + "\n"),
        folder.write("marked", format!("\u{feff}{}", "x".repeat(40))),
    );
    for (flags, code, cause) in [
        (&["--backend", "magic"][..], 2, "lock-free"),
        (&["--tick", "0ms"], 2, "--tick"),
        (&["--max-rooms", "0"], 2, "--max-rooms"),
        (&["--player-rate", "4000000000"], 2, "--player-rate"),
        (&["--redis-replicas", "1"], 2, "--redis"),
        (&["--threads", "0"], 2, "--threads"),
        (&["--data", "somewhere"], 2, "--in-memory"),
        (&["--listen", "0.0.0.0:0"], 2, "--secret-file"),
        (&["--listen", &server.address], 1, &server.address),
        (&["--secret-file", &short], 1, "32 bytes"),
        (&["--secret-file", &marked], 1, "byte-order mark"),
        (&["--tls-cert", &short, "--tls-key", &short], 1, &short),
    ] {
        let (exit, _, error) = run(&[&["serve", "--in-memory"], flags].concat());
        assert!(exit == code && error.contains(cause), "{flags:?} exited {exit}: {error}");
    }
}

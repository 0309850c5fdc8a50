//! Timers and submissions count once: over kills, failovers, deletions and a copy.
//!
//! `SCOREWIRE_TEST_KILLS` and `SCOREWIRE_TEST_FAILOVERS` make the campaigns longer.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use crate::access::bearer;
use crate::harness::redis::Redis;
use crate::harness::*;

/// Whether the server promised to play the match. It may be killed at any point of this.
fn start_match(address: &str, name: &str, ms: u64) -> Option<()> {
    let body = json!({"op": "call", "name": "start", "args": {"ms": ms}}).to_string();
    let head = format!(
        "POST /v1/rooms/{name} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n{}",
        bearer(&host_token())
    );
    let (mut stream, mut answer) = (TcpStream::connect(address).ok()?, String::new());
    write!(stream, "{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).ok()?;
    stream.read_to_string(&mut answer).ok()?;
    answer.starts_with("HTTP/1.1 200").then_some(())
}

/// Starts matches through `addresses` while `disturb` runs, which can wait for more of them. Returns those promised.
fn play_league(addresses: &[String], seed: u64, disturb: impl FnOnce(&dyn Fn())) -> Vec<String> {
    let (promised, is_over) = (Mutex::new(Vec::new()), AtomicBool::new(false));
    std::thread::scope(|scope| {
        for (at, address) in addresses.iter().enumerate() {
            let (promised, is_over, mut rng) =
                (&promised, &is_over, fastrand::Rng::with_seed(seed + at as u64));
            scope.spawn(move || {
                for name in
                    (0..).map(|number| format!("match:{at}-{number}")).take_while(|_| !is_over.load(Relaxed))
                {
                    let started = start_match(address, &name, rng.u64(..60));
                    promised.lock().unwrap().extend(started.map(|()| name));
                    std::thread::sleep(Duration::from_millis(rng.u64(..30)));
                }
            });
        }
        let wait_for_matches = || {
            let before = promised.lock().unwrap().len();
            eventually(|| promised.lock().unwrap().len() > before + 3);
        };
        let disturbed = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| disturb(&wait_for_matches)));
        is_over.store(true, Relaxed);
        disturbed.unwrap();
    });
    promised.into_inner().unwrap()
}

/// Nothing here opens a match, so only its reminders bring it to its end.
fn check_league(server: &Server, promised: &[String]) {
    let get = |path: &str| server.ask(&host_token(), &format!("GET /v1/rooms{path}"), Value::Null);
    eventually(|| matches!(get("?limit=1000"), (200, rooms) if !rooms.to_string().contains("match:")));
    eventually(|| ["board", "tally", "passed-on"].iter().all(|room| get(&format!("/{room}")).0 == 200));
    let is_whole = |room: &str, whole: i64| {
        let scores = server.scores(room);
        let wrong =
            scores.iter().find(|(_, score)| ![1, if whole == 3 { 2 } else { 12 }, whole].contains(score));
        assert_eq!(wrong, None, "in {room}");
        scores.values().all(|score| *score == whole) && promised.iter().all(|name| scores.contains_key(name))
    };
    eventually(|| is_whole("board", 3) && is_whole("tally", 123) && is_whole("passed-on", 3));
    // Once all is delivered, no match's name has anything left to send, and it leaves memory.
    std::thread::sleep(Duration::from_secs(2));
    eventually(|| is_whole("board", 3) && is_whole("tally", 123) && is_whole("passed-on", 3));
    println!(
        "{} matches were promised and {} played, each counted once",
        promised.len(),
        server.scores("board").len()
    );
}

#[test]
fn every_match_counts_once_however_often_the_server_is_killed() {
    let (seed, kills) = (setting("SCOREWIRE_TEST_SEED", 1), setting("SCOREWIRE_TEST_KILLS", 20));
    println!("seed {seed}, {kills} kills");
    let (folder, data, mut rng) =
        (Folder::sample_game("league"), Folder::new(), fastrand::Rng::with_seed(seed));
    let mut server = Server::at_fixed_port(&["--game", folder.path(), "--data", data.path()]);
    let promised = play_league(&[server.address.clone(), server.address.clone()], seed, |wait_for_matches| {
        for _ in 0..kills {
            wait_for_matches();
            // Some kills come while the matches of earlier lives are taken up again.
            std::thread::sleep(Duration::from_millis(if rng.u8(..4) == 0 {
                rng.u64(900..1300)
            } else {
                rng.u64(..150)
            }));
            server.restart();
        }
    });
    check_league(&server, &promised);
}

#[test]
fn every_match_counts_once_when_nodes_are_killed_or_frozen() {
    needs_redis!();
    let (seed, failovers) = (setting("SCOREWIRE_TEST_SEED", 1), setting("SCOREWIRE_TEST_FAILOVERS", 2));
    println!("seed {seed}, {failovers} failovers");
    let (folder, redis) = (Folder::sample_game("league"), Redis::start(&[]));
    let mut nodes = [(); 2].map(|()| Server::freezable(&["--game", folder.path(), "--redis", &redis.url()]));
    let promised =
        play_league(&nodes.each_ref().map(|node| node.address.clone()), seed, |wait_for_matches| {
            for round in 0..failovers as usize {
                (0..10).for_each(|_| wait_for_matches());
                let (victim, is_frozen) = (&mut nodes[round % 2], round % 3 == 1);
                if is_frozen {
                    victim.signal("STOP")
                } else {
                    victim.kill()
                }
                eventually(|| !redis.cli(&["hvals", "scorewire:nodes"]).contains(&victim.address));
                wait_for_matches();
                if is_frozen {
                    victim.signal("CONT")
                } else {
                    victim.restart()
                }
                eventually(|| victim.is_healthy());
            }
        });
    check_league(&nodes[0], &promised);
}

fn submit(count: usize, then: &str) -> Value {
    let request = "{ op: 'add', player: 'ann', by: 1, create: true }";
    evaluate(0, &format!("for (let at = 0; at < {count}; at += 1) room.submit('board', {request}); {then}"))
}

#[test]
fn submissions_to_a_target_that_is_down_are_bounded_and_outlast_their_room_its_name_and_a_copy() {
    needs_redis!();
    let (folder, data, back, redis) =
        (Folder::sample_game("semantics"), Folder::new(), Folder::new(), Redis::start(&[]));
    // With room for one room, the board cannot be opened while its source is in memory.
    let cramped = |storage: [&str; 2]| {
        Server::start(&[&["--game", folder.path(), "--max-rooms", "1"], &storage[..]].concat())
    };
    let post = |server: &Server, request: Value| server.ask(&host_token(), "POST /v1/rooms/lab", request).0;
    let server = cramped(["--data", data.path()]);
    assert_eq!(post(&server, submit(100, "room.close()")), 200);
    assert!((0..98).all(|_| post(&server, submit(100, "")) == 200));
    assert!(post(&server, submit(100, "")) == 500 && server.log().contains("wait to be delivered"));
    server.as_host("DELETE /v1/rooms/lab", Value::Null);
    assert_eq!(server.as_host("GET /v1/rooms", Value::Null)["rooms"], json!([]));
    drop(server);

    assert_eq!(run(&["copy", "--from", data.path(), "--to", &redis.url()]).0, 0);
    let mut server = cramped(["--redis", &redis.url()]);
    assert_eq!(post(&server, submit(1, "room.close()")), 200);
    assert_eq!(redis.cli(&["ttl", "scorewire:room:lab"]), "-1");
    server.signal("TERM");
    server.exit_code();
    assert_eq!(run(&["copy", "--from", &redis.url(), "--to", back.path()]).0, 0);

    let server = Server::start(&["--game", folder.path(), "--data", back.path()]);
    eventually(|| server.scores("board") == [("ann".into(), 9901)].into());
    let db = rusqlite::Connection::open(back.join("scorewire.db")).unwrap();
    eventually(|| {
        db.query_row("SELECT count(*) FROM sections WHERE room = 0", [], |row| row.get(0)) == Ok(0)
    });
}

#[test]
fn a_room_that_is_not_durable_submits_too_and_leaves_nothing() {
    let (folder, data) = (Folder::sample_game("semantics"), Folder::new());
    folder.describe("[rooms.lab]\nrules = 'lab.js'\ndurable = false");
    for storage in [&[][..], &["--data", data.path()]] {
        let server = Server::start(&[&["--game", folder.path()], storage].concat());
        for then in ["", "room.close()", "room.close()", "", "room.close()"] {
            server.as_host("POST /v1/rooms/lab", submit(3, then));
        }
        let metrics = || server.request("GET /metrics", &[&bearer(&host_token())], b"").body;
        eventually(|| server.scores("board").get("ann") == Some(&15));
        eventually(|| String::from_utf8(metrics()).unwrap().contains("scorewire_rooms 1\n"));
        assert_eq!(server.scores("board"), [("ann".into(), 15)].into());
    }
}

#[test]
fn a_chain_of_submissions_that_loops_ends() {
    let folder = Folder::game("rooms.a.rules = 'a.js'");
    folder.write("secret", crate::access::SECRET);
    folder.write(
        "a.js",
        "export default { hostCalls: { pass(room) {
            room.players.create('hops').score += 1;
            room.submit(room.name === 'a:1' ? 'a:2' : 'a:1', { op: 'call', name: 'pass' });
        } } }",
    );
    let server = Server::start(&["--game", folder.path()]);
    server.as_host("POST /v1/rooms/a:1", json!({"op": "call", "name": "pass"}));
    eventually(|| {
        server.log().contains("16 submissions in a row") && server.log().contains("a submission was refused")
    });
    assert_eq!(
        ["a:1", "a:2"].map(|room| server.scores(room)),
        [(); 2].map(|()| BTreeMap::from([("hops".into(), 8)]))
    );
}

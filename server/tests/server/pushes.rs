//! Watches.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use scorewire_protocol::Encoding;

use crate::harness::*;

/// The records of these players that exist, as a watcher should have them.
fn truth(server: &Server, players: impl Iterator<Item = String>) -> BTreeMap<String, Value> {
    let (mut socket, mut records) = (server.connect("arena"), Vec::new());
    for frame in players.map(|player| get(&player)).collect::<Vec<_>>().chunks(500) {
        let found = column(&socket.call(frame.into()), "ok");
        records.extend(found.as_array().unwrap().iter().filter(|ok| ok.is_object()).cloned());
    }
    records.iter_mut().for_each(|record| drop(record.as_object_mut().unwrap().remove("version")));
    records.into_iter().map(|record| (record["player"].as_str().unwrap().into(), record)).collect()
}

fn random_write(rng: &mut fastrand::Rng, players: usize, state_bytes: usize) -> Value {
    let player = format!("p{}", rng.usize(..players));
    match rng.u8(..7) {
        0 => json!({"op": "remove", "player": player}),
        1 => json!({"op": "leave", "player": player}),
        2 => {
            json!({"op": "join", "player": player, "team": (rng.bool()).then(|| format!("t{}", rng.u8(..3)))})
        }
        3 => json!({"op": "update", "player": player, "nickname": format!("n{}", rng.u8(..3))}),
        4 => {
            json!({"op": "update", "player": player, "state": {"a": rng.u8(..), "b": "x".repeat(state_bytes)}})
        }
        _ => add(0, &player, rng.i64(-3..4)),
    }
}

#[test]
fn every_watchers_copy_ends_equal_to_the_servers_while_writers_race() {
    let server = Server::start(&["--threads", "4", "--tick", "2ms"]);
    let reads = [
        json!({"op": "top", "limit": 7}),
        json!({"op": "around", "player": "p3", "radius": 2}),
        json!({"op": "teams"}),
    ];
    let finished = in_parallel(4, |at| {
        let (mut socket, mut rng) = (server.connect("arena"), fastrand::Rng::with_seed(at as u64));
        for round in 0..200 {
            // Each starts watching at another moment, and starts afresh once.
            if round % 120 == at * 25 {
                let encoding = [Encoding::Json, Encoding::Binary][at % 2];
                for mut watch in reads.iter().cloned().chain([json!({"op": "players"})]).skip(round / 120 * 3)
                {
                    (watch["what"], watch["op"]) = (watch["op"].take(), "watch".into());
                    socket.call_in(encoding, watch);
                }
            }
            let mut frame: Vec<_> = (0..8).map(|_| random_write(&mut rng, 30, 0)).collect();
            frame.push(json!({"op": "top"}));
            socket.call(frame.into());
        }
        socket
    });
    let mut reader = server.connect("arena");
    reader.ok(add(0, "p3", 0));
    let (records, answers) =
        (truth(&server, (0..30).map(|at| format!("p{at}"))), reader.all_ok(reads.clone()));
    let mut watchers = finished;
    for watcher in &mut watchers {
        watcher.follow_until(|copy| {
            let agrees = |(read, answer): (&Value, &Value)| {
                answer
                    .as_object()
                    .unwrap()
                    .iter()
                    .all(|(field, value)| copy.latest[read["op"].as_str().unwrap()][field] == *value)
            };
            copy.players == records && reads.iter().zip(&answers).all(agrees)
        });
    }
}

#[test]
fn only_changes_travel_and_only_while_watched() {
    let server = Server::start(&["--tick", "5ms"]);
    let (mut writer, mut watcher) = (server.connect("arena"), server.connect("arena"));
    writer.all_ok([json!({"op": "join", "player": "ann", "team": "red"}), add(0, "top", 99)]);
    watcher.ok(json!({"op": "watch", "what": "top", "limit": 1}));
    watcher.watch("players");
    watcher.follow_until(|copy| copy.players.len() == 2 && copy.latest["top"]["count"] == 2);
    for (write, change) in [
        (add(0, "ann", 3), json!({"player": "ann", "score": 3})),
        (
            json!({"op": "update", "player": "ann", "team": null, "nickname": "ann"}),
            json!({"player": "ann", "team": null}),
        ),
        (
            json!({"op": "update", "player": "ann", "state": {"a": 1}}),
            json!({"player": "ann", "state": {"a": 1}}),
        ),
        (
            json!({"op": "update", "player": "ann", "state": {"b": 2}}),
            json!({"player": "ann", "state": {"a": 1, "b": 2}}),
        ),
        (json!({"op": "leave", "player": "ann"}), json!({"player": "ann", "online": false})),
    ] {
        writer.all_ok([add(0, "top", 0), write]);
        assert_eq!(
            watcher.next_push(),
            json!({"push": "players", "reset": false, "more": false, "changed": [change], "removed": []})
        );
    }
    watcher.ok(json!({"op": "unwatch", "what": "players"}));
    for score in [100, 101] {
        writer.ok(add(0, "top", 1));
        assert_eq!(watcher.next_push()["entries"][0]["score"], score);
    }
}

#[test]
fn each_watch_starts_with_the_answer_to_its_read() {
    let server = Server::start(&[]);
    let mut socket = server.connect("arena");
    socket.ok(json!({"op": "join", "player": "ann", "team": "red"}));
    socket.watch("teams");
    socket.ok(json!({"op": "watch", "what": "around", "player": "ann"}));
    socket.follow_until(|copy| copy.latest["teams"].is_object() && copy.latest["around"].is_object());
    for read in [json!({"op": "teams"}), json!({"op": "around", "player": "ann"})] {
        let mut pushed = socket.latest[read["op"].as_str().unwrap()].clone();
        pushed.as_object_mut().unwrap().remove("push");
        assert_eq!(pushed, socket.ok(read));
    }
}

#[test]
fn a_tick_sends_one_update_however_many_writes_it_holds() {
    let server = Server::start(&["--tick", "200ms"]);
    let (mut writer, mut watcher, start) =
        (server.connect("arena"), server.connect("arena"), std::time::Instant::now());
    watcher.watch("top");
    for _ in 0..300 {
        writer.ok(add(0, "ann", 1));
    }
    let pushes = (1..).find(|_| watcher.next_push()["entries"][0]["score"] == 300).unwrap();
    assert!(pushes <= start.elapsed().as_millis() / 200 + 1, "{pushes} pushes");
}

#[test]
fn a_snapshot_larger_than_every_buffer_finishes_while_the_room_changes() {
    const PLAYERS: usize = 3000;
    let server = Server::start(&["--tick", "5ms"]);
    let filled = |at| {
        [
            add(0, &format!("p{at}"), 0),
            json!({"op": "update", "player": format!("p{at}"), "state": {"b": "x".repeat(3000)}}),
        ]
    };
    let mut writer = server.connect("arena");
    writer.all_ok((0..PLAYERS).flat_map(filled));
    for encoding in [Encoding::Json, Encoding::Binary] {
        let (mut watcher, mut rng) = (server.connect("arena"), fastrand::Rng::with_seed(1));
        watcher.call_in(encoding, json!({"op": "watch", "what": "players"}));
        while watcher.next_push()["more"] == true {
            writer.call((0..10).map(|_| random_write(&mut rng, PLAYERS, 0)).collect());
        }
        assert!(watcher.players.len() > PLAYERS - 500 && watcher.resets == 1);
        let records = truth(&server, (0..PLAYERS).map(|at| format!("p{at}")));
        watcher.follow_until(|copy| copy.players == records);
    }
}

#[test]
fn a_stalled_watcher_delays_nobody_and_is_right_again_once_it_reads() {
    let server = Server::start(&["--tick", "1ms", "--ping", "10m"]);
    let (mut writer, mut stalled, mut healthy) =
        (server.connect("arena"), server.connect("arena"), server.connect("arena"));
    writer.all_ok((0..100).flat_map(|at| [add(0, &format!("p{at}"), 0)]));
    stalled.watch("players");
    healthy.call_in(Encoding::Binary, json!({"op": "watch", "what": "players"}));
    // Each round pushes 400 KB, so these go far past the ring and the system's socket buffers.
    for round in 0..70 {
        let state = json!({"round": round, "filler": "x".repeat(4000)});
        writer.all_ok((0..100).map(|at| json!({"op": "update", "player": format!("p{at}"), "state": state})));
        healthy.follow_until(|copy| {
            copy.players.len() == 100 && copy.players.values().all(|record| record["state"]["round"] == round)
        });
    }
    let mut frames = 0;
    while stalled.players != healthy.players {
        stalled.next_push();
        frames += 1;
    }
    assert_eq!(
        (healthy.resets, stalled.resets),
        (1, 2),
        "the server kept {frames} frames for the stalled watcher"
    );
}

#[test]
fn a_burst_reaches_a_healthy_watcher_as_patches() {
    let server = Server::start(&[]);
    let (mut watcher, done) = (server.connect("arena"), AtomicBool::new(false));
    watcher.watch("players");
    watcher.next_push();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            server.connect("arena").all_ok((0..15_000).map(|at| add(0, &format!("p{at}"), at)));
            done.store(true, Relaxed);
        });
        watcher.follow_until(|copy| copy.players.len() == 15_000);
    });
    assert_eq!(
        (done.into_inner(), watcher.resets, &watcher.latest["players"]["more"]),
        (true, 1, &json!(false))
    );
}

#[test]
fn a_watch_on_a_player_off_the_board_has_no_entries_until_it_scores() {
    let server = Server::start(&[]);
    server.configure("race", json!({"order": "asc"}));
    let mut socket = server.connect("race");
    socket.all_ok([join("ann"), add(0, "bo", 5), json!({"op": "watch", "what": "around", "player": "ann"})]);
    assert_eq!(socket.next_push(), json!({"push": "around", "count": 1, "entries": []}));
    socket.ok(add(0, "ann", 0));
    assert_eq!(column(&socket.next_push()["entries"], "player"), json!(["ann", "bo"]));
    server.configure("race", json!({"order": "desc"}));
    assert_eq!(column(&socket.next_push()["entries"], "player"), json!(["bo", "ann"]));
}

//! Messages: their order, their recipients, and their bounds.

use scorewire_protocol::Encoding;

use crate::access::{bearer, guarded, signed_in, token};
use crate::harness::*;

fn send(data: impl Into<Value>) -> Value {
    json!({"op": "send", "type": "note", "data": data.into()})
}

fn listener(server: &Server, encoding: Encoding) -> Socket {
    let mut socket = server.connect("arena");
    socket.call_in(encoding, json!({"op": "watch", "what": "messages"}));
    socket
}

fn heard(socket: &mut Socket, count: usize) -> Value {
    socket.follow_until(|copy| copy.messages.len() >= count);
    column(&socket.messages.clone().into(), "data")
}

#[test]
fn all_hear_one_order_and_each_message_comes_after_what_was_written_before_it() {
    let server = Server::start(&["--threads", "4", "--tick", "1ms"]);
    let mut watchers = [Encoding::Json, Encoding::Binary].map(|encoding| listener(&server, encoding));
    watchers
        .iter_mut()
        .for_each(|watcher| ["players", "world", "top"].into_iter().for_each(|what| watcher.watch(what)));
    in_parallel(3, |at| {
        let (mut socket, name) = (server.connect("arena"), format!("p{at}"));
        for round in 1..=300 {
            let steps = [
                add(0, &name, 1),
                json!({"op": "update_world", "state": {&name: round}}),
                send(json!([name, round])),
            ];
            socket.call(if at == 0 { atomic(0, steps) } else { Vec::from(steps).into() });
        }
    });
    for watcher in &mut watchers {
        while watcher.messages.len() < 900 {
            for message in watcher.next_push()["messages"].as_array().into_iter().flatten() {
                let (name, round) = (message["data"][0].as_str().unwrap(), message["data"][1].as_u64());
                let ranked = watcher.latest["top"]["entries"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .find(|entry| entry["player"] == name);
                let shown = [
                    &watcher.players[name]["score"],
                    &watcher.documents["world"][name],
                    &ranked.unwrap()["score"],
                ];
                assert!(shown.iter().all(|shown| shown.as_u64() >= round), "{message} came with {shown:?}");
            }
        }
        let rounds = watcher
            .messages
            .iter()
            .filter(|it| it["data"][0] == "p1")
            .map(|it| it["data"][1].as_u64().unwrap());
        assert!(rounds.eq(1..=300) && watcher.missed == 0);
    }
    assert_eq!(watchers[0].messages, watchers[1].messages);
}

#[test]
fn a_watcher_hears_what_was_sent_while_it_watched_and_for_it() {
    let server = Server::start(&["--tick", "200ms"]);
    let (mut ann, (mut sender, _)) = (listener(&server, Encoding::Binary), server.connect_as("arena", "c1"));
    ann.all_ok([join("ann"), add(0, "away", 0), send("early")]);
    let mut late = listener(&server, Encoding::Binary);
    let to = |id: u64, data: &str, to: Value| json!({"id": id, "op": "send", "type": "note", "data": data, "to": to});
    sender.call(json!([
        to(1, "ann", json!(["ann", "ann", "away", "unknown"])),
        to(1, "ann", Value::Null),
        to(2, "nobody", json!([])),
        atomic(3, [send("undone"), get("unknown")]),
        atomic(4, [to(0, "kicked", json!(["ann"])), json!({"op": "remove", "player": "ann"})]),
        to(5, "all", Value::Null),
    ]));
    ann.watch("messages");
    assert_eq!(heard(&mut ann, 4), json!(["early", "ann", "kicked", "all"]));
    assert_eq!(heard(&mut late, 1), json!(["all"]));
}

#[test]
fn a_watcher_that_stops_reading_loses_the_oldest_and_costs_a_bounded_amount() {
    let server = Server::start(&[]);
    let (mut slow, mut sender) = (listener(&server, Encoding::Json), server.connect("arena"));
    let (before, filler) = (server.memory(), "x".repeat(16_000));
    for frame in 0..160 {
        sender.all_ok((0..50).map(|at| send(json!([frame * 50 + at, filler]))));
    }
    assert!(server.memory() < before + 90, "128 MB of messages took {} MiB", server.memory() - before);
    let mut next = 0;
    while next < 8000 {
        let push = slow.next_push();
        next += push["missed"].as_u64().unwrap();
        for message in slow.messages.drain(..) {
            assert_eq!(message["data"][0], next);
            next += 1;
        }
    }
    assert!(slow.missed > 4000, "{}", slow.missed);
}

#[test]
fn a_flood_is_held_to_its_senders_rate_by_its_size() {
    let server = guarded(&["--player-rate", "100"]);
    let settings = json!({"player_writes": ["messages"]});
    server.http_with("PUT /v1/rooms/arena", &[&bearer(&token("host", json!({})))], settings);
    let mut watcher = signed_in(&server, "viewer", json!({"sub": null}));
    ["messages", "players"].into_iter().for_each(|what| watcher.watch(what));
    assert_eq!(watcher.outcome(send(1)), "forbidden");
    let started = std::time::Instant::now();
    let replies = signed_in(&server, "player", json!({})).call(vec![send("x".repeat(3000)); 100].into());
    let sent = replies.as_array().unwrap().iter().filter(|reply| outcome(reply) == "ok").count();
    // Each counts as 11 requests.
    assert!(sent >= 9 && sent as f64 <= (1.0 + started.elapsed().as_secs_f64()) * 100.0 / 11.0, "{sent}");
    signed_in(&server, "host", json!({})).all_ok([add(0, "bob", 1), send("end")]);
    heard(&mut watcher, sent + 1);
    assert_eq!(
        [&watcher.messages[0]["from"], &watcher.messages[sent]["from"]],
        [&json!("ann"), &Value::Null]
    );
    assert_eq!(watcher.players["bob"]["score"], 1);
}

#[test]
fn a_message_waits_for_a_watch_that_has_just_been_replaced() {
    let server = Server::start(&["--threads", "4", "--tick", "1ms"]);
    let mut watcher = listener(&server, Encoding::Json);
    watcher.watch("world");
    std::thread::scope(|scope| {
        let sending = scope.spawn(|| {
            let mut socket = server.connect("arena");
            for round in 1..=1000 {
                socket.all_ok([json!({"op": "update_world", "state": {"round": round}}), send(round)]);
            }
        });
        while !sending.is_finished() {
            watcher.all_ok(vec![json!({"op": "watch", "what": "world"}); 20]);
        }
    });
    while watcher.messages.len() < 1000 {
        watcher.next_push();
        assert!(watcher.documents["world"]["round"].as_u64().unwrap_or(0) >= watcher.messages.len() as u64);
    }
}

//! Rooms as a whole: seats, absences, deletion, the list, and memory.

use crate::harness::*;

#[test]
fn seats_hold_under_racing_joins_and_removals() {
    let server = Server::start(&["--threads", "4"]);
    for round in 0..15 {
        let room = format!("duel{round}");
        server.configure(&room, json!({"max_players": 40}));
        let start = std::sync::Barrier::new(4);
        let seated = in_parallel(4, |at| {
            let mut socket = server.connect(&room);
            let churn = (0..100).flat_map(|turn| {
                let player = format!("{at}-{turn}");
                [join(&player), json!({"op": "remove", "player": player}), join(&player)]
            });
            start.wait();
            let replies = socket.call(churn.collect());
            replies.as_array().unwrap().chunks(3).filter(|three| outcome(&three[2]) == "ok").count()
        });
        assert_eq!(seated.iter().sum::<usize>(), 40);
        assert_eq!(server.get(&format!("/v1/rooms/{room}/top"))["count"], 40);
    }
}

#[test]
fn a_full_room_still_serves_its_own_and_racing_joins_of_one_player_share_a_seat() {
    let server = Server::start(&["--threads", "4", "--max-records", "3"]);
    server.configure("solo", json!({"max_players": 1}));
    let joins = in_parallel(6, |_| server.connect("solo").ok(join("ann"))["created"] == true);
    assert_eq!(joins.into_iter().filter(|created| *created).count(), 1);
    let mut socket = server.connect("solo");
    assert_eq!([add(0, "bo", 1), add(0, "ann", 1)].map(|write| socket.outcome(write)), ["room_full", "ok"]);
    server.configure("solo", json!({"max_players": null}));
    assert_eq!(["bo", "cy", "di"].map(|player| socket.outcome(join(player))), ["ok", "ok", "room_full"]);
}

#[test]
fn only_those_who_stay_offline_are_dropped() {
    let server = Server::start(&[]);
    server.configure("arena", json!({"drop_offline_after": 2}));
    let mut socket = server.connect("arena");
    let leave = |player| json!({"op": "leave", "player": player});
    socket.watch("players");
    socket.all_ok([join("stays"), join("returns"), leave("returns")]);
    socket.follow_until(|copy| copy.players.len() == 2);
    let start = std::time::Instant::now();
    socket.all_ok([join("returns"), join("leaves"), leave("leaves"), add(0, "never-came", 1)]);
    socket.follow_until(|copy| copy.players.len() == 4);
    socket.follow_until(|copy| copy.players.len() < 4);
    assert!(start.elapsed().as_secs() >= 2);
    socket.follow_until(|copy| copy.players.len() == 2);
    assert_eq!(socket.ranking(), json!(["stays", "returns"]));
}

#[test]
fn a_room_that_drops_at_once_answers_reads_under_steady_writes() {
    let server = Server::start(&["--threads", "3"]);
    server.configure("arena", json!({"drop_offline_after": 0}));
    std::thread::scope(|scope| {
        let reader = scope.spawn(|| {
            let mut socket = server.connect("arena");
            eventually(|| {
                socket.call(json!({"op": "top"})).is_object()
                    && server.metric("requests_total{op=\"add\"") > 20_000.0
            });
        });
        let (mut writer, frame) =
            (server.connect("arena"), Value::from_iter((0..1000).map(|at| add(0, &format!("p{at}"), 1))));
        while !reader.is_finished() {
            writer.call(frame.clone());
        }
    });
}

#[test]
fn a_room_that_is_deleted_and_made_again_has_nothing_of_the_old_one() {
    let folder = Folder::new();
    for flags in [&[][..], &["--data", folder.path()]] {
        let mut server = Server::start(flags);
        server.configure("arena", json!({"order": "asc"}));
        let ((mut old, welcome), mut silent) = (server.connect_as("arena", "c1"), server.connect("arena"));
        old.all_ok([add(1, "old", 1), json!({"op": "watch", "what": "top"})]);
        silent.ok(get("old"));
        assert_eq!(server.http("DELETE /v1/rooms/arena", Value::Null).0, 204);
        assert_eq!((old.close_code(), silent.close_code()), (Some(4004), Some(4004)));
        if !flags.is_empty() {
            server.restart();
        }
        assert_eq!(server.get("/v1/rooms")["rooms"], json!([]));
        let (mut new, again) = server.connect_as("arena", "c1");
        assert!(again["last_id"] == 0 && again["incarnation"] != welcome["incarnation"]);
        new.all_ok([add(1, "low", 1), add(2, "high", 2)]);
        assert_eq!(new.ranking(), json!(["high", "low"]));
    }
}

#[test]
fn the_list_has_the_rooms_that_were_written_to_in_pages() {
    let folder = Folder::new();
    for flags in [&[][..], &["--data", folder.path()]] {
        let server = Server::start(flags);
        let mut sockets = ["c", "a", "read", "refused"].map(|room| server.connect(room));
        sockets[0].all_ok([join("ann"), add(0, "bo", 1)]);
        sockets[1].ok(add(0, "ann", 1));
        sockets[2].watch("top");
        sockets[3].outcome(json!({"op": "add", "player": "ann", "by": 1}));
        server.configure("b", json!({}));
        assert_eq!(column(&server.get("/v1/rooms?limit=2")["rooms"], "room"), json!(["a", "b"]));
        assert_eq!(
            server.get("/v1/rooms?after=b")["rooms"],
            json!([{"room": "c", "players": 2, "online": 1}])
        );
        drop(sockets);
        eventually(|| server.metric("rooms") == 3.0);
    }
}

#[test]
fn rooms_past_the_limit_are_refused_until_one_goes() {
    let server = Server::start(&["--max-rooms", "1"]);
    server.configure("one", json!({}));
    let (status, body) = server.http("POST /v1/rooms/two", add(0, "ann", 1));
    assert!(status == 503 && body["error"]["message"].as_str().unwrap().contains("--max-rooms"));
    assert_eq!(server.connect("two").close_code(), Some(1013));
    server.http("DELETE /v1/rooms/one", Value::Null);
    server.connect("two").ok(join("ann"));
}

#[test]
fn memory_returns_to_its_level_after_churn() {
    let server = Server::start(&["--threads", "1", "--tick", "1ms"]);
    let mut resident = server.connect("resident");
    resident.watch("players");
    let mut cycle = |round: usize| {
        let room = format!("match{round}");
        let (mut passing, _) = server.connect_as(&room, "c1");
        let players = || (0..100).map(move |at| format!("{round:0100}-{at}"));
        let state = json!({"a": "x".repeat(4000)});
        let arrive =
            |player: &String| [join(player), json!({"op": "update", "player": player, "state": state})];
        let numbered = players().flat_map(|player| arrive(&player)).zip(1..).map(|(mut write, id)| {
            write["id"] = json!(id);
            write
        });
        passing.watch("players");
        passing.all_ok(numbered);
        passing.follow_until(|copy| copy.players.len() == 100);
        resident.all_ok(players().flat_map(|player| arrive(&player)));
        resident.follow_until(|copy| copy.players.len() == 100);
        resident.all_ok(players().map(|player| json!({"op": "remove", "player": player})));
        resident.follow_until(|copy| copy.players.is_empty());
        server.http(&format!("DELETE /v1/rooms/{room}"), Value::Null);
    };
    (0..10).for_each(&mut cycle);
    let level = server.memory();
    // A leak of the records of either room would be 24 MB.
    (10..70).for_each(&mut cycle);
    eventually(|| server.metric("connections") == 1.0 && server.metric("rooms") == 1.0);
    assert!(server.memory() < level + 12, "from {level} to {} MiB", server.memory());
}

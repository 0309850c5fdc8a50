//! Seats: under races, over restarts, and through the nodes of a cluster.

use std::collections::BTreeMap;

use crate::access::{SECRET, hello, token};
use crate::harness::redis::Redis;
use crate::harness::*;

/// A type of four seats, and these further keys.
fn arena(keys: &str) -> Folder {
    let timeout = if keys.contains("seat_timeout") { "" } else { "seat_timeout = 600" };
    let folder = Folder::game(&format!(
        "login.guests = true\n[rooms.arena]\naccess = 'match'\nmax_players = 4\n{timeout}\n{keys}\n\
         filters = {{ mode = ['solo', 'duo'], level = [1, 2] }}"
    ));
    folder.write("secret", SECRET);
    folder
}

fn serve(folder: &Folder, flags: &[&str]) -> Server {
    Server::start(&[&["--game", folder.path(), "--address-rate", "100000"], flags].concat())
}

fn as_host(server: &Server, method: &str, seat: &Value, body: Value) -> Value {
    server.as_host(&format!("{method} /v1/rooms/{}", text(&seat["room"])), body)
}

/// The seats that are taken in each open room.
fn open_rooms(server: &Server) -> Value {
    column(
        &server.ask(&server.guest("lister").token, "GET /v1/match/arena", Value::Null).1["rooms"],
        "players",
    )
}

/// How many of the seats each room has, the fewest first.
fn sizes<'a>(seats: impl IntoIterator<Item = &'a Value>) -> Vec<usize> {
    let mut rooms = BTreeMap::new();
    seats.into_iter().for_each(|seat| *rooms.entry(text(&seat["room"])).or_default() += 1);
    let mut sizes = Vec::from_iter(rooms.into_values());
    sizes.sort_unstable();
    sizes
}

/// Each guest asks twice at once, through different nodes where there are two.
fn rush(nodes: &[&Server], guests: &[Guest]) -> Vec<Value> {
    let seats = in_parallel(2 * guests.len(), |at| {
        let wish = json!({"filter": {"mode": (["solo", "duo"][at / 2 % 2])}});
        guests[at / 2].seat(nodes[at % nodes.len()], wish)
    });
    assert!(seats.chunks(2).all(|pair| pair[0]["room"] == pair[1]["room"]));
    seats.into_iter().step_by(2).collect()
}

fn guests(server: &Server, names: std::ops::Range<usize>) -> Vec<Guest> {
    names.map(|name| server.guest(name)).collect()
}

#[test]
fn players_who_ask_at_once_fill_rooms() {
    let data = Folder::new();
    for flags in [&[][..], &["--data", data.path()]] {
        let folder = arena("");
        let server = serve(&folder, flags);
        let guests = guests(&server, 0..66);
        let seats = rush(&[&server], &guests);
        for mode in 0..2 {
            assert_eq!(sizes(seats.iter().skip(mode).step_by(2)), [1, 4, 4, 4, 4, 4, 4, 4, 4]);
        }
        assert_eq!((sizes(&seats).len(), open_rooms(&server)), (18, json!([1, 1])));
        in_parallel(guests.len(), |at| guests[at].sit(&server, &seats[at]));
    }
}

#[test]
fn a_filter_must_be_of_the_type_and_takes_its_first_values() {
    let folder = arena("");
    let server = serve(&folder, &[]);
    let [ann, bo] = ["ann", "bo"].map(|name| server.guest(name));
    let seat = ann.seat(&server, json!({"filter": {"level": "2"}}));
    assert_eq!(seat["filter"], json!({"mode": "solo", "level": 2}));
    assert_eq!(bo.seat(&server, json!({"filter": {"mode": "solo", "level": 2.0}}))["room"], seat["room"]);
    for wish in [
        json!({"filter": {"level": 3}}),
        json!({"filter": {"map": 1}}),
        json!({"code": " "}),
        json!({"cod": 1}),
    ] {
        assert_eq!(ann.try_seat(&server, wish).0, 400);
    }
    assert_eq!(server.ask(&ann.token, "POST /v1/match/other", json!({})).0, 404);
    assert_eq!(server.ask(text(&seat["token"]), "POST /v1/match/arena", json!({})).0, 403);
    assert_eq!(server.http("POST /v1/match/arena", json!({})).0, 401);
}

#[test]
fn a_player_has_one_seat_whose_token_ends_with_it() {
    let folder = arena("");
    let server = serve(&folder, &[]);
    let [ann, bo] = ["ann", "bo"].map(|name| server.guest(name));
    let first = ann.seat(&server, json!({"filter": {"mode": "duo"}}));
    let mut socket = ann.sit(&server, &first);
    as_host(&server, "PUT", &first, json!({"locked": true}));
    assert_eq!(ann.seat(&server, json!({}))["room"], first["room"]);
    assert_eq!(bo.try_seat(&server, json!({"room": first["room"]})).1["error"]["code"], "room_full");
    assert_eq!(ann.try_seat(&server, json!({"code": "222222"})).0, 404);
    socket.ok(get(&ann.id));

    let second = ann.seat(&server, json!({"filter": {"mode": "solo"}}));
    assert_eq!(
        (socket.close_code(), &as_host(&server, "GET", &first, Value::Null)["players"]),
        (Some(1008), &json!(0))
    );
    let with_old_token = || {
        server.ask(text(&first["token"]), &format!("POST /v1/rooms/{}", text(&first["room"])), join(&ann.id))
    };
    assert_eq!(with_old_token().0, 403);
    as_host(&server, "DELETE", &first, Value::Null);
    let mut late = server.connect(text(&first["room"]));
    assert_eq!(
        (late.outcome(hello(text(&first["token"]))), late.close_code()),
        ("forbidden".into(), Some(4004))
    );

    let mut socket = ann.sit(&server, &second);
    assert_eq!(server.ask(&ann.token, "DELETE /v1/match/arena", Value::Null).0, 204);
    assert_eq!((socket.close_code(), open_rooms(&server)), (Some(1008), json!([0])));
}

#[test]
fn a_removed_player_is_not_seated_there_again_and_a_host_cannot_take_a_reserved_seat() {
    let folder = arena("");
    let server = serve(&folder, &[]);
    let guests = guests(&server, 0..4);
    let seats = Vec::from_iter(guests.iter().map(|guest| guest.seat(&server, json!({}))));
    let mut host = server.enter(text(&seats[0]["room"]), &host_token());
    assert_eq!([host.outcome(join("bot")), host.outcome(atomic(0, [add(0, "bot", 1)]))], ["room_full"; 2]);
    let mut socket = guests[0].sit(&server, &seats[0]);
    host.ok(json!({"op": "remove", "player": guests[0].id}));
    assert_eq!(socket.close_code(), Some(1008));
    assert_eq!(
        guests[0].try_seat(&server, json!({"room": seats[0]["room"]})).1["error"]["code"],
        "room_full"
    );
    assert_ne!(guests[0].seat(&server, json!({}))["room"], seats[0]["room"]);
    assert_eq!(server.guest("new").seat(&server, json!({}))["room"], seats[0]["room"]);
}

#[test]
fn unused_seats_dropped_players_and_empty_rooms_leave_nothing() {
    let data = Folder::new();
    let folder = arena("seat_timeout = 3\ndrop_offline_after = 1\ndelete_empty_after = 4");
    let server = serve(&folder, &["--data", data.path()]);
    let [ann, bo, cy] = ["ann", "bo", "cy"].map(|name| server.guest(name));
    let sockets = [&ann, &bo].map(|guest| guest.sit(&server, &guest.seat(&server, json!({}))));
    cy.seat(&server, json!({}));
    eventually(|| open_rooms(&server) == json!([2]));
    let [ann, bo] = sockets;
    drop(bo);
    eventually(|| open_rooms(&server) == json!([1]));
    drop(ann);
    let host = host_token();
    eventually(|| server.ask(&host, "GET /v1/rooms", Value::Null).1["rooms"] == json!([]));
    eventually(|| open_rooms(&server) == json!([]));
}

#[test]
fn a_room_is_not_deleted_under_a_player_who_is_on_the_way() {
    let folder = arena("delete_empty_after = 1");
    let (server, host) = (serve(&folder, &[]), host_token());
    let ann = server.guest("ann");
    let seat = ann.seat(&server, json!({}));
    // This one is made later, has a longer time, and so shows that the first one's has passed.
    as_host(&server, "PUT", &json!({"room": "later"}), json!({"delete_empty_after": 2}));
    eventually(|| !server.ask(&host, "GET /v1/rooms", Value::Null).1.to_string().contains("later"));
    ann.sit(&server, &seat);
}

#[test]
fn a_private_room_is_found_only_by_its_code_and_guessing_is_limited() {
    let folder = arena("");
    let server = serve(&folder, &[]);
    let [ann, bo, cy] = ["ann", "bo", "cy"].map(|name| server.guest(name));
    let ours = ann.seat(&server, json!({"private": true}));
    let code = text(&ours["code"]);
    assert!(code.len() == 6 && !code.contains(['0', 'O', '1', 'I', 'L']), "{code}");
    assert_eq!(
        (open_rooms(&server), cy.try_seat(&server, json!({"room": ours["room"]})).0),
        (json!([]), 404)
    );
    assert_eq!(bo.seat(&server, json!({"code": format!(" {} ", code.to_lowercase())}))["room"], ours["room"]);
    assert_eq!(bo.seat(&server, json!({"room": ours["room"]}))["code"], code);
    assert!((0..10).all(|_| cy.try_seat(&server, json!({"code": "000000"})).0 == 404));
    assert_eq!(cy.try_seat(&server, json!({"code": code})).0, 429);
}

#[test]
fn nobody_fills_the_server_with_rooms() {
    let folder = arena("");
    let server = serve(&folder, &["--max-rooms", "20"]);
    let start_room = |guest: &Guest| {
        server.ask(&guest.token, "DELETE /v1/match/arena", Value::Null);
        guest.try_seat(&server, json!({"private": true})).0
    };
    let [ann, bo] = ["ann", "bo"].map(|name| server.guest(name));
    assert_eq!([(); 11].map(|()| start_room(&ann)).split_last(), Some((&429, &[200; 10][..])));
    assert!([(); 10].map(|()| start_room(&bo)).contains(&503));
    as_host(&server, "PUT", &json!({"room": "board"}), json!({}));
}

#[test]
fn an_address_has_a_limit_of_rooms_however_many_guests_it_is() {
    let folder = arena("");
    let server = Server::start(&["--game", folder.path(), "--address-rate", "1"]);
    // Its rate of requests is patiently kept to.
    let start_room = |number: u32| loop {
        let login = token("player", json!({"room": "*", "sub": number}));
        match server.ask(&login, "POST /v1/match/arena", json!({"private": true})).1 {
            refusal if refusal.to_string().contains("a second") => std::thread::sleep(WAIT / 200),
            answer => return answer,
        }
    };
    let seats = Vec::from_iter((0..25).map(start_room));
    assert_eq!((sizes(&seats).len(), outcome(&start_room(25))), (25, "rate_limited"));
    as_host(&server, "DELETE", &seats[0], Value::Null);
    assert!(start_room(25)["room"].is_string());
}

#[test]
fn seats_and_codes_outlast_a_kill() {
    let (folder, data) = (arena(""), Folder::new());
    let mut server = serve(&folder, &["--data", data.path()]);
    let guests = guests(&server, 0..5);
    let ours = guests[0].seat(&server, json!({"private": true}));
    let open = [1, 2].map(|at| guests[at].seat(&server, json!({})));
    let _online = guests[1].sit(&server, &open[0]);
    server.restart();
    assert_eq!(open_rooms(&server), json!([2]));
    assert_eq!(guests[0].seat(&server, json!({}))["code"], ours["code"]);
    assert_eq!(guests[3].seat(&server, json!({"code": ours["code"]}))["room"], ours["room"]);
    assert_eq!(guests[4].seat(&server, json!({}))["room"], open[0]["room"]);
    guests[2].sit(&server, &open[1]);
}

#[test]
fn a_cluster_fills_rooms_through_any_node_and_outlives_its_matchmaker() {
    needs_redis!();
    let (folder, redis) = (arena(""), Redis::start(&[]));
    let mut nodes = [(); 2].map(|()| serve(&folder, &["--redis", &redis.url()]));
    let all = guests(&nodes[0], 0..64);
    let mut seats = rush(&[&nodes[0], &nodes[1]], &all[..42]);
    assert_eq!(sizes(&seats), [[1; 2].as_slice(), &[4; 10]].concat());

    let owner = redis.cli(&["hget", "scorewire:matchmaker:arena", "owner"]);
    let listed = redis.cli(&["hget", "scorewire:nodes", owner.split('.').next().unwrap()]);
    nodes.sort_by_key(|node| !listed.split_whitespace().any(|word| word.contains(&node.address)));
    let [victim, survivor] = &mut nodes;
    assert!(listed.contains(&victim.address), "{listed}");
    victim.kill();
    eventually(|| all[0].try_seat(survivor, json!({})).0 == 200);
    for (guest, seat) in all.iter().zip(&seats) {
        eventually(|| guest.try_seat(survivor, json!({})).0 == 200);
        assert_eq!(guest.seat(survivor, json!({}))["room"], seat["room"]);
    }
    seats.extend(rush(&[survivor], &all[42..]));
    assert_eq!(sizes(&seats), [4; 16]);
    all.iter().zip(&seats).for_each(|(guest, seat)| drop(guest.sit(survivor, seat)));
}

#[test]
fn only_a_node_may_call_another() {
    needs_redis!();
    let (folder, redis) = (arena(""), Redis::start(&[]));
    let server = serve(&folder, &["--redis", &redis.url()]);
    let call = json!({"Ask": {"kind": "arena", "ask": {"List": {"limit": 1}}}});
    assert_eq!(server.ask(&host_token(), "POST /v1/cluster/matchmaking", call).0, 403);
}

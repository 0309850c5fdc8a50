//! Tokens, roles, quotas and origins.

use std::time::{SystemTime, UNIX_EPOCH};

use jsonwebtoken::{Algorithm, EncodingKey, Header};
use scorewire_client::{Client, Endpoint};

use crate::harness::*;

pub(crate) const SECRET: &str = "a secret of more than thirty-two bytes";

pub(crate) fn guarded(flags: &[&str]) -> Server {
    let folder = Folder::new();
    Server::start(&[flags, &["--secret-file", &folder.write("secret", format!("{SECRET}\r\n"))]].concat())
}

pub(crate) fn from_now(seconds: f64) -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs_f64() + seconds
}

fn signed(algorithm: Algorithm, secret: &str, claims: &Value) -> String {
    jsonwebtoken::encode(
        &Header::new(algorithm),
        claims,
        &EncodingKey::from_secret(secret.as_bytes()).unwrap(),
    )
    .unwrap()
}

/// A token for ten minutes in "arena", with any of its claims replaced.
pub(crate) fn token(role: &str, claims: Value) -> String {
    let mut all = json!({"role": role, "room": "arena", "sub": "ann", "exp": from_now(600.0)});
    all.as_object_mut().unwrap().extend(claims.as_object().unwrap().clone());
    signed(Algorithm::HS256, SECRET, &all)
}

pub(crate) fn bearer(token: &str) -> String {
    format!("Authorization: Bearer {token}")
}

pub(crate) fn hello(token: &str) -> Value {
    json!({"op": "hello", "token": token})
}

pub(crate) fn signed_in(server: &Server, role: &str, claims: Value) -> Socket {
    let mut socket = server.connect("arena");
    socket.ok(hello(&token(role, claims)));
    socket
}

#[test]
fn every_role_against_every_op() {
    let server = guarded(&[]);
    let mut host = signed_in(&server, "host", json!({}));
    let on = |op: &str, player: &str, mut fields: Value| {
        (fields["op"], fields["player"]) = (op.into(), player.into());
        fields
    };
    // Who may, as viewer, player and host: with the default `player_writes`, and with only "score".
    let table = [
        (on("get", "bo", json!({})), "vph", "vph"),
        (on("around", "bo", json!({})), "vph", "vph"),
        (json!({"op": "top"}), "vph", "vph"),
        (json!({"op": "teams"}), "vph", "vph"),
        (on("join", "ann", json!({})), "ph", "ph"),
        (on("join", "ann", json!({"nickname": "A"})), "ph", "h"),
        (on("join", "ann", json!({"team": null})), "ph", "h"),
        (on("leave", "ann", json!({})), "ph", "ph"),
        (on("update", "ann", json!({"nickname": "B"})), "ph", "h"),
        (on("update", "ann", json!({"team": "red"})), "ph", "h"),
        (on("update", "ann", json!({"state": {"a": 1}})), "ph", "h"),
        (on("add", "ann", json!({"by": 1})), "h", "ph"),
        (on("set", "ann", json!({"score": 1})), "h", "ph"),
        (on("best", "ann", json!({"score": 1})), "h", "ph"),
        (on("remove", "ann", json!({})), "h", "h"),
        (on("join", "bo", json!({})), "h", "h"),
        (on("leave", "bo", json!({})), "h", "h"),
        (on("update", "bo", json!({})), "h", "h"),
        (on("add", "bo", json!({"by": 1})), "h", "h"),
        (on("set", "bo", json!({"score": 1})), "h", "h"),
        (on("best", "bo", json!({"score": 1})), "h", "h"),
        (on("remove", "bo", json!({})), "h", "h"),
    ];
    for only_score in [false, true] {
        for role in ["viewer", "player", "host"] {
            let (mut socket, header) = (signed_in(&server, role, json!({})), bearer(&token(role, json!({}))));
            for (request, by_default, with_score) in &table {
                let allowed = if only_score { with_score } else { by_default }.contains(&role[..1]);
                host.all_ok([join("ann"), join("bo")]);
                assert_eq!(
                    socket.outcome(request.clone()),
                    if allowed { "ok" } else { "forbidden" },
                    "{role}: {request}"
                );
                host.all_ok([join("ann"), join("bo")]);
                let status = server.http_with("POST /v1/rooms/arena", &[&header], request.clone()).0;
                assert_eq!(status, if allowed { 200 } else { 403 }, "{role}: {request}");
            }
            socket.all_ok([
                json!({"op": "watch", "what": "players"}),
                json!({"op": "unwatch", "what": "players"}),
            ]);
        }
        server.http_with(
            "PUT /v1/rooms/arena",
            &[&bearer(&token("host", json!({})))],
            json!({"player_writes": ["score"]}),
        );
    }
}

#[test]
fn every_role_against_every_route() {
    let server = guarded(&[]);
    let [any_viewer, any_host] = ["viewer", "host"].map(|role| bearer(&token(role, json!({"room": "*"}))));
    let [viewer, player, host] = ["viewer", "player", "host"].map(|role| bearer(&token(role, json!({}))));
    let elsewhere = bearer(&token("host", json!({"room": "other"})));
    let callers = ["Accept: */*", &elsewhere, &viewer, &any_viewer, &player, &host, &any_host];
    for room in ["arena", "aardvark", "zoo"] {
        server.http_with(&format!("POST /v1/rooms/{room}"), &[&any_host], join("ann"));
    }
    let listed = callers.map(|caller| {
        server.http_with("GET /v1/rooms", &[caller], Value::Null).1["rooms"].as_array().map(Vec::len)
    });
    assert_eq!(listed, [None, Some(0), Some(1), Some(3), Some(1), Some(1), Some(3)]);
    assert_eq!(server.http_with("GET /v1/rooms?after=arena", &[&host], Value::Null).1["rooms"], json!([]));
    let read = [401, 401, 200, 200, 200, 200, 200];
    for (line, statuses) in [
        ("GET /healthz", [200; 7]),
        ("GET /metrics", [401, 401, 401, 200, 401, 401, 200]),
        ("GET /v1/rooms/arena", read),
        ("GET /v1/rooms/arena/players/ann", read),
        ("GET /v1/rooms/arena/top", read),
        ("GET /v1/rooms/arena/around?player=ann", read),
        ("GET /v1/rooms/arena/teams", read),
        ("PUT /v1/rooms/arena", [401, 401, 403, 403, 403, 200, 200]),
        ("DELETE /v1/rooms/arena", [401, 401, 403, 403, 403, 204, 204]),
    ] {
        assert_eq!(callers.map(|caller| server.http_with(line, &[caller], json!({})).0), statuses, "{line}");
    }
}

#[test]
fn a_bad_token_runs_nothing_and_no_token_reaches_the_log() {
    let mut server = guarded(&["--log", "trace"]);
    let claims = json!({"role": "host", "room": "*", "exp": from_now(600.0)});
    let good = signed(Algorithm::HS256, SECRET, &claims);
    let unsigned = format!(
        "{}.{}.",
        data_encoding::BASE64URL_NOPAD.encode(br#"{"alg":"none"}"#),
        good.split('.').nth(1).unwrap()
    );
    let bad = [
        unsigned,
        signed(Algorithm::HS512, SECRET, &claims),
        signed(Algorithm::HS256, &format!("{SECRET}\r\n"), &claims),
        token("admin", json!({})),
        token("host", json!({"exp": from_now(-1.0)})),
        token("host", json!({"exp": null})),
        token("host", json!({"exp": "never"})),
        token("host", json!({"nbf": from_now(500.0)})),
        token("host", json!({"aud": "billing"})),
        token("host", json!({"room": "other"})),
        token("host", json!({"room": null})),
        token("player", json!({"room": "*"})),
        token("player", json!({"sub": null})),
        token("player", json!({"team": 7.5})),
    ];
    for first in bad.iter().map(|token| hello(token)).chain([
        json!({"op": "hello"}),
        join("ann"),
        json!({"op": "top"}),
    ]) {
        let mut socket = server.connect("arena");
        let replies = socket.call(json!([first, hello(&good), join("ann")]));
        assert!(
            replies.as_array().unwrap().iter().all(|reply| outcome(reply) == "unauthorized"),
            "{first}: {replies}"
        );
        assert_eq!(socket.close_code(), Some(1008));
    }
    let mut malformed = server.connect("arena");
    assert_eq!((malformed.outcome(json!({})), malformed.close_code()), ("bad_request".into(), Some(1008)));
    assert_eq!(server.http_with("GET /v1/rooms", &[&bearer(&good)], Value::Null).1["rooms"], json!([]));
    server.signal("TERM");
    server.exit_code();
    assert!(!server.log().contains("eyJ") && !server.log().contains(SECRET));
}

#[test]
fn a_socket_closes_when_its_token_expires_unless_a_hello_renews_it() {
    let server = guarded(&[]);
    let brief = |seconds| json!({"exp": from_now(seconds)});
    let mut renewed = signed_in(&server, "player", brief(3.0));
    renewed.ok(hello(&token("player", json!({"exp": 1e18}))));
    assert_eq!(signed_in(&server, "player", brief(3.1)).close_code(), Some(4002));
    renewed.ok(join("ann"));
    for (role, claims) in [("host", json!({})), ("player", json!({"sub": "bo"}))] {
        let mut socket = signed_in(&server, "player", json!({}));
        assert_eq!(
            (socket.outcome(hello(&token(role, claims))), socket.close_code()),
            ("unauthorized".into(), Some(1008))
        );
    }
}

#[test]
fn the_token_command_pins_a_team() {
    let (server, folder) = (guarded(&[]), Folder::new());
    let command = [
        "token",
        "--secret-file",
        &folder.write("secret", SECRET),
        "--role",
        "player",
        "--player",
        "42",
        "--team",
        "red",
    ];
    assert_eq!(run(&[&command[..], &["--room", "*"]].concat()).0, 2);
    let mut socket = server.connect("arena");
    socket.ok(hello(run(&[&command[..], &["--room", "arena"]].concat()).1.trim()));
    assert_eq!(socket.ok(join("42"))["record"]["team"], "red");
    let moves = [json!("blue"), json!(null), json!("red")]
        .map(|team| socket.outcome(json!({"op": "update", "player": 42, "team": team})));
    assert_eq!(moves, ["forbidden", "forbidden", "ok"]);
    signed_in(&server, "player", json!({"sub": 42})).ok(join("42"));
}

#[test]
fn a_subjects_rate_is_shared_by_its_sockets_and_http_and_spares_others() {
    let server = guarded(&["--player-rate", "20", "--player-connections", "2"]);
    let start = std::time::Instant::now();
    let mut sockets = [(); 2].map(|()| signed_in(&server, "player", json!({})));
    let burst = Value::from(vec![json!({"op": "top"}); 100]);
    let over_http =
        server.http_with("POST /v1/rooms/arena", &[&bearer(&token("player", json!({})))], burst.clone()).1;
    let replies = [over_http, sockets[0].call(burst.clone()), sockets[1].call(burst.clone())];
    let served = replies
        .iter()
        .flat_map(|frame| frame.as_array().unwrap())
        .filter(|reply| outcome(reply) == "ok")
        .count();
    assert!(
        served >= 20 && served as f64 <= 21.0 + 20.0 * start.elapsed().as_secs_f64(),
        "{served} were served"
    );
    assert_eq!(outcome(&replies[2][99]), "rate_limited");

    let mut third = server.connect("arena");
    assert_eq!(
        (third.outcome(hello(&token("player", json!({})))), third.close_code()),
        ("rate_limited".into(), Some(1013))
    );
    signed_in(&server, "host", json!({})).all_ok(vec![json!({"op": "top"}); 100]);
    let mut others = [json!("bo"), json!(null), json!(null), json!(null)]
        .map(|sub| signed_in(&server, "viewer", json!({"sub": sub})));
    others.iter_mut().for_each(|socket| drop(socket.all_ok(vec![json!({"op": "top"}); 20])));
    eventually(|| sockets[0].outcome(json!({"op": "top"})) == "ok");
}

#[test]
fn a_player_at_its_connection_limit_replaces_its_own_dead_sockets() {
    let server = guarded(&["--player-connections", "2", "--ping", "10m"]);
    let greeting =
        |client: &str| json!({"op": "hello", "token": token("player", json!({})), "client": client});
    let try_as = |client: &str| {
        let mut socket = server.connect("arena");
        (socket.outcome(greeting(client)) == "ok").then_some(socket)
    };
    let (mut first, mut alive) = (try_as("phone").unwrap(), try_as("desk").unwrap());
    // The same client takes its own place at once.
    let _dead = try_as("phone").unwrap();
    assert_eq!(first.close_code(), Some(4001));
    // Another must wait until a socket has been found dead, and one that answers stays.
    assert!(try_as("tablet").is_none());
    eventually(|| {
        alive.ok(json!({"op": "top"}));
        try_as("tablet").is_some()
    });
}

#[test]
fn a_players_stored_refusals_are_bounded_and_keep_their_codes() {
    let folder = Folder::new();
    let mut server = guarded(&["--data", folder.path(), "--player-rate", "1000000"]);
    let speak_as = |server: &Server, client: &str| {
        let mut socket = server.connect("arena");
        let welcome =
            socket.ok(json!({"op": "hello", "token": token("player", json!({})), "client": client}));
        (socket, welcome["last_id"].clone())
    };
    let refused = |id: u64| json!({"id": id, "op": "update", "player": "x".repeat(128)});
    let db = rusqlite::Connection::open(folder.join("scorewire.db")).unwrap();
    let stored = || {
        let sql = "SELECT count(*), sum(length(error)) FROM failures";
        db.query_row(sql, [], |row| Ok((row.get::<_, i64>(0)?, row.get::<_, i64>(1)?))).unwrap()
    };
    for client in ["a", "b", "c", "d"] {
        let (mut socket, _) = speak_as(&server, client);
        (0..2).for_each(|frame| drop(socket.call((1..=4000).map(|at| refused(frame * 4000 + at)).collect())));
    }
    eventually(|| stored().0 == 8000 + 3);
    assert!(stored().1 < 8000 * 40 + 16_384, "{:?}", stored());
    drop(db);
    server.kill();
    let server = guarded(&["--data", folder.path()]);
    let mut outcomes = ["a", "b", "c", "d"].map(|client| {
        let (mut socket, last_id) = speak_as(&server, client);
        assert_eq!(last_id, 8000);
        [1, 8000].map(|id| socket.outcome(refused(id))).join(" ")
    });
    outcomes.sort();
    assert_eq!(outcomes, ["expired expired", "expired expired", "expired expired", "forbidden forbidden"]);
}

#[test]
fn a_large_read_costs_more() {
    let server = guarded(&["--player-rate", "100"]);
    signed_in(&server, "host", json!({})).all_ok((0..200).map(|at| add(0, &format!("p{at}"), at)));
    let last = |sub: &str, limit: u32| {
        let replies = signed_in(&server, "viewer", json!({"sub": sub}))
            .call(vec![json!({"op": "top", "limit": limit}); 100].into());
        replies.as_array().unwrap().iter().filter(|reply| outcome(reply) == "ok").count()
    };
    assert!(last("small", 10) == 100 && (9..60).contains(&last("large", 200)));
}

#[test]
fn a_rate_limited_client_is_closed_and_its_id_is_not_used_up() {
    let server = guarded(&["--player-rate", "5"]);
    let greeting = json!({"op": "hello", "token": token("player", json!({})), "client": "c1"});
    let mut socket = server.connect("arena");
    socket.ok(greeting.clone());
    let replies = socket.call((1..=50).map(|id| json!({"id": id, "op": "join", "player": "ann"})).collect());
    let taken = replies.as_array().unwrap().iter().take_while(|reply| outcome(reply) == "ok").count();
    assert!(replies.as_array().unwrap()[taken..].iter().all(|reply| outcome(reply) == "rate_limited"));
    assert_eq!(socket.close_code(), Some(1013));
    assert_eq!(server.connect("arena").ok(greeting.clone())["last_id"], taken);

    let mut frame = vec![json!({"op": "top"}); 50];
    frame.push(greeting);
    let mut late = signed_in(&server, "player", json!({}));
    assert_eq!((outcome(&late.call(frame.into())[50]), late.close_code()), ("rate_limited", Some(1013)));
}

#[test]
fn clients_are_scoped_to_role_and_subject_and_a_subjects_oldest_is_forgotten() {
    let server = guarded(&["--player-clients", "2"]);
    let greet = |role: &str, sub: Value, client: &str| {
        let mut socket = server.connect("arena");
        let welcome =
            socket.ok(json!({"op": "hello", "token": token(role, json!({"sub": sub})), "client": client}));
        (socket, welcome["incarnation"].clone())
    };
    let (mut kept, _) = greet("player", json!("ann"), "kept");
    kept.ok(json!({"id": 5, "op": "join", "player": "ann"}));
    let strangers = [
        ("host", json!("ann")),
        ("viewer", json!("ann")),
        ("player", json!("bo")),
        ("viewer", json!(null)),
        ("viewer", json!(null)),
    ];
    let mut strangers = strangers.map(|(role, sub)| greet(role, sub, "kept").0);
    strangers.iter_mut().for_each(|socket| drop(socket.ok(get("ann"))));
    // A used id gives no right to bring someone else online.
    assert_eq!(kept.outcome(json!({"id": 4, "op": "join", "player": "bo"})), "forbidden");

    let any = bearer(&token("host", json!({"room": "*"})));
    let pass_by = |client: &str| {
        let (socket, incarnation) = greet("player", json!("ann"), client);
        drop(socket);
        eventually(|| {
            server
                .request("GET /metrics", &[&any], b"")
                .body
                .windows(14)
                .any(|text| text == b"connections 6\n")
        });
        incarnation
    };
    let first = pass_by("first");
    assert_eq!(pass_by("first"), first);
    pass_by("second");
    assert_ne!(pass_by("first"), first);
    assert_eq!(kept.call(json!({"id": 5, "op": "join", "player": "ann"}))["duplicate"], true);
}

#[test]
fn without_a_secret_only_this_machines_pages_are_served() {
    let (server, insecure) =
        (Server::start(&["--allow-origin", "https://game.example/"]), Server::start(&["--insecure"]));
    for (header, local) in [
        ("Origin: http://localhost:5173", true),
        ("Origin: https://[::1]", true),
        ("Origin: http://127.0.0.9:80", true),
        ("Origin: https://game.example", true),
        ("Host: LOCALHOST:7878", true),
        ("Origin: localhost", true),
        ("Origin: 127.0.0.1:7878", true),
        ("Origin: ws://127.0.0.1:7878/v1/rooms/arena/ws", true),
        ("Origin: game.example", true),
        ("Origin: ", true),
        ("Origin: other.example", false),
        ("Origin: http://other.example/@localhost", false),
        ("Origin: http://é.example", false),
        ("Origin: file://", false),
        ("Origin: null", false),
        ("Origin: http://game.example", false),
        ("Origin: http://localhost.other.example", false),
        ("Origin: http://127.0.0.1.other.example", false),
        ("Origin: http://localhost@other.example", false),
        ("Host: other.example", false),
    ] {
        for line in ["POST /v1/rooms/arena", "GET /v1/rooms", "GET /metrics"] {
            assert_eq!(
                server.request(line, &[header], b"[]").status,
                if local { 200 } else { 403 },
                "{header}"
            );
            assert_eq!(insecure.request(line, &[header], b"[]").status, 200);
        }
    }
}

#[test]
fn a_page_anywhere_may_use_a_token() {
    let server = guarded(&[]);
    let origin = "Origin: https://game.example";
    let preflight =
        server.request("OPTIONS /v1/rooms/arena", &[origin, "Access-Control-Request-Method: PUT"], b"");
    assert!(
        preflight.status == 200
            && ["authorization", "idempotency-key", "put"].iter().all(|word| preflight.head.contains(word))
    );
    let refusal = server.request("GET /v1/rooms/arena/top", &[origin], b"");
    assert!(refusal.status == 401 && refusal.head.contains("access-control-allow-origin: *"));
}

pub(crate) async fn connect_with_tls(
    server: &Server,
    room: &str,
    certificate: &str,
) -> Result<Client, scorewire_client::Error> {
    let endpoint = Endpoint::new(&format!("wss://{}", server.address))?
        .trusting(&std::fs::read(certificate).unwrap())?;
    Client::builder(endpoint, room.parse().unwrap()).connect().await
}

//! Tokens as other programs sign and send them.

use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::{self, Message};

use crate::access::{bearer, from_now, guarded, hello, signed_in, token};
use crate::harness::*;

/// The refusal's message, or "ok".
fn verdict(server: &Server, header: &str) -> String {
    let (_, body) = server.http_with("GET /v1/rooms/arena/top", &[header], Value::Null);
    body["error"]["message"].as_str().unwrap_or("ok").into()
}

#[test]
fn claims_are_taken_where_their_meaning_is_plain_and_else_explained() {
    let server = guarded(&["--audience", "game", "--audience", "staging"]);
    for (claims, words) in [
        (json!({"nbf": null, "aud": null, "iss": null, "team": null}), "ok"),
        (json!({"aud": "game"}), "ok"),
        (json!({"aud": ["billing", "staging"]}), "ok"),
        (json!({"aud": []}), "ok"),
        (json!({"exp": (from_now(600.0) as u64).to_string()}), "ok"),
        (json!({"exp": 253_402_300_799_u64}), "ok"),
        (json!({"exp": i64::MAX}), "ok"),
        (json!({"nbf": from_now(30.0)}), "ok"),
        (json!({"aud": "billing"}), "--audience"),
        (json!({"exp": from_now(600.0) * 1e3}), "milliseconds"),
        (json!({"exp": from_now(-600.0) * 1e6}), "microseconds"),
        (json!({"nbf": from_now(0.0) * 1e3}), "milliseconds"),
        (json!({"sub": 7.656119e16}), "all its digits"),
        (json!({"role": "Player"}), "\"Player\", which must be host, player or viewer"),
    ] {
        let verdict = verdict(&server, &bearer(&token("player", claims.clone())));
        assert!(
            if words == "ok" { verdict == words } else { verdict.contains(words) },
            "{claims}: {verdict}"
        );
    }
    let record =
        signed_in(&server, "player", json!({"sub": 42.0, "team": 2})).ok(join("42"))["record"].take();
    assert_eq!(record["team"], "2");
}

#[test]
fn a_token_is_found_inside_what_programs_wrap_it_in() {
    let (server, token) = (guarded(&[]), token("viewer", json!({})));
    for wrapped in [format!("{token}\r\n"), format!(" {token}\0"), format!("Bearer {token}")] {
        server.connect("arena").ok(hello(&wrapped));
    }
    for value in [token.clone(), format!("bearer   {token}"), format!("Bearer Bearer {token}")] {
        assert_eq!(verdict(&server, &format!("Authorization: {value}")), "ok");
    }
    assert!(verdict(&server, &bearer(&format!("\"{token}\""))).contains("quotation marks"));

    let mut handshake = format!("ws://{}/v1/rooms/arena/ws", server.address).into_client_request().unwrap();
    handshake.headers_mut().insert("Authorization", format!("Bearer {token}").parse().unwrap());
    let (mut socket, _) = tungstenite::connect(handshake).unwrap();
    socket.send(Message::text(r#"{"op":"hello"}"#)).unwrap();
    assert!(socket.read().unwrap().to_text().unwrap().contains("\"ok\""));
}

#[test]
fn a_token_in_the_wrong_place_is_told_the_right_one_and_not_repeated() {
    let (server, token) = (guarded(&[]), token("host", json!({})));
    let in_query = server.http(&format!("GET /v1/rooms/arena/top?token={token}"), Value::Null).1;
    let in_body = server.http("POST /v1/rooms/arena", json!({"op": "top", "token": token})).1;
    let in_url = server.connect(&format!("arena/ws?token={token}&")).call(json!({"op": "top"}));
    let in_request = server.connect("arena").call(json!({"op": "top", "token": token}));
    for (reply, place) in
        [(in_query, "Bearer"), (in_body, "Bearer"), (in_url, "hello"), (in_request, "hello")]
    {
        let message = reply["error"]["message"].as_str().unwrap();
        assert!(message.contains(place) && !message.contains("eyJ"), "{message}");
    }
}

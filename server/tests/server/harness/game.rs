//! A game folder, and the guests who play in it.

use super::{Folder, Server, Socket, Value, join, json};

/// A player who has logged in.
pub(crate) struct Guest {
    pub(crate) id: String,
    pub(crate) token: String,
}

impl Folder {
    pub(crate) fn game(config: &str) -> Self {
        let folder = Self::new();
        folder.describe(config);
        folder
    }

    /// Replaces `scorewire.toml` in one step.
    pub(crate) fn describe(&self, config: &str) {
        std::fs::rename(self.write("draft", config), self.join("scorewire.toml")).unwrap();
    }
}

impl Server {
    pub(crate) fn ask(&self, token: &str, line: &str, body: Value) -> (u16, Value) {
        self.http_with(line, &[&format!("Authorization: Bearer {token}")], body)
    }

    #[track_caller]
    pub(crate) fn guest(&self, name: impl std::fmt::Display) -> Guest {
        let (status, answer) =
            self.http("POST /v1/login", json!({"device": format!("the device of {name:>8}")}));
        assert_eq!(status, 200, "{answer}");
        Guest { id: text(&answer["player"]).into(), token: text(&answer["token"]).into() }
    }

    /// A socket that has shown a token.
    #[track_caller]
    pub(crate) fn enter(&self, room: &str, token: &str) -> Socket {
        let mut socket = self.connect(room);
        socket.ok(json!({"op": "hello", "token": token}));
        socket
    }
}

impl Guest {
    pub(crate) fn try_seat(&self, server: &Server, wish: Value) -> (u16, Value) {
        server.ask(&self.token, "POST /v1/match/arena", wish)
    }

    #[track_caller]
    pub(crate) fn seat(&self, server: &Server, wish: Value) -> Value {
        let (status, seat) = self.try_seat(server, wish);
        assert_eq!(status, 200, "{seat}");
        seat
    }

    /// Connects with a seat's token, and joins.
    #[track_caller]
    pub(crate) fn sit(&self, server: &Server, seat: &Value) -> Socket {
        let mut socket = server.enter(text(&seat["room"]), text(&seat["token"]));
        socket.ok(join(&self.id));
        socket
    }
}

#[track_caller]
pub(crate) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is no string"))
}

impl Folder {
    /// A copy of one of the games beside the tests, with the tests' secret.
    pub(crate) fn sample_game(name: &str) -> Self {
        let folder = Self::new();
        for file in std::fs::read_dir(format!("{}/tests/games/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap() {
            let file = file.unwrap();
            std::fs::copy(file.path(), folder.join(file.file_name().to_str().unwrap())).unwrap();
        }
        folder.write("secret", crate::access::SECRET);
        folder
    }
}

impl Server {
    /// A request with a host's token, which must succeed.
    #[track_caller]
    pub(crate) fn as_host(&self, line: &str, body: Value) -> Value {
        let (status, answer) = self.ask(&host_token(), line, body);
        assert!(status < 300, "{answer}");
        answer
    }

    /// Every score in a room, by player.
    pub(crate) fn scores(&self, room: &str) -> std::collections::BTreeMap<String, i64> {
        let page = |page: usize| {
            self.as_host(&format!("GET /v1/rooms/{room}/top?limit=1000&offset={}", 1000 * page), Value::Null)
        };
        let pages = (0..).map(|at| page(at)["entries"].as_array().unwrap().clone());
        let entries = pages.take_while(|entries| !entries.is_empty()).flatten();
        entries.map(|entry| (text(&entry["player"]).into(), entry["score"].as_i64().unwrap())).collect()
    }
}

pub(crate) fn host_token() -> String {
    crate::access::token("host", json!({"room": "*", "exp": crate::access::from_now(86_400.0)}))
}

/// A call of the sample game `semantics`, which runs this code as its handler.
pub(crate) fn evaluate(id: u64, code: &str) -> Value {
    json!({"id": id, "op": "call", "name": "evaluate", "args": {"code": code}})
}

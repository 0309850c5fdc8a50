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

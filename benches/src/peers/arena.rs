//! The game with rules in benches/rules: its servers, and the same player for Scorewire and for Colyseus.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use futures_util::{StreamExt, TryStreamExt, stream};
use scorewire_protocol::{Answer, Decoder, Encoding, Form, Request, ServerFrame};
use scorewire_protocol::{decode_requests, encode_requests};
use serde_json::{Value, json};
use tokio::time::timeout;

use super::connection::Dialect;
use super::crowd::{Reservation, allow_sockets};
use super::driver::CONNECTIONS;
use super::game::{Game, Guest, PATIENCE, SEATS, log_in};
use super::rig::Rig;
use super::server::Server;
use super::wire::{BINARY, Call, Wire, frame};

/// The room types with rules. The type `plain` has none.
const RULES: [(&str, &str); 5] = [
    ("coins", include_str!("../../rules/coins.js")),
    ("moving", include_str!("../../rules/moving.js")),
    ("wide", include_str!("../../rules/wide.js")),
    ("looping", include_str!("../../rules/looping.js")),
    ("native", include_str!("../../rules/native.js")),
];
/// A player calls as fast as it is answered. As with Colyseus, the server sends no pings.
const FLAGS: [&str; 4] = ["--player-rate", "10000000", "--ping", "1h"];
const COINS: usize = 8;
/// Colyseus's codes for a message and for a change of state.
const ROOM_DATA: u8 = 13;
const ROOM_STATE_PATCH: u8 = 15;

pub(super) struct Arena {
    pub(super) game: Game,
    guests: Vec<Guest>,
}

impl Arena {
    /// Each type gets the rooms `TYPE:0` and on, and there are guests to fill those of one type.
    pub(super) async fn new(rig: &Rig, rooms: usize) -> Result<Self> {
        allow_sockets(2 * rooms * SEATS)?;
        let common = format!("access = \"players\"\nids = {:?}\n", Vec::from_iter(0..rooms));
        let mut settings =
            format!("[login]\nguests = true\n[rooms.plain]\n{common}player_writes = [\"score\"]\n");
        let mut files = Vec::new();
        for (name, source) in RULES {
            settings += &format!("[rooms.{name}]\n{common}rules = \"{name}.js\"\n");
            files.push((format!("{name}.js"), source));
        }
        files.push(("scorewire.toml".to_owned(), &settings));
        let game = Game::of(rig, &files)?;
        let guests = log_in(&game.in_memory(rig)?, 0..rooms * SEATS).await?;
        Ok(Self { game, guests })
    }

    pub(super) fn serve(&self, rig: &Rig, storage: &[&str]) -> Result<Server> {
        self.game.serve(rig, &[storage, &FLAGS].concat())
    }

    pub(super) fn in_memory(&self, rig: &Rig) -> Result<Server> {
        self.serve(rig, &["--in-memory"])
    }

    /// Fills rooms of one type with four players each. Colyseus has one type, and its players always watch.
    pub(super) async fn fill(
        &self,
        server: &Server,
        kind: &str,
        rooms: Range<usize>,
        watch: bool,
    ) -> Result<Vec<Player>> {
        let rooms = stream::iter(rooms).map(async |room| {
            let (mut players, mut route) = (Vec::new(), "POST /matchmake/create/moving".to_owned());
            for guest in room * SEATS..(room + 1) * SEATS {
                players.push(if server.dialect == Dialect::Colyseus {
                    let call = Call { route: &route, token: None, body: "{}" };
                    let seat: Reservation =
                        serde_json::from_str(&Wire::call_once(server.address, call).await?)?;
                    route = format!("POST /matchmake/joinById/{}", seat.room_id);
                    Player::new(seat.enter(server.address).await?, server.dialect)?
                } else {
                    self.enter(server, guest, &format!("{kind}:{room}"), watch).await?
                });
            }
            anyhow::Ok(players)
        });
        let players = timeout(PATIENCE, rooms.buffered(CONNECTIONS).try_concat()).await;
        players.context("some players were never let in")?
    }

    pub(super) async fn enter(
        &self,
        server: &Server,
        guest: usize,
        room: &str,
        watch: bool,
    ) -> Result<Player> {
        let Guest { player, token } = &self.guests[guest];
        let mut requests =
            vec![json!({"op": "hello", "token": token}), json!({"op": "join", "player": player})];
        if watch {
            requests.push(json!({"op": "watch", "what": "players", "patches": true}));
            requests.push(json!({"op": "watch", "what": "world"}));
        }
        let mut wire = Wire::socket(server.address, &format!("/v1/rooms/{room}/ws")).await?;
        wire.send(BINARY, &binary(&requests.into())?).await?;
        answers(&timeout(PATIENCE, wire.receive()).await.context("the server is silent")??)?;
        Player::new(wire, server.dialect)
    }

    pub(super) fn player_id(&self, guest: usize) -> &str {
        &self.guests[guest].player
    }
}

/// A request or a list of them, in the binary encoding.
pub(super) fn binary(requests: &Value) -> Result<Vec<u8>> {
    let mut received = Vec::new();
    let form: Form = decode_requests(Encoding::Json, requests.to_string().as_bytes(), &mut received);
    let requests = received.into_iter().map(|it| Ok(Request { id: it.id, op: it.op? }));
    Ok(encode_requests(Encoding::Binary, form, &requests.collect::<Result<Vec<_>>>()?))
}

pub(super) fn grab(coin: usize) -> Result<Vec<u8>> {
    binary(&json!({"id": 1, "op": "call", "name": "grab", "args": {"coin": format!("c{coin}")}}))
}

/// Fails unless the frame holds replies, of which none is a refusal.
pub(super) fn answers(frame: &[u8]) -> Result<Vec<Answer>> {
    let ServerFrame::Replies(_, replies) = Decoder::default().decode(Encoding::Binary, frame)? else {
        bail!("a push came in place of a reply");
    };
    replies.into_iter().map(|reply| reply.result.context("the server refused a request")).collect()
}

pub(super) struct Player {
    pub(super) wire: Wire,
    dialect: Dialect,
    /// A frame for each coin.
    grabs: Vec<Vec<u8>>,
    /// The first byte of a call, which is also that of its reply.
    tag: u8,
    calls: usize,
    last_reply: Vec<u8>,
}

impl Player {
    fn new(wire: Wire, dialect: Dialect) -> Result<Self> {
        let call = |coin: usize| match dialect {
            // The message type 0, and `{coin: "cN"}` in MessagePack.
            Dialect::Colyseus => {
                Ok([&[ROOM_DATA, 0][..], b"\x81\xa4coin\xa2c", &[b'0' + coin as u8]].concat())
            }
            _ => grab(coin),
        };
        let grabs = (0..COINS).map(|coin| frame(BINARY, &call(coin)?)).collect::<Result<_>>()?;
        Ok(Self { wire, dialect, grabs, tag: call(0)?[0], calls: 0, last_reply: Vec::new() })
    }

    /// Sends `depth` calls in one write, and waits for their replies.
    pub(super) async fn call(&mut self, depth: usize) -> Result<()> {
        let mut bytes = Vec::with_capacity(depth * self.grabs[0].len());
        (self.calls..self.calls + depth).for_each(|call| bytes.extend(&self.grabs[call % COINS]));
        self.wire.write(&bytes).await?;
        self.calls += depth;
        let mut replies = 0;
        while replies < depth {
            let count = |_, payload: &[u8]| {
                if payload.first() == Some(&self.tag) {
                    replies += 1;
                    payload.clone_into(&mut self.last_reply);
                }
            };
            self.wire.each_frame(count).await?;
        }
        Ok(())
    }

    /// Reads once, and counts the changes of state. The player must have no call in flight.
    pub(super) async fn updates(&mut self) -> Result<u64> {
        let mut updates = 0;
        let count = |_, payload: &[u8]| {
            updates +=
                u64::from(self.dialect != Dialect::Colyseus || payload.first() == Some(&ROOM_STATE_PATCH));
        };
        self.wire.each_frame(count).await?;
        Ok(updates)
    }

    /// Each call scores a point, so the last reply shows whether every one counted.
    pub(super) fn verify(&self) -> Result<()> {
        let score = match (self.dialect, &self.last_reply[..]) {
            (Dialect::Colyseus, &[_, 0, small @ ..0x80]) => small.into(),
            (Dialect::Colyseus, &[_, 0, 0xcc..=0xce, ref digits @ ..]) => {
                digits.iter().fold(0, |sum, &digit| sum << 8 | usize::from(digit))
            }
            (Dialect::Colyseus, other) => bail!("a call was answered with {}", other.escape_ascii()),
            (_, reply) => match &answers(reply)?[..] {
                [Answer::Called(called)] => called.result.as_json().parse()?,
                other => bail!("a call was answered with {other:?}"),
            },
        };
        ensure!(score == self.calls, "{} calls scored {score}", self.calls);
        Ok(())
    }
}

//! A player's way into a match: it takes a seat, connects and joins, and later renews the seat's token.

use std::ops::Deref;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use hyper::Method;
use scorewire_protocol::{ErrorCode, Join, RoomName, close};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::renewal::{Issued, KeptToken};
use crate::token::Source;
use crate::{Client, Error, Login};

/// How often a seat is asked for, where each is lost before the player has joined.
const TRIES: usize = 4;

/// A room in which the player has a seat, and is online. It has every method of a [`Client`].
///
/// Dropping or closing it keeps the seat for a while, so that the player can return. [`Login::leave`] gives it up.
#[derive(Clone)]
pub struct Match {
    client: Client,
    room: RoomName,
    code: Option<String>,
    filter: Map<String, Value>,
}

/// A room that has a free seat, and is neither locked nor private.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct OpenMatch {
    /// What to give [`MatchCall::room`].
    pub room: RoomName,
    /// How many seats are taken.
    pub players: u64,
    /// How many seats it has.
    pub max_players: u64,
    /// The room's value for each of its type's filters.
    pub filter: Map<String, Value>,
}

/// A request for a match, which is sent when it is awaited. It comes from [`Login::find_match`].
#[must_use = "a match is asked for when this is awaited"]
pub struct MatchCall {
    login: Login,
    kind: String,
    body: Value,
    nickname: Option<String>,
    team: Option<String>,
}

#[derive(Deserialize)]
struct Seat {
    room: RoomName,
    code: Option<String>,
    filter: Map<String, Value>,
    #[serde(flatten)]
    issued: Issued,
}

/// What keeps the token of one seat fresh.
struct SeatToken {
    login: Login,
    path: String,
    room: RoomName,
    first: String,
    kept: KeptToken,
}

impl Login {
    /// Takes a seat in a room of this type, connects and joins. A player who has a seat returns to it, unless the
    /// call asks for something else. This login's earlier match of the type is closed.
    pub fn find_match(&self, kind: &str) -> MatchCall {
        MatchCall { login: self.clone(), kind: kind.to_owned(), body: json!({}), nickname: None, team: None }
    }

    /// The open rooms of this type, the fullest first.
    pub async fn open_matches(&self, kind: &str) -> Result<Vec<OpenMatch>, Error> {
        #[derive(Deserialize)]
        struct Listed {
            rooms: Vec<OpenMatch>,
        }
        Ok(self.ask::<Listed>(Method::GET, &path_of(kind)?, None).await?.rooms)
    }

    /// Closes the player's match of this type, and gives up its seat and its record.
    pub async fn leave(&self, kind: &str) -> Result<(), Error> {
        self.replace_match(kind, None).await;
        self.ask(Method::DELETE, &path_of(kind)?, None).await
    }
}

/// A type's name is also a room's, and those need no escaping in a URL.
fn path_of(kind: &str) -> Result<String, Error> {
    Ok(format!("/v1/match/{}", RoomName::new(kind)?))
}

impl MatchCall {
    /// Asks for a room with this value of a filter: a string, a number or a boolean. A filter that is left out
    /// takes its first value.
    pub fn filter(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.body["filter"][name] = value.into();
        self
    }

    /// Starts a room that only its [code](Match::code) finds.
    pub fn private(self) -> Self {
        self.with("private", true.into())
    }

    /// Asks for the private room with this code, in any case. It goes with no filter.
    pub fn code(self, code: impl AsRef<str>) -> Self {
        self.with("code", code.as_ref().into())
    }

    /// Asks for one of the rooms that [`Login::open_matches`] gave. It goes with no filter.
    pub fn room(self, room: impl AsRef<str>) -> Self {
        self.with("room", room.as_ref().into())
    }

    /// Joins with this nickname.
    pub fn nickname(self, nickname: impl Into<String>) -> Self {
        Self { nickname: Some(nickname.into()), ..self }
    }

    /// Joins in this team.
    pub fn team(self, team: impl Into<String>) -> Self {
        Self { team: Some(team.into()), ..self }
    }

    fn with(mut self, field: &str, value: Value) -> Self {
        self.body[field] = value;
        self
    }

    async fn find(self) -> Result<Match, Error> {
        let Self { login, kind, body, .. } = &self;
        // These come first, so that a bad name takes no seat.
        let (path, mut join) = (path_of(kind)?, Join::new(login.player().clone()));
        join.nickname = self.nickname.as_deref().map(str::parse).transpose()?;
        join.team = self.team.as_deref().map(str::parse).transpose()?.map(Some);
        let mut tries = 1;
        loop {
            let seat = login.ask(Method::POST, &path, Some(body)).await?;
            login.replace_match(kind, None).await;
            let error = match self.enter(&path, seat, join.clone()).await {
                Ok(found) => return Ok(found),
                Err(error) => error,
            };
            // The room was locked on the way, and asking again would give the same useless seat.
            if error.code() == Some(ErrorCode::RoomFull) {
                login.leave(kind).await?;
            }
            if tries == TRIES || !is_lost_seat(&error) {
                return Err(error);
            }
            tries += 1;
        }
    }

    async fn enter(&self, path: &str, seat: Seat, join: Join) -> Result<Match, Error> {
        let Seat { room, code, filter, issued } = seat;
        let token = Arc::new(SeatToken {
            login: self.login.clone(),
            path: path.to_owned(),
            room: room.clone(),
            first: issued.token.clone(),
            kept: KeptToken::new(issued),
        });
        let source: Source = Arc::new(move || {
            let token = token.clone();
            Box::pin(async move { token.kept.get(token.renew()).await })
        });
        let client = self.login.connect_with(room.clone(), source).await?;
        client.join(join).await?;
        self.login.replace_match(&self.kind, Some(&client)).await;
        Ok(Match { client, room, code, filter })
    }
}

fn is_lost_seat(error: &Error) -> bool {
    matches!(error, Error::Closed { code: close::UNAUTHORIZED | close::ROOM_DELETED, .. })
        || matches!(error.code(), Some(ErrorCode::RoomFull | ErrorCode::Unauthorized | ErrorCode::Forbidden))
}

impl IntoFuture for MatchCall {
    type Output = Result<Match, Error>;
    type IntoFuture = BoxFuture<'static, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.find())
    }
}

impl std::fmt::Debug for MatchCall {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        // The body may hold a private room's code.
        f.debug_struct("MatchCall").field("kind", &self.kind).finish_non_exhaustive()
    }
}

impl SeatToken {
    async fn renew(&self) -> Result<Issued, Error> {
        let body = json!({"room": self.room, "renew": true});
        match self.login.ask(Method::POST, &self.path, Some(&body)).await {
            // Shown an old token, the room says for good whether the seat or the whole match is gone.
            Err(error) if error.code() == Some(ErrorCode::NotFound) => {
                Ok(Issued { token: self.first.clone(), expires_in: 0 })
            }
            answer => answer,
        }
    }
}

impl Match {
    /// The room's name.
    pub fn room(&self) -> &RoomName {
        &self.room
    }

    /// What friends join a private match with.
    pub fn code(&self) -> Option<&str> {
        self.code.as_deref()
    }

    /// The room's value for each of its type's filters.
    pub fn filter(&self) -> &Map<String, Value> {
        &self.filter
    }
}

impl Deref for Match {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl std::fmt::Debug for Match {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        // The code lets anyone in, so it stays out of logs.
        f.debug_struct("Match")
            .field("room", &self.room)
            .field("filter", &self.filter)
            .finish_non_exhaustive()
    }
}

//! A client's options.

use std::sync::Arc;
use std::time::Duration;

use scorewire_protocol::{ClientId, Encoding, RoomName};

use crate::backoff::Backoff;
use crate::driver::Driver;
use crate::token::Tokens;
use crate::{Client, Endpoint, Error};

/// Sets a [`Client`] up. It comes from [`Client::builder`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    pub(crate) endpoint: Endpoint,
    pub(crate) room: RoomName,
    pub(crate) encoding: Encoding,
    pub(crate) tokens: Tokens,
    pub(crate) client_id: Option<ClientId>,
    pub(crate) backoff: Backoff,
    pub(crate) timeout: Duration,
}

impl Builder {
    pub(crate) fn new(endpoint: Endpoint, room: RoomName) -> Self {
        Self {
            endpoint,
            room,
            encoding: Encoding::Binary,
            tokens: Tokens::None,
            client_id: None,
            backoff: Backoff::new(Duration::from_millis(100), Duration::from_secs(5)),
            timeout: Duration::from_secs(10),
        }
    }

    /// How frames are written. The default is binary.
    pub fn encoding(self, encoding: Encoding) -> Self {
        Self { encoding, ..self }
    }

    /// One token for the client's whole life. The client ends when it expires.
    pub fn token(self, token: impl Into<String>) -> Self {
        Self { tokens: Tokens::Fixed(token.into()), ..self }
    }

    /// Asks `source` for a token before each connection, and again when half of a token's life is left.
    pub fn token_source<F, E>(self, source: impl Fn() -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<String, E>> + Send + 'static,
        E: std::fmt::Display,
    {
        let tokens = Tokens::Source(Arc::new(move || {
            let fetch = source();
            Box::pin(async move { fetch.await.map_err(|error| Error::Token(error.to_string())) })
        }));
        Self { tokens, ..self }
    }

    /// The name under which writes count once. The default is random. A second client of the same name
    /// ends the first with close code 4001.
    pub fn client_id(self, client_id: ClientId) -> Self {
        Self { client_id: Some(client_id), ..self }
    }

    /// The wait before reconnecting doubles from `first` (100 ms) to `longest` (5 s), less up to half at random.
    pub fn backoff(self, first: Duration, longest: Duration) -> Self {
        Self { backoff: Backoff::new(first, longest), ..self }
    }

    /// The limit on one attempt to connect (10 s). A server that is silent this long is pinged, and dropped
    /// after as long again.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: timeout.clamp(Duration::from_millis(1), Duration::from_secs(24 * 60 * 60)), ..self }
    }

    /// Connects. This first attempt is not repeated, so that a wrong address or token shows at once.
    pub async fn connect(self) -> Result<Client, Error> {
        Driver::start(self).await
    }
}

//! The HTTP requests of logging in and matchmaking. Each can be repeated with no harm.

use std::error::Error as StdError;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::Bytes;
use hyper::header::{AUTHORIZATION, CONTENT_TYPE};
use hyper::{Method, Request, StatusCode};
use hyper_rustls::HttpsConnector;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use scorewire_protocol::{self as protocol, ErrorCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::time::{self, Instant};

use crate::backoff::Backoff;
use crate::{Endpoint, Error};

/// A cluster serves again within ten seconds of losing a node.
const RETRY_FOR: Duration = Duration::from_secs(15);
/// Below the idle timeouts of the server and of common proxies, so that they seldom close a connection first.
const KEEP_IDLE: Duration = Duration::from_secs(30);
const LARGEST_ANSWER: usize = 8 << 20;

/// Requests to one server, over connections that are kept for a while.
pub struct Http {
    client: Client<HttpsConnector<HttpConnector>, Full<Bytes>>,
    endpoint: Endpoint,
    timeout: Duration,
}

#[derive(Deserialize)]
struct Refusal {
    error: protocol::Error,
}

impl Http {
    /// `timeout` is the limit on one attempt.
    pub fn new(endpoint: &Endpoint, timeout: Duration) -> Self {
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        let client = Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(KEEP_IDLE)
            .build(HttpsConnector::from((tcp, endpoint.tls())));
        Self { client, endpoint: endpoint.clone(), timeout }
    }

    /// Tries again for a while, as long as the server is `unavailable` or silent.
    pub(crate) async fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        token: Option<&str>,
        body: Option<&Value>,
    ) -> Result<T, Error> {
        let (end, mut was_lost) = (Instant::now() + RETRY_FOR, false);
        let mut backoff = Backoff::new(Duration::from_millis(100), Duration::from_secs(2));
        loop {
            let error = match self.attempt(method.clone(), path, token, body).await {
                Ok(answer) => return Ok(answer),
                Err(error) => error,
            };
            let may_pass = match error {
                // The server may have closed a kept connection just as the request left.
                Error::Lost(_) => !std::mem::replace(&mut was_lost, true),
                Error::TimedOut => true,
                _ => error.code() == Some(ErrorCode::Unavailable),
            };
            if !may_pass || Instant::now() > end {
                return Err(error);
            }
            time::sleep(backoff.wait()).await;
        }
    }

    /// Sends one request, and reads its JSON answer. An answer with no content reads as `null`.
    pub async fn attempt<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        token: Option<&str>,
        body: Option<&Value>,
    ) -> Result<T, Error> {
        let mut request = Request::builder().method(method).uri(self.endpoint.http_url(path));
        if let Some(token) = token {
            request = request.header(AUTHORIZATION, format!("Bearer {token}"));
        }
        if body.is_some() {
            request = request.header(CONTENT_TYPE, "application/json");
        }
        let request = request
            .body(Full::from(body.map(Value::to_string).unwrap_or_default()))
            .map_err(|error| Error::Config(format!("cannot make a request for {path}: {error}")))?;
        let (status, bytes) =
            time::timeout(self.timeout, self.exchange(request)).await.map_err(|_| Error::TimedOut)??;
        if status.is_success() {
            let json = if status == StatusCode::NO_CONTENT { b"null" } else { &bytes[..] };
            // The parser's words are left out, since they may quote a token.
            return serde_json::from_slice(json).map_err(|_| self.unknown_answer(status));
        }
        Err(match (serde_json::from_slice(&bytes), status.as_u16()) {
            (Ok(Refusal { error }), _) => error.into(),
            (_, 502..=504) => ErrorCode::Unavailable.because(self.unknown_answer(status).to_string()).into(),
            _ => self.unknown_answer(status),
        })
    }

    async fn exchange(&self, request: Request<Full<Bytes>>) -> Result<(StatusCode, Bytes), Error> {
        let response = self.client.request(request).await.map_err(|error| match error.is_connect() {
            true => Error::Connect { address: self.endpoint.address().to_owned(), cause: root_cause(&error) },
            false => Error::Lost(root_cause(&error)),
        })?;
        let status = response.status();
        match Limited::new(response.into_body(), LARGEST_ANSWER).collect().await {
            Ok(body) => Ok((status, body.to_bytes())),
            Err(error) if error.is::<LengthLimitError>() => Err(self.unknown_answer(status)),
            Err(error) => Err(Error::Lost(root_cause(&*error))),
        }
    }

    fn unknown_answer(&self, status: StatusCode) -> Error {
        Error::UnknownAnswer { address: self.endpoint.address().to_owned(), status: status.as_u16() }
    }
}

/// The library's outer errors say only in which step it failed.
fn root_cause(mut error: &(dyn StdError + 'static)) -> Arc<io::Error> {
    while let Some(source) = error.source() {
        error = source;
    }
    let system = error.downcast_ref().and_then(io::Error::raw_os_error);
    Arc::new(system.map_or_else(|| io::Error::other(error.to_string()), io::Error::from_raw_os_error))
}

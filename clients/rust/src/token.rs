//! Where tokens come from, and when one is due for renewal.

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use futures_util::future::BoxFuture;

use crate::Error;

pub(crate) type Fetch = BoxFuture<'static, Result<String, Error>>;
pub(crate) type Source = Arc<dyn Fn() -> Fetch + Send + Sync>;

/// Wraps a caller's token function, whose failures become [`Error::Token`].
pub(crate) fn source_of<F, E>(source: impl Fn() -> F + Send + Sync + 'static) -> Source
where
    F: Future<Output = Result<String, E>> + Send + 'static,
    E: std::fmt::Display,
{
    Arc::new(move || {
        let fetch = source();
        Box::pin(async move { fetch.await.map_err(|error| Error::Token(error.to_string())) })
    })
}

#[derive(Clone, Default)]
pub(crate) enum Tokens {
    #[default]
    None,
    Fixed(String),
    Source(Source),
}

/// Keeps a source that fails, or hands out the same token again, from being called in a tight loop.
const SHORTEST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(24 * 60 * 60);

impl Tokens {
    pub(crate) async fn current(&self) -> Result<Option<String>, Error> {
        match self {
            Self::None => Ok(None),
            Self::Fixed(token) => Ok(Some(token.clone())),
            Self::Source(source) => source().await.map(Some),
        }
    }

    /// Gives the token that follows `token`, when half of its life is left. It never ends if there is none.
    pub(crate) fn renewal(&self, token: Option<&str>, patience: Duration) -> BoxFuture<'static, String> {
        let (Self::Source(source), Some(expiry)) = (self.clone(), token.and_then(expiry)) else {
            return Box::pin(std::future::pending());
        };
        Box::pin(async move {
            while let Ok(left) = expiry.duration_since(SystemTime::now()) {
                tokio::time::sleep((left / 2).clamp(SHORTEST_WAIT, LONGEST_WAIT)).await;
                if let Ok(Ok(token)) = tokio::time::timeout(patience, source()).await {
                    return token;
                }
            }
            // The server closes with 4002, and the next connection asks the source again.
            std::future::pending().await
        })
    }
}

impl std::fmt::Debug for Tokens {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if matches!(self, Self::None) { "None" } else { "<hidden>" })
    }
}

/// A JWT's `exp`, unverified: it only sets a timer.
fn expiry(token: &str) -> Option<SystemTime> {
    let claims = data_encoding::BASE64URL_NOPAD.decode(token.split('.').nth(1)?.as_bytes()).ok()?;
    let seconds = serde_json::from_slice::<serde_json::Value>(&claims).ok()?.get("exp")?.as_f64()?;
    UNIX_EPOCH.checked_add(Duration::try_from_secs_f64(seconds).ok()?)
}

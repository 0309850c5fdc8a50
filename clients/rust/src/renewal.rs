//! A token from the server that is kept for the first half of its life, and then replaced.

use std::time::{Duration, SystemTime};

use serde::Deserialize;
use tokio::sync::Mutex;

use crate::Error;

/// A token as the server hands it out. It has no `Debug`, so that nothing can print it.
#[derive(Clone, Deserialize)]
pub(crate) struct Issued {
    pub(crate) token: String,
    /// Seconds.
    pub(crate) expires_in: u64,
}

/// The token, and when it came. That is by the wall clock, which goes on while a device sleeps.
pub(crate) struct KeptToken(Mutex<(Issued, SystemTime)>);

impl KeptToken {
    pub(crate) fn new(first: Issued) -> Self {
        Self(Mutex::new((first, SystemTime::now())))
    }

    /// The kept token, or else the one that `renewal` gives. Callers who ask at once share one renewal.
    pub(crate) async fn get(
        &self,
        renewal: impl Future<Output = Result<Issued, Error>>,
    ) -> Result<String, Error> {
        let mut kept = self.0.lock().await;
        // Where the clock has been set back, the age is unknown.
        if !kept.1.elapsed().is_ok_and(|age| age < Duration::from_secs(kept.0.expires_in) / 2) {
            *kept = (renewal.await?, SystemTime::now());
        }
        Ok(kept.0.token.clone())
    }

    /// Has the next caller renew a token that the server refused, unless another has done so already.
    pub(crate) async fn discard(&self, refused: &str) {
        let (issued, _) = &mut *self.0.lock().await;
        if issued.token == refused {
            issued.expires_in = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_token_is_kept_for_the_first_half_of_its_life() {
        let issued = |token: &str| Issued { token: token.into(), expires_in: 3600 };
        let (now, minute) = (SystemTime::now(), Duration::from_secs(60));
        for (since, expected) in
            [(now - 20 * minute, "old"), (now - 31 * minute, "new"), (now + 20 * minute, "new")]
        {
            let kept = KeptToken(Mutex::new((issued("old"), since)));
            assert_eq!(kept.get(async { Ok(issued("new")) }).await.unwrap(), expected);
            kept.discard("another").await;
            assert_eq!(kept.get(async { Err(Error::Stopped) }).await.unwrap(), expected);
        }
    }
}

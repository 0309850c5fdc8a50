//! `hello`: showing a token, and renewing it.

use std::time::{Duration, SystemTime};

use scorewire_protocol::{Error, ErrorCode, Hello, Welcome};
use tokio::time::Instant;

use super::Session;
use crate::access::quota::ConnectionQuota;
use crate::bell::Ending;

/// How long a socket may stay without showing a token, where one is needed.
pub(super) const HELLO_TIMEOUT: Duration = Duration::from_secs(10);

impl Session {
    pub(super) async fn greet(&mut self, hello: &Hello) -> Result<Welcome, Error> {
        // An HTTP request has shown its token in a header.
        if self.stays {
            self.show_token(hello.token.as_deref()).await?;
        }
        Ok(Welcome::new(self.node.config.backend.name()))
    }

    async fn show_token(&mut self, token: Option<&str>) -> Result<(), Error> {
        let admitted = self.node.config.access.admit(token, Some(&self.name));
        let grant = admitted.inspect_err(|_| self.bell.end(Ending::UNAUTHORIZED))?;
        let life = grant.expires.map(|at| at.duration_since(SystemTime::now()).unwrap_or_default());
        // Timers reach about two years ahead, and no connection lasts that long.
        let life = life.filter(|life| *life < Duration::from_secs(365 * 24 * 3600));
        match &mut self.inside {
            None => {
                let quota = self.node.quotas.of(&grant, &self.name, &ConnectionQuota::new());
                self.enter(grant, quota).await?;
            }
            Some(inside) => {
                let present = &mut inside.records.grant;
                if (present.role, &present.subject) != (grant.role, &grant.subject) {
                    self.bell.end(Ending::UNAUTHORIZED);
                    return Err(ErrorCode::Unauthorized
                        .because("a renewed token needs the same \"role\" and \"sub\""));
                }
                *present = grant;
            }
        }
        self.deadline = life.map(|life| (Instant::now() + life, Ending::TOKEN_EXPIRED));
        Ok(())
    }
}

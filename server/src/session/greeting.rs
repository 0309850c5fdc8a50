//! `hello`: showing a token, renewing it, and naming a client.

use std::time::{Duration, SystemTime};

use scorewire_protocol::{ClientId, Error, ErrorCode, Hello, Welcome};
use tokio::time::Instant;

use super::{Inside, Session, stop_client};
use crate::access::grant::Role;
use crate::access::quota::ConnectionQuota;
use crate::bell::Ending;
use crate::room::ledger::{Introduction, Voice};
use crate::storage::ClientKey;

/// How long a socket may stay without showing a token, where one is needed.
pub(super) const HELLO_TIMEOUT: Duration = Duration::from_secs(10);

impl Session {
    pub(super) async fn greet(&mut self, hello: &Hello) -> Result<Welcome, Error> {
        // An HTTP request has shown its token in a header.
        if self.stays {
            let from_handshake = self.handshake_token.take();
            let token = hello.token.as_deref().filter(|token| !token.trim().is_empty());
            self.show_token(token.or(from_handshake.as_deref()), hello.client.as_ref()).await?;
        }
        let mut welcome = Welcome::new(self.node.config.backend.name());
        if let Some(client) = &hello.client {
            if !self.stays {
                return Err(ErrorCode::BadRequest
                    .because("over HTTP, an Idempotency-Key takes the place of \"client\""));
            }
            self.speak_as(format!("client:{client}"), None)?;
            if let Some(Inside { seat: Some(seat), records, .. }) = &self.inside {
                seat.speaks_as(records.grant.role, client);
            }
        }
        if let Some(inside) = self.inside.as_ref().filter(|_| self.stays)
            && let Some(voice) = &inside.voice
        {
            // The caller will rely on this id, so it too waits until it is stored.
            let pass = inside.room.enter();
            (welcome.last_id, welcome.incarnation) =
                (Some(voice.speak().last_id()), Some(voice.incarnation().into()));
            self.ticket = pass.ticket();
        }
        Ok(welcome)
    }

    /// Makes this HTTP request's writes count once under `key`, which no other body may use.
    pub(crate) fn use_key(&mut self, key: &ClientId, body: &[u8]) -> Result<(), Error> {
        // Each new key may push an old one out, so it is charged like a request.
        super::admit(&self.bell, self.inside.as_ref().and_then(|inside| inside.quota.as_deref()))?;
        self.speak_as(format!("key:{key}"), Some(crate::digest::sha256(body)))
    }

    fn speak_as(&mut self, name: String, body: Option<String>) -> Result<(), Error> {
        let Some(inside) = &mut self.inside else { return Err(Ending::NO_ROOM.error()) };
        match &inside.voice {
            Some(voice) if voice.name() == name => return Ok(()),
            Some(_) => {
                return Err(ErrorCode::BadRequest.because("a later \"hello\" needs the same \"client\""));
            }
            None => {}
        }
        let (grant, config) = (&inside.records.grant, &self.node.config);
        if (grant.role, &grant.subject) == (Role::Viewer, &None) {
            // Such viewers would share one scope, and could close each other's sockets.
            inside.voice = Some(Voice::unremembered(name));
            return Ok(());
        }
        let who = Introduction {
            key: ClientKey { scope: grant.scope().into(), name: name.into() },
            body,
            socket: self.stays.then(|| self.bell.clone()),
            lasting: grant.role != Role::Viewer,
            scope_limit: (grant.role != Role::Host).then_some(config.player_clients as usize),
            room_limit: config.max_clients as usize,
        };
        let storable = if who.lasting { inside.room.check_storage() } else { Ok(()) };
        let voice = storable.and_then(|()| inside.room.enter().introduce(who));
        inside.voice = Some(voice.inspect_err(|error| stop_client(&self.bell, error))?);
        Ok(())
    }

    async fn show_token(&mut self, token: Option<&str>, client: Option<&ClientId>) -> Result<(), Error> {
        let admitted = self.node.config.admit(token, Some(&self.name));
        let admitted = admitted.map_err(|error| if token.is_some() { error } else { no_token() });
        let grant = admitted.inspect_err(|_| self.bell.end(Ending::UNAUTHORIZED))?;
        let life = grant.expires.map(|at| at.duration_since(SystemTime::now()).unwrap_or_default());
        // Timers reach about two years ahead, and no connection lasts that long.
        let life = life.filter(|life| *life < Duration::from_secs(365 * 24 * 3600));
        match &mut self.inside {
            None => {
                let quota = self.node.quotas.of(&grant, &self.name, &ConnectionQuota::new());
                self.enter(grant, quota, client).await?;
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

pub(super) fn no_token() -> Error {
    let hello = r#"{"op": "hello", "token": "..."}"#;
    ErrorCode::Unauthorized
        .because(format!("the first request must be {hello}; a token in the URL is not read"))
}

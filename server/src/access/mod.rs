//! Who may do what, and how much of it.

pub(crate) mod grant;
pub(crate) mod origin;
pub(crate) mod quota;
pub(crate) mod token;

use scorewire_protocol::{Error, ErrorCode, RoomName};

use crate::Config;
use grant::Grant;
use token::Secret;

/// How a server decides who is who.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Access {
    /// Everyone is a host, so only programs and pages on this machine are served.
    Local,
    /// Everyone is a host, wherever they are.
    Insecure,
    /// Callers show a token that was signed with this secret.
    Tokens(Secret),
}

impl Config {
    /// What `token` allows in `room`. Where no room is given, a token for any will do.
    pub(crate) fn admit(&self, token: Option<&str>, room: Option<&RoomName>) -> Result<Grant, Error> {
        let Access::Tokens(secret) = &self.access else { return Ok(Grant::OPEN) };
        let missing = "a token is required, in the header \"Authorization: Bearer TOKEN\" and not in the query or the body";
        let grant =
            secret.verify(token.ok_or_else(|| ErrorCode::Unauthorized.because(missing))?, &self.audience)?;
        match (&grant.room, room) {
            (Some(own), Some(room)) if own != room => {
                Err(ErrorCode::Unauthorized.because(format!("the token is for room {own:?}, not {room:?}")))
            }
            _ => Ok(grant),
        }
    }
}

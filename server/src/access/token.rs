//! Tokens: HS256 JWTs, and the secret that signs them. No error or debug output here repeats either.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use scorewire_protocol::{Error, ErrorCode, PlayerId, RoomName, Team};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::grant::{Grant, Role};
use crate::StartError;

const SECRET_BYTES: usize = 32;
const TOKEN_BYTES: usize = 8 << 10;
/// The `room` claim of a token for every room.
pub(crate) const ANY_ROOM: &str = "*";

/// The key that tokens are signed with.
#[derive(Clone)]
pub struct Secret(Arc<[u8]>);

#[derive(Serialize)]
struct Claims<'a> {
    role: Role,
    room: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    sub: Option<&'a PlayerId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    team: Option<&'a Team>,
    exp: u64,
}

impl Secret {
    /// Takes 32 bytes or more.
    pub fn new(bytes: &[u8]) -> Result<Self, StartError> {
        if bytes.len() < SECRET_BYTES {
            return Err(StartError::ShortSecret(bytes.len()));
        }
        Ok(Self(bytes.into()))
    }

    pub(crate) fn sign(&self, grant: &Grant) -> jsonwebtoken::errors::Result<String> {
        let life = grant.expires.and_then(|at| at.duration_since(UNIX_EPOCH).ok()).unwrap_or_default();
        let claims = Claims {
            role: grant.role,
            room: grant.room.as_ref().map_or(ANY_ROOM, RoomName::as_str),
            sub: grant.subject.as_ref(),
            team: grant.team.as_ref(),
            exp: life.as_secs_f64().ceil() as u64,
        };
        jsonwebtoken::encode(&Header::new(Algorithm::HS256), &claims, &EncodingKey::from_secret(&self.0)?)
    }

    pub(super) fn verify(&self, token: &str) -> Result<Grant, Error> {
        if token.len() > TOKEN_BYTES {
            return Err(refused("is over 8 KiB"));
        }
        let mut validation = Validation::new(Algorithm::HS256);
        // The library's leeway then serves `nbf` alone, for a signer whose clock is ahead. `exp` is exact.
        (validation.validate_exp, validation.validate_nbf) = (false, true);
        let decoded = DecodingKey::from_secret(&self.0)
            .and_then(|key| jsonwebtoken::decode::<Map<String, Value>>(token, &key, &validation));
        let grant = read_claims(&decoded.map_err(|error| explain(error.kind()))?.claims)?;
        if grant.expires.is_some_and(|at| at <= SystemTime::now()) {
            return Err(refused("has expired"));
        }
        Ok(grant)
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

fn read_claims(claims: &Map<String, Value>) -> Result<Grant, Error> {
    let bad = |claim: &str| refused(&format!("has a missing or invalid \"{claim}\""));
    let claim = |name: &str| claims.get(name).filter(|value| !value.is_null());
    let role = claim("role").and_then(|role| Role::deserialize(role).ok()).ok_or_else(|| bad("role"))?;
    let room = match claim("room").and_then(Value::as_str) {
        Some(ANY_ROOM) if role != Role::Player => None,
        room => Some(room.and_then(|room| RoomName::new(room).ok()).ok_or_else(|| bad("room"))?),
    };
    let subject = match claim("sub") {
        None if role != Role::Player => None,
        Some(Value::String(id)) => Some(PlayerId::new(id).map_err(|_| bad("sub"))?),
        Some(Value::Number(id)) if !id.is_f64() => PlayerId::new(&id.to_string()).ok(),
        _ => return Err(bad("sub")),
    };
    let team = claim("team").filter(|_| role == Role::Player).map(Team::deserialize).transpose();
    let seconds = claim("exp").and_then(Value::as_f64).filter(|exp| *exp >= 0.0).ok_or_else(|| bad("exp"))?;
    // An expiry beyond what the clock can hold never comes.
    let expires = Duration::try_from_secs_f64(seconds).ok().and_then(|exp| UNIX_EPOCH.checked_add(exp));
    Ok(Grant { role, room, subject, team: team.map_err(|_| bad("team"))?, expires })
}

fn explain(error: &ErrorKind) -> Error {
    refused(match error {
        ErrorKind::InvalidSignature => "was not signed with this server's secret",
        ErrorKind::InvalidAlgorithm => "is not signed with HS256",
        ErrorKind::MissingRequiredClaim(_) => "has a missing or invalid \"exp\"",
        ErrorKind::ImmatureSignature => "is not valid yet (\"nbf\")",
        ErrorKind::InvalidAudience => "is meant for another service (\"aud\")",
        _ => "is not a valid HS256 JWT",
    })
}

fn refused(why: &str) -> Error {
    ErrorCode::Unauthorized.because(format!("the token {why}"))
}

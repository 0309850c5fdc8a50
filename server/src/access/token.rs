//! Tokens: HS256 JWTs, and the secret that signs them. No error or debug output here repeats either.

use std::fmt;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, ensure};
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use ring::hmac;
use scorewire_protocol::{Error, ErrorCode, PlayerId, RoomName, Team};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::grant::{Basis, Grant, Role};
use crate::StartError;

const SECRET_BYTES: usize = 32;
const TOKEN_BYTES: usize = 8 << 10;
/// How far ahead of ours a signer's clock may be, in seconds. It serves `nbf` alone: `exp` is exact.
pub(crate) const LEEWAY: f64 = 60.0;
const SECONDS: &str = "seconds since 1970";
/// The `room` claim of a token for every room.
pub(crate) const ANY_ROOM: &str = "*";
/// What stands in a guest's id where other players have their provider's name.
pub(crate) const GUEST: &str = "guest";
const LARGEST_SECRET: u64 = 64 << 10;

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
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    scorewire_seat: bool,
}

impl Secret {
    /// Takes 32 bytes or more.
    pub fn new(bytes: &[u8]) -> Result<Self, StartError> {
        if bytes.len() < SECRET_BYTES {
            return Err(StartError::ShortSecret(bytes.len()));
        }
        Ok(Self(bytes.into()))
    }

    pub(crate) fn from_file(path: &Path) -> anyhow::Result<Self> {
        let read = || {
            let mut bytes = Vec::new();
            std::fs::File::open(path)?.take(LARGEST_SECRET + 1).read_to_end(&mut bytes)?;
            ensure!(bytes.len() as u64 <= LARGEST_SECRET, "it is over 64 KiB");
            // Whether a signer in another language would keep these marks cannot be known from here.
            ensure!(
                !matches!(bytes[..], [0xEF, 0xBB, 0xBF, ..] | [0xFF, 0xFE, _, 0, ..] | [0xFE, 0xFF, 0, ..]),
                "it starts with a byte-order mark; save it as plain ASCII, or as UTF-8 without one"
            );
            let line =
                bytes.strip_suffix(b"\n").map_or(&bytes[..], |line| line.strip_suffix(b"\r").unwrap_or(line));
            Ok(Self::new(line)?)
        };
        read().with_context(|| format!("cannot use the secret in {}", path.display()))
    }

    /// Proves to another node that `text` comes from one that has this secret. It cannot pass for a token's
    /// signature, since no token has a line break in it.
    pub(crate) fn seal(&self, text: &str) -> String {
        let key = hmac::Key::new(hmac::HMAC_SHA256, &self.0);
        data_encoding::HEXLOWER.encode(hmac::sign(&key, format!("node\n{text}").as_bytes()).as_ref())
    }

    pub(crate) fn has_sealed(&self, text: &str, seal: &[u8]) -> bool {
        let key = hmac::Key::new(hmac::HMAC_SHA256, &self.0);
        let seal = data_encoding::HEXLOWER.decode(seal).unwrap_or_default();
        hmac::verify(&key, format!("node\n{text}").as_bytes(), &seal).is_ok()
    }

    pub(crate) fn sign(&self, grant: &Grant) -> jsonwebtoken::errors::Result<String> {
        let life = grant.expires.and_then(|at| at.duration_since(UNIX_EPOCH).ok()).unwrap_or_default();
        let claims = Claims {
            role: grant.role,
            room: grant.room.as_ref().map_or(ANY_ROOM, RoomName::as_str),
            sub: grant.subject.as_ref(),
            team: grant.team.as_ref(),
            exp: life.as_secs_f64().ceil() as u64,
            scorewire_seat: grant.basis == Basis::Seat,
        };
        jsonwebtoken::encode(&Header::new(Algorithm::HS256), &claims, &EncodingKey::from_secret(&self.0)?)
    }

    /// A token that says whom it is meant for must name one of `audience`.
    pub(crate) fn verify(&self, token: &str, audience: &[String]) -> Result<Grant, Error> {
        if token.len() > TOKEN_BYTES {
            return Err(refused("is over 8 KiB"));
        }
        // The library checks the signature alone, since it takes a `null` claim for a malformed one.
        let mut validation = Validation::new(Algorithm::HS256);
        (validation.validate_exp, validation.validate_aud) = (false, false);
        validation.required_spec_claims.clear();
        let decoded = DecodingKey::from_secret(&self.0)
            .and_then(|key| jsonwebtoken::decode::<Map<String, Value>>(bare(token), &key, &validation));
        let mut claims = decoded.map_err(|error| explain(error.kind(), token))?.claims;
        claims.retain(|_, value| !value.is_null());
        check_audience(&claims, audience)?;
        let grant = read_claims(&claims)?;
        let now = SystemTime::now();
        let seconds_now = now.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64();
        if read_time(&claims, "nbf")?.is_some_and(|start| start > seconds_now + LEEWAY) {
            return Err(refused("is not valid yet (\"nbf\")"));
        }
        if grant.expires.is_some_and(|at| at <= now) {
            return Err(refused("has expired"));
        }
        Ok(grant)
    }
}

/// A token without the white space around it, and without the scheme of the header that it may have come from.
pub(crate) fn bare(token: &str) -> &str {
    let mut token = token.trim_matches(|it: char| it.is_whitespace() || matches!(it, '\0' | '\u{feff}'));
    while let Some((_, rest)) =
        token.split_once([' ', '\t']).filter(|(word, _)| word.eq_ignore_ascii_case("bearer"))
    {
        token = rest.trim_start();
    }
    token
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

fn read_claims(claims: &Map<String, Value>) -> Result<Grant, Error> {
    let role = claims.get("role").and_then(|role| Role::deserialize(role).ok());
    let role = role.ok_or_else(|| bad(claims, "role", "host, player or viewer"))?;
    let room = match claims.get("room") {
        Some(room) if room == ANY_ROOM => None,
        _ => Some(read_name(claims, "room")?.ok_or_else(|| bad(claims, "room", "a room's name"))?),
    };
    let subject = read_name(claims, "sub")?;
    if subject.is_none() && role == Role::Player {
        return Err(bad(claims, "sub", "the player's id"));
    }
    let team = if role == Role::Player { read_name(claims, "team")? } else { None };
    let seconds = read_time(claims, "exp")?.ok_or_else(|| bad(claims, "exp", SECONDS))?;
    // An expiry beyond what the clock can hold never comes.
    let expires = Duration::try_from_secs_f64(seconds).ok().and_then(|exp| UNIX_EPOCH.checked_add(exp));
    let is_seat = role == Role::Player && room.is_some() && claims.contains_key("scorewire_seat");
    Ok(Grant { role, room, subject, team, expires, basis: if is_seat { Basis::Seat } else { Basis::Token } })
}

fn read_name<T: FromStr<Err = Error>>(claims: &Map<String, Value>, claim: &str) -> Result<Option<T>, Error> {
    /// A floating-point number from here on may have been rounded by its encoder.
    const LONG: f64 = 1e14;
    let text = match claims.get(claim) {
        None => return Ok(None),
        Some(Value::String(text)) => Some(text.clone()),
        Some(Value::Number(number)) if !number.is_f64() => Some(number.to_string()),
        Some(other) => {
            other.as_f64().filter(|it| it.fract() == 0.0 && it.abs() < LONG).map(|it| it.to_string())
        }
    };
    let text = text.ok_or_else(|| bad(claims, claim, "a string, or an integer with all its digits"))?;
    text.parse()
        .map(Some)
        .map_err(|error: Error| refused(&format!("has a bad \"{claim}\": {}", error.message)))
}

/// Seconds since 1970. A time in a finer unit is refused, since as seconds it would lie in the far future.
fn read_time(claims: &Map<String, Value>, claim: &str) -> Result<Option<f64>, Error> {
    /// The two finest cover only the years from 2020 to 2100, since round numbers near them are used for "never".
    const UNITS: [(&str, Range<f64>); 3] =
        [("milliseconds", 1e12..1e14), ("microseconds", 1.58e15..4.1e15), ("nanoseconds", 1.58e18..4.1e18)];
    let Some(value) = claims.get(claim) else { return Ok(None) };
    let seconds = value.as_f64().or_else(|| value.as_str()?.parse().ok());
    let seconds =
        seconds.filter(|it| it.is_finite() && *it >= 0.0).ok_or_else(|| bad(claims, claim, SECONDS))?;
    match UNITS.iter().find(|(_, range)| range.contains(&seconds)) {
        Some((unit, _)) => {
            Err(refused(&format!("has \"{claim}\" {value}, which is in {unit}; give {SECONDS}")))
        }
        None => Ok(Some(seconds)),
    }
}

fn check_audience(claims: &Map<String, Value>, ours: &[String]) -> Result<(), Error> {
    let meant = match claims.get("aud") {
        None => &[],
        Some(Value::Array(several)) => &several[..],
        Some(one) => std::slice::from_ref(one),
    };
    if meant.is_empty() || meant.iter().any(|name| ours.iter().any(|own| name == own)) {
        return Ok(());
    }
    Err(bad(claims, "aud", "absent, or one that the server's --audience names"))
}

/// The signature has been checked, so the value is the signer's own and may be shown.
fn bad(claims: &Map<String, Value>, claim: &str, wanted: &str) -> Error {
    refused(&match claims.get(claim) {
        Some(value) => format!("has \"{claim}\" {:.80}, which must be {wanted}", value.to_string()),
        None => format!("has no \"{claim}\", which must be {wanted}"),
    })
}

#[expect(
    clippy::wildcard_enum_match_arm,
    reason = "the library has many more kinds, and none helps a caller"
)]
fn explain(error: &ErrorKind, token: &str) -> Error {
    refused(match error {
        _ if token.contains(['"', '\'']) => "has quotation marks in it; send the token alone",
        ErrorKind::InvalidSignature => "was not signed with this server's secret",
        ErrorKind::InvalidAlgorithm => "is not signed with HS256",
        _ => "is not a valid HS256 JWT, such as `scorewire token` prints",
    })
}

fn refused(why: &str) -> Error {
    ErrorCode::Unauthorized.because(format!("the token {why}"))
}

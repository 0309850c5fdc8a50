//! Keeps foreign web pages away from a server that has no secret.
//!
//! A page can make a browser send requests to the loopback address. Its `Origin` gives it away, and where it
//! points a name of its own at that address instead, so does the `Host`.

use std::net::IpAddr;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, header};
use scorewire_protocol::{Error, ErrorCode};

pub(crate) fn check(headers: &HeaderMap, allowed: &[String]) -> Result<(), Error> {
    let values = |name| headers.get_all(name).iter().map(|value| value.to_str().unwrap_or("(not ASCII)"));
    let is_allowed_host = |host: &str| {
        is_local(host) || allowed.iter().any(|own| own != "null" && authority(own).eq_ignore_ascii_case(host))
    };
    // Only programs other than browsers send an origin that is empty, has no scheme, or has a socket's.
    let is_allowed_origin = |origin: &str| match origin.split_once("://") {
        _ if allowed.iter().any(|own| own.eq_ignore_ascii_case(origin)) => true,
        None | Some(("ws" | "wss", _)) => origin.is_empty() || is_allowed_host(authority(origin)),
        Some(_) => is_local(authority(origin)),
    };
    let foreign_host = values(header::HOST).find(|host| !is_allowed_host(host)).map(|host| ("Host", host));
    let foreign_origin =
        || values(header::ORIGIN).find(|origin| !is_allowed_origin(origin)).map(|it| ("Origin", it));
    let Some((name, value)) = foreign_host.or_else(foreign_origin) else { return Ok(()) };
    let hint = "a server without a secret serves only this machine; see --secret-file and --allow-origin";
    Err(ErrorCode::Forbidden.because(format!("the {name} header \"{value:.100}\" is not local: {hint}")))
}

/// The host and port of an origin, whether or not it has a scheme or a path.
fn authority(origin: &str) -> &str {
    let rest = origin.split_once("://").map_or(origin, |(_, rest)| rest);
    rest.split_once('/').map_or(rest, |(authority, _)| authority)
}

fn is_local(authority: &str) -> bool {
    let Ok(parsed) = authority.parse::<Authority>() else { return false };
    let host = parsed.host().to_ascii_lowercase();
    !authority.contains('@') && (is_loopback(&host) || host.ends_with(".localhost"))
}

/// Whether the host of a URL is this machine.
pub(crate) fn is_loopback(host: &str) -> bool {
    host == "localhost"
        || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback())
}

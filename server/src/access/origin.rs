//! Keeps foreign web pages away from a server that has no secret.
//!
//! A page can make a browser send requests to the loopback address. Its `Origin` gives it away, and where it
//! points a name of its own at that address instead, so does the `Host`.

use std::net::IpAddr;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, header};
use scorewire_protocol::{Error, ErrorCode};

pub(crate) fn check(headers: &HeaderMap, allowed: &[String]) -> Result<(), Error> {
    let values = |name| headers.get_all(name).iter().map(|value| value.to_str().unwrap_or_default());
    let is_allowed_host = |host: &str| {
        is_local(host)
            || allowed.iter().filter_map(|origin| authority(origin)).any(|own| own.eq_ignore_ascii_case(host))
    };
    let is_allowed_origin = |origin: &str| {
        authority(origin).is_some_and(is_local) || allowed.iter().any(|own| own.eq_ignore_ascii_case(origin))
    };
    let foreign = if !values(header::HOST).all(is_allowed_host) {
        "Host"
    } else if !values(header::ORIGIN).all(is_allowed_origin) {
        "Origin"
    } else {
        return Ok(());
    };
    let hint = "a server without a secret serves only this machine; see --secret-file and --allow-origin";
    Err(ErrorCode::Forbidden.because(format!("the {foreign} header is not local: {hint}")))
}

fn authority(origin: &str) -> Option<&str> {
    origin.split_once("://").map(|(_, authority)| authority)
}

fn is_local(authority: &str) -> bool {
    let Ok(parsed) = authority.parse::<Authority>() else { return false };
    let host = parsed.host().to_ascii_lowercase();
    let is_loopback =
        host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback());
    !authority.contains('@') && (is_loopback || host == "localhost" || host.ends_with(".localhost"))
}

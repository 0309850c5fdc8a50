//! The address that a request counts against, also after another node has forwarded it.

use std::net::IpAddr;
use std::sync::Arc;

use axum::http::request::Parts;
use axum::http::{HeaderName, HeaderValue};

use crate::access::address::{Address, AddressQuota};
use crate::node::Node;
use crate::transport::peer::Peer;

/// The address and its seal, parted by a space.
const FORWARDED_FOR: HeaderName = HeaderName::from_static("scorewire-address");

/// `None` where there is no game, and so no limit by address.
pub(super) fn quota_of(node: &Node, parts: &Parts) -> Option<AddressQuota> {
    node.config.game.as_ref()?;
    let peer = parts.extensions.get::<Arc<Peer>>()?;
    let direct = || Address::of_request(peer.ip, &parts.headers, &node.config.trusted_proxies);
    Some(node.addresses.of(forwarded(node, parts).unwrap_or_else(direct)))
}

fn forwarded(node: &Node, parts: &Parts) -> Option<Address> {
    let (address, seal) = parts.headers.get(FORWARDED_FOR)?.to_str().ok()?.split_once(' ')?;
    node.secret().ok()?.has_sealed(address, seal.as_bytes()).then_some(address.parse::<IpAddr>().ok()?.into())
}

/// The header that tells another node whose request this is.
pub(crate) fn header_for(node: &Node, parts: &Parts) -> Option<(HeaderName, HeaderValue)> {
    let address = quota_of(node, parts)?.address.to_string();
    Some((FORWARDED_FOR, format!("{address} {}", node.secret().ok()?.seal(&address)).try_into().ok()?))
}

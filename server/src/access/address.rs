//! Limits by network address, for what a caller can do before it is anybody: a game gives ids away to all who ask.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::num::NonZeroU32;
use std::str::FromStr;
use std::sync::Arc;

use axum::http::HeaderMap;
use foldhash::fast::RandomState;
use governor::{DefaultKeyedRateLimiter, RateLimiter};
use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use ipnet::IpNet;
use parking_lot::Mutex;
use scorewire_protocol::{Error, ErrorCode};
use serde::{Deserialize, Serialize};

/// An address may save up this many seconds of its rate.
const BURST_SECONDS: NonZeroU32 = NonZeroU32::new(25).unwrap();

/// A range of addresses, written as `10.0.0.0/8`, `fd00::/8` or a single address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Network(IpNet);

/// What callers are told apart by: an IPv4 address, or an IPv6 network of 64 bits, which one household has to itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Address(IpAddr);

pub(crate) struct AddressLimits {
    requests: DefaultKeyedRateLimiter<Address>,
    rate: NonZeroU32,
    sockets: Mutex<HashMap<Address, u32, RandomState>>,
    max_sockets: u32,
}

/// One address, and the limits that it draws on.
#[derive(Clone)]
pub(crate) struct AddressQuota {
    pub(crate) address: Address,
    limits: Arc<AddressLimits>,
}

/// A socket that has shown no token, counted until this is dropped.
pub(crate) struct TokenlessSocket(pub(crate) AddressQuota);

impl FromStr for Network {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(|ip| ip.to_canonical().into()));
        network.map(Self).map_err(|_| "write it like 10.0.0.0/8, fd00::/8 or 192.0.2.7".into())
    }
}

impl Address {
    /// The caller behind `peer`. Each trusted proxy has added the address that it saw to `X-Forwarded-For`, and what
    /// stands before the first untrusted one is that caller's own invention.
    pub(crate) fn of_request(peer: IpAddr, headers: &HeaderMap, proxies: &[Network]) -> Self {
        let lines = headers.get_all("x-forwarded-for").into_iter().rev();
        let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
        let mut caller = peer.to_canonical();
        while proxies.iter().any(|Network(proxy)| proxy.contains(&caller))
            && let Some(earlier) = hops.next().and_then(read_hop)
        {
            caller = earlier.to_canonical();
        }
        caller.into()
    }
}

/// Some proxies add a port, or brackets.
fn read_hop(hop: &[u8]) -> Option<IpAddr> {
    let hop = str::from_utf8(hop).ok()?.trim();
    hop.trim_matches(['[', ']']).parse().ok().or_else(|| hop.parse().ok().map(|it: SocketAddr| it.ip()))
}

impl From<IpAddr> for Address {
    fn from(ip: IpAddr) -> Self {
        Self(match ip.to_canonical() {
            IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
            ip @ IpAddr::V4(_) => ip,
        })
    }
}

impl std::fmt::Display for Address {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

impl AddressLimits {
    pub(crate) fn new(rate: u32, max_sockets: u32) -> Arc<Self> {
        let rate = NonZeroU32::new(rate).unwrap_or(NonZeroU32::MIN);
        let quota = governor::Quota::per_second(rate).allow_burst(rate.saturating_mul(BURST_SECONDS));
        Arc::new(Self { requests: RateLimiter::keyed(quota), rate, sockets: Mutex::default(), max_sockets })
    }

    pub(crate) fn of(self: &Arc<Self>, address: Address) -> AddressQuota {
        AddressQuota { address, limits: self.clone() }
    }

    /// Forgets the addresses that have their whole burst again.
    pub(crate) fn sweep(&self) {
        self.requests.retain_recent();
        self.requests.shrink_to_fit();
        self.sockets.lock().shrink_to_fit();
    }
}

impl AddressQuota {
    pub(crate) fn charge(&self, requests: u32) -> Result<(), Error> {
        let passes = |cost| matches!(self.limits.requests.check_key_n(&self.address, cost), Ok(Ok(())));
        if NonZeroU32::new(requests).is_none_or(passes) {
            return Ok(());
        }
        let rate = self.limits.rate;
        Err(ErrorCode::RateLimited.because(format!("over {rate} requests a second from this address")))
    }

    pub(crate) fn open_socket(&self) -> Result<TokenlessSocket, Error> {
        let mut sockets = self.limits.sockets.lock();
        let open = sockets.entry(self.address).or_default();
        if *open >= self.limits.max_sockets {
            let message = format!("this address has {open} sockets that have shown no token");
            return Err(ErrorCode::RateLimited.because(message));
        }
        *open += 1;
        Ok(TokenlessSocket(self.clone()))
    }
}

impl Drop for TokenlessSocket {
    fn drop(&mut self) {
        if let Entry::Occupied(mut open) = self.0.limits.sockets.lock().entry(self.0.address) {
            *open.get_mut() -= 1;
            if *open.get() == 0 {
                open.remove();
            }
        }
    }
}

#[test]
fn only_trusted_proxies_name_the_caller() {
    let proxies = ["10.0.0.0/8", "::1"].map(|it| it.parse().unwrap());
    for (peer, lines, caller) in [
        ("192.0.2.1", &["198.51.100.1"][..], "192.0.2.1"),
        ("10.0.0.1", &[], "10.0.0.1"),
        ("10.0.0.1", &["198.51.100.1, 192.0.2.1"], "192.0.2.1"),
        ("::ffff:10.0.0.1", &["198.51.100.1", "192.0.2.1:4711 , 10.1.1.1"], "192.0.2.1"),
        ("10.0.0.1", &["é, 192.0.2.1"], "192.0.2.1"),
        ("10.0.0.1", &["192.0.2.1, unknown"], "10.0.0.1"),
        ("::1", &["[2001:db8:1:2:3::4]:443"], "2001:db8:1:2::"),
        ("2001:db8:1:2:ffff::1", &["192.0.2.1"], "2001:db8:1:2::"),
    ] {
        let header = |line: &&str| ("x-forwarded-for".parse().unwrap(), line.as_bytes().try_into().unwrap());
        let headers = HeaderMap::from_iter(lines.iter().map(header));
        assert_eq!(Address::of_request(peer.parse().unwrap(), &headers, &proxies).to_string(), caller);
    }
}

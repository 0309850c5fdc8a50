//! How much one player or viewer may ask of one room, over all its connections together.

use std::num::NonZeroU32;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use foldhash::fast::RandomState;
use governor::{DefaultDirectRateLimiter, RateLimiter};
use hashbrown::HashMap;
use parking_lot::Mutex;
use scorewire_protocol::{Error, ErrorCode, PlayerId, RoomName};

use super::grant::{Grant, Role};
use crate::Config;

/// A read costs one request more for each this many rows.
const ROWS_A_REQUEST: usize = 20;

pub(crate) struct Quota {
    requests: DefaultDirectRateLimiter,
    rate: NonZeroU32,
    sockets: AtomicU32,
}

/// The quota of a viewer with no subject, which counts by connection.
pub(crate) type ConnectionQuota = OnceLock<Arc<Quota>>;

pub(crate) struct Quotas {
    by_subject: Mutex<HashMap<(RoomName, PlayerId), Known, RandomState>>,
    rate: NonZeroU32,
    max_sockets: u32,
}

struct Known {
    quota: Arc<Quota>,
    /// Nobody was using it at the last sweep, or has asked for it since.
    idle: bool,
}

/// One of a subject's sockets, until dropped.
pub(crate) struct SocketSeat(Arc<Quota>);

impl Quotas {
    pub(crate) fn new(config: &Config) -> Self {
        Self {
            by_subject: Mutex::default(),
            rate: NonZeroU32::new(config.player_rate).unwrap_or(NonZeroU32::MIN),
            max_sockets: config.player_connections,
        }
    }

    /// The quota that a caller draws on in a room. A host has none.
    pub(crate) fn of(&self, grant: &Grant, room: &RoomName, own: &ConnectionQuota) -> Option<Arc<Quota>> {
        let fresh = || {
            let requests = RateLimiter::direct(governor::Quota::per_second(self.rate));
            Arc::new(Quota { requests, rate: self.rate, sockets: AtomicU32::new(0) })
        };
        match (grant.role, &grant.subject) {
            (Role::Host, _) => None,
            (_, None) => Some(own.get_or_init(fresh).clone()),
            (_, Some(subject)) => {
                let mut known = self.by_subject.lock();
                let key = (room.clone(), subject.clone());
                let known = known.entry(key).or_insert_with(|| Known { quota: fresh(), idle: false });
                known.idle = false;
                Some(known.quota.clone())
            }
        }
    }

    pub(crate) fn seat_socket(&self, quota: &Arc<Quota>) -> Result<SocketSeat, Error> {
        let most = self.max_sockets;
        match quota.sockets.fetch_update(Relaxed, Relaxed, |open| (open < most).then_some(open + 1)) {
            Ok(_) => Ok(SocketSeat(quota.clone())),
            Err(_) => {
                Err(ErrorCode::RateLimited
                    .because(format!("this subject has {most} connections to the room")))
            }
        }
    }

    /// Forgets quotas that have been idle since the last sweep. Sweeps are over a second apart, so those are full.
    pub(crate) fn sweep(&self) {
        let mut known = self.by_subject.lock();
        known.retain(|_, known| {
            let unused = Arc::strong_count(&known.quota) == 1;
            !(std::mem::replace(&mut known.idle, unused) && unused)
        });
        let kept = known.len();
        known.shrink_to(2 * kept);
    }
}

impl Quota {
    pub(crate) fn charge_request(&self) -> Result<(), Error> {
        self.charge(1)
    }

    /// The extra cost of a read of this many rows: at most a tenth of a second's requests, so any read can pass.
    pub(crate) fn charge_rows(&self, rows: usize) -> Result<(), Error> {
        self.charge((rows / ROWS_A_REQUEST).min(self.rate.get() as usize / 10) as u32)
    }

    fn charge(&self, cost: u32) -> Result<(), Error> {
        match NonZeroU32::new(cost).map(|cost| self.requests.check_n(cost)) {
            None | Some(Ok(Ok(()))) => Ok(()),
            _ => Err(ErrorCode::RateLimited.because(format!("over {} requests a second", self.rate))),
        }
    }
}

impl Drop for SocketSeat {
    fn drop(&mut self) {
        self.0.sockets.fetch_sub(1, Relaxed);
    }
}

//! How the rest of the server reaches a connection: by a bell, never by a queue that could grow.

use std::future::poll_fn;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};

use futures_util::task::AtomicWaker;
use parking_lot::Mutex;
use scorewire_protocol::{Error, ErrorCode, close};
use slab::Slab;

/// Why the server closes a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ending {
    pub(crate) close_code: u16,
    /// What requests that can no longer run are refused with.
    pub(crate) error_code: ErrorCode,
    pub(crate) reason: &'static str,
}

impl Ending {
    pub(crate) const SHUTDOWN: Self = Self::unavailable(close::GOING_AWAY, "the server is shutting down");
    pub(crate) const SILENT: Self = Self::unavailable(close::GOING_AWAY, "no answer to pings");
    pub(crate) const NO_ROOM: Self = Self::unavailable(close::TRY_AGAIN, "the room cannot be served now");
    pub(crate) const DELETED: Self = Self::unavailable(close::ROOM_DELETED, "the room was deleted");
    pub(crate) const REPLACED: Self =
        Self::unavailable(close::REPLACED, "a newer connection has this client");
    pub(crate) const UNAUTHORIZED: Self = Self::unauthorized(close::UNAUTHORIZED, "no valid token");
    pub(crate) const NO_HELLO: Self = Self::unauthorized(close::UNAUTHORIZED, "no hello in time");
    pub(crate) const TOKEN_EXPIRED: Self = Self::unauthorized(close::TOKEN_EXPIRED, "the token has expired");
    pub(crate) const RATE_LIMITED: Self = Self {
        close_code: close::TRY_AGAIN,
        error_code: ErrorCode::RateLimited,
        reason: "over a rate limit",
    };

    pub(crate) const fn unavailable(close_code: u16, reason: &'static str) -> Self {
        Self { close_code, error_code: ErrorCode::Unavailable, reason }
    }

    const fn unauthorized(close_code: u16, reason: &'static str) -> Self {
        Self { close_code, error_code: ErrorCode::Unauthorized, reason }
    }

    pub(crate) fn error(self) -> Error {
        self.error_code.because(self.reason)
    }
}

pub(crate) struct Bell {
    /// Higher for a later connection.
    pub(crate) serial: u64,
    ending: OnceLock<Ending>,
    /// A watch may have something to push.
    news: AtomicBool,
    /// The peer may be gone, and should be asked now.
    suspected: AtomicBool,
    waker: AtomicWaker,
}

impl Default for Bell {
    fn default() -> Self {
        static BELLS: AtomicU64 = AtomicU64::new(0);
        let serial = BELLS.fetch_add(1, Ordering::Relaxed);
        let (news, suspected) = (AtomicBool::new(false), AtomicBool::new(false));
        Self { serial, ending: OnceLock::new(), news, suspected, waker: AtomicWaker::new() }
    }
}

impl Bell {
    /// Tells the connection to close. The first reason stands.
    pub(crate) fn end(&self, ending: Ending) {
        self.ending.get_or_init(|| ending);
        self.waker.wake();
    }

    #[inline]
    pub(crate) fn ending(&self) -> Option<Ending> {
        self.ending.get().copied()
    }

    pub(crate) async fn ended(&self) -> Ending {
        poll_fn(|cx| {
            self.listen(cx);
            self.ending().map_or(Poll::Pending, Poll::Ready)
        })
        .await
    }

    /// Tells the connection to look at its watches.
    pub(crate) fn ring(&self) {
        // Pairs with the swap in `take_news`.
        self.news.store(true, Ordering::Release);
        self.waker.wake();
    }

    /// Whether the bell has rung since the last call.
    #[inline]
    pub(crate) fn take_news(&self) -> bool {
        self.news.load(Ordering::Relaxed) && self.news.swap(false, Ordering::Acquire)
    }

    /// Tells the connection to find out soon whether its peer is still there.
    pub(crate) fn suspect(&self) {
        self.suspected.store(true, Ordering::Relaxed);
        self.waker.wake();
    }

    #[inline]
    pub(crate) fn take_suspicion(&self) -> bool {
        self.suspected.load(Ordering::Relaxed) && self.suspected.swap(false, Ordering::Relaxed)
    }

    /// Wakes this task at the next ring. Look again afterwards, for a ring that came just before.
    pub(crate) fn listen(&self, cx: &Context<'_>) {
        self.waker.register(cx.waker());
    }
}

/// A set of connections to ring together.
#[derive(Clone, Default)]
pub(crate) struct Bells(Arc<Mutex<Members>>);

#[derive(Default)]
struct Members {
    bells: Slab<Arc<Bell>>,
    ending: Option<Ending>,
}

/// A bell's place in a set, until dropped.
pub(crate) struct Membership {
    set: Bells,
    key: usize,
}

impl Bells {
    pub(crate) fn add(&self, bell: &Arc<Bell>) -> Membership {
        let mut members = self.0.lock();
        if let Some(ending) = members.ending {
            bell.end(ending);
        }
        Membership { set: self.clone(), key: members.bells.insert(bell.clone()) }
    }

    pub(crate) fn len(&self) -> usize {
        self.0.lock().bells.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub(crate) fn ring(&self) {
        self.0.lock().bells.iter().for_each(|(_, bell)| bell.ring());
    }

    /// Ends every member, and each one that is added later.
    pub(crate) fn end(&self, ending: Ending) {
        let mut members = self.0.lock();
        members.ending = Some(ending);
        members.bells.iter().for_each(|(_, bell)| bell.end(ending));
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        let mut members = self.set.0.lock();
        members.bells.remove(self.key);
        if members.bells.is_empty() {
            members.bells = Slab::new();
        }
    }
}

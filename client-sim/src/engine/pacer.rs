//! Wakes a thread's players when their frames are due.
//!
//! Latency is timed from the moment a frame was due, so tokio's timer would add its millisecond to each one.
//! This sleeps on the system's fine timer where there is one, and polls for the last stretch.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io;
use std::task::Waker;
use std::time::{Duration, Instant};

use tokio::sync::Notify;

pub(super) struct Pacer {
    /// By time, then by player.
    alarms: RefCell<BTreeMap<(Instant, usize), Waker>>,
    sooner: Notify,
    timer: Timer,
}

impl Pacer {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self { alarms: RefCell::default(), sooner: Notify::new(), timer: Timer::new()? })
    }

    pub(super) fn wake_at(&self, due: Instant, player: usize, waker: &Waker) {
        let mut alarms = self.alarms.borrow_mut();
        if alarms.first_key_value().is_none_or(|((first, _), _)| due < *first) {
            self.sooner.notify_one();
        }
        alarms.entry((due, player)).or_insert_with(|| waker.clone());
    }

    pub(super) async fn run(&self) {
        loop {
            match self.wake_due().map(|gap| gap.checked_sub(Timer::SLACK).filter(|rest| !rest.is_zero())) {
                None => self.sooner.notified().await,
                Some(None) => tokio::task::yield_now().await,
                Some(Some(rest)) => tokio::select! {
                    biased;
                    () = self.sooner.notified() => {}
                    () = self.timer.sleep(rest) => {}
                },
            }
        }
    }

    /// Wakes those who are due, and gives the time until the next is.
    fn wake_due(&self) -> Option<Duration> {
        let now = Instant::now();
        let mut alarms = self.alarms.borrow_mut();
        loop {
            let alarm = alarms.first_entry()?;
            if alarm.key().0 > now {
                return Some(alarm.key().0 - now);
            }
            alarm.remove().wake();
        }
    }
}

#[cfg(target_os = "linux")]
struct Timer(tokio::io::unix::AsyncFd<std::os::fd::OwnedFd>);

#[cfg(target_os = "linux")]
impl Timer {
    /// How late it usually wakes a thread.
    const SLACK: Duration = Duration::from_micros(50);

    #[allow(deprecated, reason = "its fault is a descriptor that closes early, and this one is owned")]
    fn new() -> io::Result<Self> {
        use rustix::time::{TimerfdClockId, TimerfdFlags, timerfd_create};
        let timer =
            timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC)?;
        tokio::io::unix::AsyncFd::with_interest(timer, tokio::io::Interest::READABLE).map(Self)
    }

    /// May return early. Setting the timer again clears its last expiry, so it is never read.
    async fn sleep(&self, span: Duration) {
        use rustix::time::{Itimerspec, TimerfdTimerFlags, Timespec, timerfd_settime};
        let it_value = Timespec { tv_sec: span.as_secs() as _, tv_nsec: span.subsec_nanos().into() };
        let once = Itimerspec { it_value, it_interval: Timespec::default() };
        if timerfd_settime(&self.0, TimerfdTimerFlags::empty(), &once).is_ok()
            && let Ok(mut expiry) = self.0.readable().await
        {
            return expiry.clear_ready();
        }
        tokio::time::sleep(span).await;
    }
}

#[cfg(not(target_os = "linux"))]
struct Timer;

#[cfg(not(target_os = "linux"))]
impl Timer {
    /// How late it usually wakes a thread.
    const SLACK: Duration = Duration::from_millis(2);

    fn new() -> io::Result<Self> {
        Ok(Self)
    }

    async fn sleep(&self, span: Duration) {
        tokio::time::sleep(span).await;
    }
}

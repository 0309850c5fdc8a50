//! How long to wait before the next attempt to connect.

use std::time::Duration;

/// Waits that double up to a ceiling. Each is drawn from the upper half of its range, so that the clients
/// of a restarted server come back spread out.
#[derive(Clone, Debug)]
pub(crate) struct Backoff {
    first: Duration,
    longest: Duration,
    next: Duration,
}

impl Backoff {
    pub(crate) fn new(first: Duration, longest: Duration) -> Self {
        let first = first.max(Duration::from_millis(1));
        Self { first, longest: longest.max(first), next: first }
    }

    pub(crate) fn wait(&mut self) -> Duration {
        let range = self.next;
        self.next = range.saturating_mul(2).min(self.longest);
        range / 2 + (range / 2).mul_f64(fastrand::f64())
    }

    pub(crate) fn reset(&mut self) {
        self.next = self.first;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_up_to_the_ceiling_and_differ() {
        let ms = Duration::from_millis;
        let mut backoff = Backoff::new(ms(100), ms(500));
        let waits = [100, 200, 400, 500, 500, 500].map(|range| {
            let wait = backoff.wait();
            assert!((ms(range / 2)..=ms(range)).contains(&wait), "{wait:?} of {range}");
            wait
        });
        assert!(waits[3] != waits[4] || waits[4] != waits[5]);
        backoff.reset();
        assert!(backoff.wait() <= ms(100));
    }
}

//! Requests answered over time, in a bounded number of samples.

use std::time::Duration;

const MOST_SAMPLES: usize = 160;

/// Samples of seconds and the running total. When they grow too many, every other one goes.
#[derive(Debug)]
pub(super) struct Timeline {
    samples: Vec<(f64, u64)>,
    spacing: f64,
}

impl Timeline {
    pub(super) const FINEST: Duration = Duration::from_millis(25);

    pub(super) fn new() -> Self {
        Self { samples: vec![(0.0, 0)], spacing: Self::FINEST.as_secs_f64() }
    }

    pub(super) fn sample(&mut self, elapsed: Duration, answered: impl FnOnce() -> u64) {
        let seconds = elapsed.as_secs_f64();
        if self.samples.last().is_some_and(|(last, _)| seconds - last < self.spacing * 0.9) {
            return;
        }
        self.samples.push((seconds, answered()));
        if self.samples.len() > MOST_SAMPLES {
            self.samples = self.samples.iter().copied().step_by(2).collect();
            self.spacing *= 2.0;
        }
    }

    /// For each interval, the second at which it ended and its requests a second.
    pub(super) fn rates(&self) -> Vec<(f64, f64)> {
        let rate = |(from, before): (f64, u64), (to, after): (f64, u64)| {
            ((to * 1e3).round() / 1e3, ((after - before) as f64 / (to - from)).round())
        };
        self.samples.windows(2).map(|pair| rate(pair[0], pair[1])).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_keeps_few_samples_and_true_rates() {
        let mut timeline = Timeline::new();
        (1..=100_000).for_each(|tick| timeline.sample(Timeline::FINEST * tick, || u64::from(tick) * 5));
        let rates = timeline.rates();
        assert!((MOST_SAMPLES / 2..=MOST_SAMPLES).contains(&rates.len()));
        assert!(rates.iter().all(|(_, rate)| *rate == 200.0));
        assert!(rates.last().unwrap().0 > 2450.0);
    }
}

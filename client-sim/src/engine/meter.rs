//! What one load thread measures. Threads share nothing while they run, and are added up at the end.

use std::collections::BTreeMap;
use std::time::Duration;

use hdrhistogram::Histogram;

use crate::results::Latency;
use crate::workload::Kind;

#[derive(Debug, Default)]
pub(super) struct Meter {
    pub(super) by_kind: [Spans; Kind::TIMED.len()],
    /// Opening a connection and saying `hello`.
    pub(super) connect: Spans,
    /// From when a write was due until a watcher saw it.
    pub(super) push_delay: Spans,
    /// How late the simulator itself was with a frame.
    pub(super) send_lag: Spans,
    pub(super) pushes: u64,
    /// In a `bank`, how many reads of each kind showed a wrong total.
    pub(super) wrong_totals: BTreeMap<&'static str, u64>,
    /// Bytes sent and received.
    pub(super) traffic: [u64; 2],
    pub(super) errors: BTreeMap<String, u64>,
}

impl Meter {
    #[cold]
    pub(super) fn wrong_total(&mut self, read: &'static str) {
        *self.wrong_totals.entry(read).or_default() += 1;
    }

    #[cold]
    pub(super) fn error(&mut self, during: &str, cause: impl std::fmt::Display, count: u64) {
        *self.errors.entry(format!("{during}: {cause}")).or_default() += count;
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.by_kind.iter_mut().zip(&other.by_kind).for_each(|(ours, theirs)| ours.absorb(theirs));
        self.connect.absorb(&other.connect);
        self.push_delay.absorb(&other.push_delay);
        self.send_lag.absorb(&other.send_lag);
        self.pushes += other.pushes;
        other
            .wrong_totals
            .iter()
            .for_each(|(read, count)| *self.wrong_totals.entry(read).or_default() += count);
        self.traffic = [0, 1].map(|route| self.traffic[route] + other.traffic[route]);
        for (cause, count) in other.errors {
            *self.errors.entry(cause).or_default() += count;
        }
    }
}

/// A histogram of nanoseconds, to `DIGITS` significant digits. It takes no memory until it is used.
#[derive(Debug, Default)]
pub(super) struct Spans<const DIGITS: u8 = 3>(Option<Histogram<u64>>);

impl<const DIGITS: u8> Spans<DIGITS> {
    #[inline]
    pub(super) fn record(&mut self, span: Duration, count: u64) {
        let nanoseconds = u64::try_from(span.as_nanos()).unwrap_or(u64::MAX / 2);
        self.histogram().record_n(nanoseconds, count).expect("the histogram grows as needed");
    }

    pub(super) fn absorb(&mut self, other: &Self) {
        if let Some(other) = &other.0 {
            self.histogram().add(other).expect("the histogram grows as needed");
        }
    }

    #[inline]
    fn histogram(&mut self) -> &mut Histogram<u64> {
        self.0.get_or_insert_with(|| Histogram::new(DIGITS).expect("at most five digits"))
    }

    pub(super) fn summary(&self) -> Option<Latency> {
        let histogram = self.0.as_ref().filter(|histogram| !histogram.is_empty())?;
        Some(Latency {
            count: histogram.len(),
            mean_us: histogram.mean().round() / 1e3,
            p50_us: microseconds_at(histogram, 0.5),
            p90_us: microseconds_at(histogram, 0.9),
            p99_us: microseconds_at(histogram, 0.99),
            p999_us: microseconds_at(histogram, 0.999),
            p9999_us: microseconds_at(histogram, 0.9999),
            max_us: microseconds_at(histogram, 1.0),
            curve: Vec::new(),
        })
    }

    /// The summary, with ten points for each nine of the percentile, as far as the samples reach.
    pub(super) fn with_curve(&self) -> Option<Latency> {
        let (summary, histogram) = (self.summary()?, self.0.as_ref()?);
        let tails = (0..=50).map(|tenths| 10_f64.powf(-f64::from(tenths) / 10.0));
        let quantiles = tails.take_while(|tail| tail * summary.count as f64 >= 1.0).map(|tail| 1.0 - tail);
        let point = |quantile: f64| ((quantile * 1e8).round() / 1e6, microseconds_at(histogram, quantile));
        Some(Latency { curve: quantiles.map(point).collect(), ..summary })
    }
}

fn microseconds_at(histogram: &Histogram<u64>, quantile: f64) -> f64 {
    histogram.value_at_quantile(quantile) as f64 / 1e3
}

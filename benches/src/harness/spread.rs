//! One figure over several repeats.

use std::fmt;

use scorewire_measure::{Conditions, Ratio, Sample, median};

/// The median of some samples and their range, or a ratio and its interval. What is not known is not a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Spread {
    pub(crate) median: f64,
    pub(crate) least: f64,
    pub(crate) most: f64,
}

impl Spread {
    pub(crate) fn of(samples: impl IntoIterator<Item = f64>) -> Self {
        let samples = Vec::from_iter(samples);
        let [least, most] = [f64::min, f64::max].map(|pick| samples.iter().copied().fold(f64::NAN, pick));
        Self { median: median(samples).unwrap_or(f64::NAN), least, most }
    }

    /// Of the samples that ran in one condition.
    pub(crate) fn within(conditions: &Conditions, condition: usize, samples: &[Sample]) -> Self {
        Self::of(conditions.select(condition, samples).iter().map(|sample| sample.value))
    }
}

impl From<Option<Ratio>> for Spread {
    fn from(ratio: Option<Ratio>) -> Self {
        let [least, most] = ratio.and_then(|it| it.interval).unwrap_or([f64::NAN; 2]);
        Self { median: ratio.map_or(f64::NAN, |it| it.estimate), least, most }
    }
}

/// A figure without repeats, such as a published one.
impl From<f64> for Spread {
    fn from(value: f64) -> Self {
        Self::of([value])
    }
}

impl fmt::Display for Spread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [median, least, most] = [self.median, self.least, self.most].map(rounded);
        match (self.median.is_nan(), self.least.is_nan()) {
            (true, _) => f.write_str("-"),
            (_, true) => write!(f, "{median} (?)"),
            _ if least == most => write!(f, "{median}"),
            _ => write!(f, "{median} ({least}-{most})"),
        }
    }
}

/// Writes `value` with three significant digits, or with all its whole ones.
pub(super) fn rounded(value: f64) -> String {
    let decimals = if value == 0.0 { 0.0 } else { (2.0 - value.abs().log10().floor()).clamp(0.0, 6.0) };
    let text = format!("{value:.*}", decimals as usize);
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shows_the_median_and_the_range() {
        assert_eq!(Spread::of([30.0, 0.012345, 2.5]).to_string(), "2.5 (0.0123-30)");
        assert_eq!(Spread::of([4.0, 1.0, 2.0, 12345.6]).to_string(), "3 (1-12346)");
        assert_eq!(Spread::of([0.0, 0.0]).to_string(), "0");
        assert_eq!([Spread::of([]), Ratio::of([2.0]).into()].map(|it| it.to_string()), ["-", "2 (?)"]);
        assert_eq!(Spread::from(100.0).to_string(), "100");
    }
}

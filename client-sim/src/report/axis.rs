//! A chart's scale, with round ticks.

pub(super) struct Axis {
    low: f64,
    high: f64,
    is_log: bool,
    pub(super) ticks: Vec<(f64, String)>,
    /// Writes a value with its unit.
    pub(super) show: fn(f64) -> String,
}

impl Axis {
    /// From 0 to a round number at or above every value.
    pub(super) fn linear(values: impl Iterator<Item = f64>, show: fn(f64) -> String) -> Self {
        let most = values.filter(|value| is_plottable(*value)).reduce(f64::max).unwrap_or(1.0);
        let step = round_steps(most / 5.0).find(|step| *step >= most / 5.0).unwrap_or(most);
        let steps = (most / step).ceil();
        let ticks = (0..=steps as u32).map(|tick| f64::from(tick) * step);
        let ticks =
            ticks.map(|value| (value, if value == 0.0 { "0".to_owned() } else { show(value) })).collect();
        Self { low: 0.0, high: steps * step, is_log: false, ticks, show }
    }

    /// Between the round numbers next to the values, for ratios that lie close together.
    pub(super) fn narrow(values: impl Iterator<Item = f64>, show: fn(f64) -> String) -> Self {
        let (least, most) = range(values).unwrap_or((1.0, 1.0));
        let finest = ((most - least) / 6.0).max(most / 20.0);
        let step = round_steps(finest).find(|step| *step >= finest).unwrap_or(most);
        let first = (least / step).floor() as u32;
        let last = ((most / step).ceil() as u32).max(first + 1);
        let ticks =
            (first..=last).map(|tick| f64::from(tick) * step).map(|value| (value, show(value))).collect();
        Self { low: f64::from(first) * step, high: f64::from(last) * step, is_log: false, ticks, show }
    }

    /// Between round numbers around the values: powers of ten, and 2 and 5 times those if the range is narrow.
    pub(super) fn log(values: impl Iterator<Item = f64>, show: fn(f64) -> String) -> Self {
        let (least, most) = range(values).unwrap_or((1.0, 10.0));
        let steps: Vec<_> =
            round_steps(least / 10.0).step_by(if most / least > 60.0 { 3 } else { 1 }).take(40).collect();
        let first = steps.iter().rposition(|step| *step < least).unwrap_or(0);
        let last = steps.iter().position(|step| *step > most).unwrap_or(steps.len() - 1);
        let ticks = steps[first..=last].iter().map(|value| (*value, show(*value))).collect();
        Self { low: steps[first], high: steps[last], is_log: true, ticks, show }
    }

    pub(super) fn labelled(low: f64, high: f64, ticks: Vec<(f64, String)>) -> Self {
        Self { low, high, is_log: false, ticks, show: |_| String::new() }
    }

    /// Where `value` lies, from 0 to 1.
    pub(super) fn share(&self, value: f64) -> f64 {
        let scale = |value: f64| if self.is_log { value.max(self.low).ln() } else { value };
        ((scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low))).clamp(0.0, 1.0)
    }
}

fn range(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    let points = values.filter(|value| is_plottable(*value)).map(|value| (value, value));
    points.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

fn is_plottable(value: f64) -> bool {
    (1e-9..1e18).contains(&value)
}

/// 1, 2, 5, 10, 20 and so on, from the power of ten at or below `from`.
fn round_steps(from: f64) -> impl Iterator<Item = f64> {
    (from.log10().floor() as i32..20)
        .flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10_f64.powi(power)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_cover_the_values() {
        let ticks = |axis: &Axis| axis.ticks.iter().map(|(value, _)| *value).collect::<Vec<_>>();
        let show = |value: f64| value.to_string();
        assert_eq!(ticks(&Axis::linear([3.0, 730.0].into_iter(), show)), [0.0, 200.0, 400.0, 600.0, 800.0]);
        assert_eq!(ticks(&Axis::log([130.0, 600.0].into_iter(), show)), [100.0, 200.0, 500.0, 1000.0]);
        assert_eq!(ticks(&Axis::narrow([83.0, 105.0].into_iter(), show)), [80.0, 90.0, 100.0, 110.0]);
        let wide = Axis::log([1257.0, 0.0, 329_353.0].into_iter(), show);
        assert_eq!(ticks(&wide), [1e3, 1e4, 1e5, 1e6]);
        assert!((wide.share(1e4) - 1.0 / 3.0).abs() < 1e-9);
        for odd in [0.0, -1.0, 1.0, 1e300] {
            assert!(Axis::narrow([odd].into_iter(), show).share(odd).is_finite());
            assert!(Axis::log([odd].into_iter(), show).share(odd).is_finite());
            assert!(Axis::linear([odd].into_iter(), show).share(odd).is_finite());
        }
    }
}

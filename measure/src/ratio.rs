//! The ratio of two contenders, with a 95% confidence interval.
//!
//! Each pair of trials gives one ratio. The estimate is the Hodges-Lehmann centre of their logarithms, and the
//! interval is the one that Wilcoxon's signed-rank test gives. Neither assumes a normal distribution, and a few
//! trials that a neighbour disturbed move neither far.

use std::cmp::Ordering;
use std::fmt;

/// Two contenders tie unless the interval of their ratio lies wholly outside this.
pub const TIE: [f64; 2] = [0.95, 1.05];
/// An interval is narrow enough once both of its ends are within this share of the estimate.
const PRECISION: f64 = 0.05;
/// With fewer pairs, even the whole range is not a 95% interval.
pub const FEWEST_PAIRS: usize = 6;
/// Up to here the test's distribution is counted exactly. Beyond, the normal one is as good.
const COUNTED_PAIRS: usize = 50;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ratio {
    pub estimate: f64,
    /// `None` with fewer than [`FEWEST_PAIRS`].
    pub interval: Option<[f64; 2]>,
    pub pairs: usize,
}

impl Ratio {
    /// Sums up the ratios of pairs of trials. One that is not a positive number is passed over.
    pub fn of(ratios: impl IntoIterator<Item = f64>) -> Option<Self> {
        let logs = Vec::from_iter(ratios.into_iter().map(f64::ln).filter(|log| log.is_finite()));
        let averages = logs.iter().enumerate().flat_map(|(at, a)| logs[at..].iter().map(|b| a.midpoint(*b)));
        let mut averages = Vec::from_iter(averages);
        averages.sort_unstable_by(f64::total_cmp);
        let ends = |cut: usize| [averages[cut], averages[averages.len() - 1 - cut]].map(f64::exp);
        let interval = averages_outside(logs.len()).map(ends);
        Some(Self { estimate: median(averages)?.exp(), interval, pairs: logs.len() })
    }

    pub fn is_precise(&self) -> bool {
        let is_near = |end: f64| (end / self.estimate - 1.0).abs() <= PRECISION;
        self.interval.is_some_and(|ends| ends.into_iter().all(is_near))
    }

    /// Whether the ratio is clearly below 1, clearly above it, or neither, which is a tie.
    pub fn ordering(&self) -> Ordering {
        match self.interval {
            Some([_, high]) if high < TIE[0] => Ordering::Less,
            Some([low, _]) if low > TIE[1] => Ordering::Greater,
            Some(_) | None => Ordering::Equal,
        }
    }

    /// Whether the ratio lies between these bounds: `None` if its interval reaches across one, or it has none.
    pub fn is_within(&self, [least, most]: [f64; 2]) -> Option<bool> {
        let [low, high] = self.interval?;
        let (inside, outside) = (least <= low && high <= most, high < least || most < low);
        (inside || outside).then_some(inside)
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = if self.estimate < 0.1 { 3 } else { 2 - usize::from(self.estimate >= 10.0) };
        write!(f, "{:.digits$}", self.estimate)?;
        match self.interval {
            Some([low, high]) => write!(f, " ({low:.digits$}-{high:.digits$})"),
            None => write!(f, " (n={})", self.pairs),
        }
    }
}

/// How many of the sorted pairwise averages lie outside the interval on each side: the largest signed-rank sum that
/// chance stays at or below in at most 2.5% of cases.
fn averages_outside(pairs: usize) -> Option<usize> {
    let (n, averages) = (pairs as f64, pairs * (pairs + 1) / 2);
    if pairs > COUNTED_PAIRS {
        let deviation = (n * (n + 1.0) * (2.0 * n + 1.0) / 24.0).sqrt();
        return Some((averages as f64 / 2.0 - 1.96 * deviation - 0.5) as usize);
    }
    let mut ways = vec![0.0; averages + 1];
    ways[0] = 1.0;
    for rank in 1..=pairs {
        (rank..=averages).rev().for_each(|sum| ways[sum] += ways[sum - rank]);
    }
    let chances = ways.iter().scan(0.0, |total, ways| {
        *total += ways / n.exp2();
        Some(*total)
    });
    chances.take_while(|chance| *chance <= 0.025).count().checked_sub(1)
}

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values = Vec::from_iter(values);
    values.sort_unstable_by(f64::total_cmp);
    let last = values.len().checked_sub(1)?;
    Some(values[last / 2].midpoint(values[last.div_ceil(2)]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cuts_are_the_critical_values_of_the_signed_rank_test() {
        let cuts = [0, FEWEST_PAIRS - 1, FEWEST_PAIRS, 10, 20, 30, 50, 51].map(averages_outside);
        assert_eq!(cuts, [None, None, Some(0), Some(8), Some(52), Some(137), Some(434), Some(453)]);
    }

    #[test]
    fn a_tie_is_anything_that_touches_the_band() {
        let ratio =
            |low, high| Ratio { estimate: f64::midpoint(low, high), interval: Some([low, high]), pairs: 9 };
        let ratios =
            [ratio(0.8, 0.949), ratio(0.8, 0.95), ratio(0.97, 1.04), ratio(1.05, 2.0), ratio(1.051, 2.0)];
        assert_eq!(ratios.map(|it| it.ordering() as i8), [-1, 0, 0, 0, 1]);
        assert_eq!(ratios.map(|it| it.is_within(TIE)), [Some(false), None, Some(true), None, Some(false)]);
        assert_eq!(ratios.map(|it| it.is_precise()), [false, false, true, false, false]);
    }

    #[test]
    fn few_pairs_decide_nothing_and_bad_ones_do_not_count() {
        let few = Ratio::of([9.0, 9.0, 9.0, 9.0, 9.0, 0.0, -1.0, f64::NAN, f64::INFINITY]).unwrap();
        assert_eq!(
            (few.to_string(), few.ordering(), few.is_precise()),
            ("9.00 (n=5)".into(), Ordering::Equal, false)
        );
        assert_eq!(Ratio::of([0.5; 6]).unwrap().to_string(), "0.50 (0.50-0.50)");
        assert_eq!(Ratio::of([]), None);
    }
}

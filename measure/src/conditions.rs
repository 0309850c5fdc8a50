//! Sorts trials by the core-to-core latency that they ran under, and compares them only within one such condition.
//!
//! No threshold is built in, since machines differ: the conditions are the clusters of the latencies that were seen.
//! A trial belongs to one only if its probes before and after both do.

use crate::{Latencies, Ratio, median};

/// Two groups of latencies are two conditions if their medians are at least this many times apart.
const APART: f64 = 1.8;
/// A rare condition is cut off where a latency is this many times the next lower one.
const GAP: f64 = 1.4;
/// A run does not wait for precision in a condition that has less than this share of the trials.
const COMMON: f64 = 0.25;

/// One figure of one trial.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub round: u32,
    pub latencies: Latencies,
    pub value: f64,
}

/// The conditions of one run, nearest first. There is at least one, and each is known by its index.
#[derive(Clone, Debug)]
pub struct Conditions {
    /// Empty where no probe succeeded. All trials are then in one condition.
    clusters: Vec<Cluster>,
    trials: Vec<usize>,
    left_out: usize,
}

#[derive(Clone, Copy, Debug)]
struct Cluster {
    least: f64,
    median: f64,
    most: f64,
}

impl Conditions {
    pub fn of(trials: impl IntoIterator<Item = Latencies>) -> Self {
        let trials = Vec::from_iter(trials);
        let mut probes = Vec::from_iter(
            trials.iter().flatten().flatten().copied().filter(|it| it.is_normal() && *it > 0.0),
        );
        probes.sort_unstable_by(f64::total_cmp);
        let mut clusters = split(&probes);
        let holds_a_trial = |cluster: &Cluster| trials.iter().any(|trial| cluster.holds(*trial));
        // Where every trial saw a change, the clusters stay, and all of the trials are left out.
        if clusters.iter().any(holds_a_trial) {
            clusters.retain(holds_a_trial);
        }
        let mut found = Self { trials: vec![0; clusters.len().max(1)], clusters, left_out: 0 };
        for trial in trials {
            match found.of_trial(trial) {
                Some(condition) => found.trials[condition] += 1,
                None => found.left_out += 1,
            }
        }
        found
    }

    /// The condition of a trial, unless it changed on the way or could not be measured.
    pub fn of_trial(&self, latencies: Latencies) -> Option<usize> {
        if self.clusters.is_empty() {
            Some(0)
        } else {
            self.clusters.iter().position(|it| it.holds(latencies))
        }
    }

    pub fn all(&self) -> std::ops::Range<usize> {
        0..self.trials.len()
    }

    /// The condition that has the most trials.
    pub fn commonest(&self) -> usize {
        self.all().rev().max_by_key(|condition| self.trials[*condition]).unwrap_or(0)
    }

    /// The conditions in which a run should become precise.
    pub fn common(&self) -> impl Iterator<Item = usize> {
        let least = COMMON * self.trials.iter().sum::<usize>() as f64;
        self.all().filter(move |it| self.trials[*it] as f64 >= least || *it == self.commonest())
    }

    /// Such as `85 ns`.
    pub fn name(&self, condition: usize) -> String {
        self.clusters.get(condition).map_or("any latency".into(), |it| format!("{:.0} ns", it.median))
    }

    /// A sentence on each condition that was seen, and on what was left out.
    pub fn summary(&self) -> String {
        if self.clusters.is_empty() {
            return format!("Core-to-core latency is not known for these {} trials.", self.trials[0]);
        }
        let seen = Vec::from_iter(self.all().map(|it| format!("{} in {}", self.name(it), self.trials[it])));
        let left_out = format!("{} were left out, since it changed or could not be measured", self.left_out);
        format!("Core-to-core latency was {} trials; {left_out}.", seen.join(" and "))
    }

    /// The samples that ran in `condition`.
    pub fn select(&self, condition: usize, samples: &[Sample]) -> Vec<Sample> {
        samples.iter().filter(|sample| self.of_trial(sample.latencies) == Some(condition)).copied().collect()
    }

    /// `ours` over `theirs` in one condition, unless either has no trial there.
    pub fn ratio(&self, condition: usize, ours: &[Sample], theirs: &[Sample]) -> Option<Ratio> {
        Ratio::of(self.pair_ratios(condition, ours, theirs))
    }

    /// The ratios of pairs of trials, in which no trial counts twice. Those of one round are paired first, so that a
    /// slow minute falls on both. The others are then paired in order.
    pub fn pair_ratios(&self, condition: usize, ours: &[Sample], theirs: &[Sample]) -> Vec<f64> {
        let (mut ours, mut theirs) = (self.select(condition, ours), self.select(condition, theirs));
        let mut ratios = Vec::new();
        ours.retain(|our| {
            let partner = theirs.iter().position(|their| their.round == our.round);
            ratios.extend(partner.map(|at| our.value / theirs.remove(at).value));
            partner.is_none()
        });
        ratios.extend(ours.iter().zip(&theirs).map(|(our, their)| our.value / their.value));
        ratios
    }

    /// Whether the ratio is precise in each common condition.
    pub fn is_precise(&self, ours: &[Sample], theirs: &[Sample]) -> bool {
        self.common()
            .all(|condition| self.ratio(condition, ours, theirs).is_some_and(|ratio| ratio.is_precise()))
    }
}

impl Cluster {
    fn holds(&self, latencies: Latencies) -> bool {
        latencies.is_some_and(|both| both.iter().all(|latency| (self.least..=self.most).contains(latency)))
    }
}

/// Cuts sorted latencies where their logarithms vary least on both sides (Otsu's method), or else at the widest
/// gap, for as long as the sides are far enough apart.
fn split(sorted: &[f64]) -> Vec<Cluster> {
    let middle = |part: &[f64]| median(part.iter().copied()).unwrap_or_default();
    let (Some(&least), Some(&most)) = (sorted.first(), sorted.last()) else { return Vec::new() };
    let (count, total) = (sorted.len() as f64, sorted.iter().map(|it| it.ln()).sum::<f64>());
    let mut below = 0.0;
    let separations = (1..sorted.len()).map(|cut| {
        below += sorted[cut - 1].ln();
        let [few, rest] = [cut as f64, count - cut as f64];
        (cut, few * rest * ((total - below) / rest - below / few).powi(2))
    });
    let gaps =
        (1..sorted.len()).map(|cut| (cut, sorted[cut] / sorted[cut - 1])).filter(|(_, gap)| *gap >= GAP);
    let by_size = |a: &(usize, f64), b: &(usize, f64)| a.1.total_cmp(&b.1);
    let cuts = [separations.max_by(by_size), gaps.max_by(by_size)];
    let mut sides = cuts.into_iter().flatten().map(|(cut, _)| sorted.split_at(cut));
    match sides.find(|(near, far)| middle(far) >= APART * middle(near)) {
        Some((near, far)) => [split(near), split(far)].concat(),
        None => vec![Cluster { least, median: middle(sorted), most }],
    }
}

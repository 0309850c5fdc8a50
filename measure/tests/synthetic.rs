//! The method on made-up machines, whose true ratios are known.

use std::cmp::Ordering;
use std::time::Duration;

use fastrand::Rng;
use scorewire_measure::{Conditions, Limit, Rounds, Sample, Stop};

/// Its cores flip between near and far, it drifts, and a neighbour spoils one trial in twenty.
struct Machine {
    rng: Rng,
    is_far: bool,
    drift: f64,
}

impl Machine {
    fn new(seed: u64) -> Self {
        Self { rng: Rng::with_seed(seed), is_far: false, drift: 1.0 }
    }

    /// About 1, with a standard deviation of `spread`.
    fn noise(&mut self, spread: f64) -> f64 {
        (spread * ((0..12).map(|_| self.rng.f64()).sum::<f64>() - 6.0)).exp()
    }

    fn probe(&mut self) -> f64 {
        f64::from(if self.is_far { self.rng.u16(230..330) } else { self.rng.u16(70..120) })
    }

    /// A trial of a contender with these speeds, near and far.
    fn trial(&mut self, round: u32, speeds: [f64; 2]) -> Sample {
        let (before, first_half) = (self.probe(), speeds[usize::from(self.is_far)]);
        self.is_far ^= self.rng.f64() < 0.15;
        self.drift *= self.noise(0.005);
        let spoilt = if self.rng.f64() < 0.05 { 0.5 } else { 1.0 };
        let value =
            first_half.midpoint(speeds[usize::from(self.is_far)]) * self.drift * spoilt * self.noise(0.06);
        Sample { round, latencies: Some([before, self.probe()]), value }
    }

    fn compare(&mut self, speeds: [[f64; 2]; 2], limit: Limit) -> (Conditions, [Vec<Sample>; 2], Stop) {
        let (mut rounds, mut samples) = (Rounds::new(limit), [Vec::new(), Vec::new()]);
        loop {
            let conditions = Conditions::of(samples.iter().flatten().map(|it: &Sample| it.latencies));
            match rounds.next(|| conditions.is_precise(&samples[0], &samples[1])) {
                Ok(round) => {
                    rounds.order(2).into_iter().for_each(|it| samples[it].push(self.trial(round, speeds[it])))
                }
                Err(stop) => return (conditions, samples, stop),
            }
        }
    }
}

const UNLIMITED: Limit = Limit::Budget(Duration::from_secs(3600));

#[test]
fn intervals_hold_the_true_ratio_of_each_condition_95_times_in_100() {
    let (speeds, truths) = ([[12.0, 3.0], [8.0, 4.0]], [1.5, 0.75]);
    let (mut held, mut intervals) = (0.0, 0.0);
    for seed in 0..400 {
        let (conditions, [ours, theirs], _) = Machine::new(seed).compare(speeds, Limit::Repeats(40));
        assert_eq!(conditions.all().len(), 2, "{}", conditions.summary());
        for condition in conditions.all() {
            let Some([low, high]) = conditions.ratio(condition, &ours, &theirs).and_then(|it| it.interval)
            else {
                continue;
            };
            held += f64::from((low..=high).contains(&truths[condition]));
            intervals += 1.0;
        }
    }
    assert!(intervals > 750.0 && (0.93..0.98).contains(&(held / intervals)), "{held} of {intervals}");
}

#[test]
fn a_contender_ties_with_itself_and_a_real_difference_is_found() {
    let called = |ours: [f64; 2], expected: Ordering| {
        let agrees = |seed: &u64| {
            let (conditions, [ours, theirs], stop) =
                Machine::new(*seed).compare([ours, [8.0, 3.0]], UNLIMITED);
            assert!(matches!(stop, Stop::Precise(6..)), "{stop}");
            conditions.common().all(|it| conditions.ratio(it, &ours, &theirs).unwrap().ordering() == expected)
        };
        (0..100).filter(agrees).count()
    };
    assert!(called([8.0, 3.0], Ordering::Equal) >= 99);
    assert!(called([9.6, 3.6], Ordering::Greater) >= 99);
    assert!(called([6.4, 2.4], Ordering::Less) >= 99);
}

#[test]
fn a_trial_that_saw_a_change_is_left_out_and_counted() {
    let trials = [Some([80.0, 90.0]), Some([90.0, 280.0]), Some([280.0, 300.0]), Some([290.0, 290.0]), None];
    let conditions = Conditions::of(trials);
    assert_eq!(trials.map(|it| conditions.of_trial(it)), [Some(0), None, Some(1), Some(1), None]);
    assert!(conditions.summary().contains("90 ns in 1 and 290 ns in 2 trials; 2 were left out"));
    assert_eq!(Conditions::of([trials[1]]).of_trial(trials[1]), None);
}

#[test]
fn one_steady_condition_is_not_split_and_a_wild_probe_makes_none() {
    let steady = (70..130).map(|ns| Some([ns.into(); 2]));
    let conditions = Conditions::of(steady.chain([Some([100.0, 90_000.0]), Some([f64::NAN, -1.0])]));
    assert!(
        conditions.summary().contains("100 ns in 60 trials; 2 were left out"),
        "{}",
        conditions.summary()
    );
}

#[test]
fn a_rare_condition_is_kept_apart() {
    let near = (0..520).map(|trial| Some([55.0 + f64::from(trial) / 8.0; 2]));
    let conditions = Conditions::of(near.chain([Some([230.0, 300.0]), Some([100.0, 250.0])]));
    assert!(conditions.summary().contains("250 ns in 1 trials; 1 were left out"), "{}", conditions.summary());
}

#[test]
fn without_a_probe_all_trials_are_compared() {
    let samples = |value| Vec::from_iter((1..=6).map(|round| Sample { round, latencies: None, value }));
    let conditions = Conditions::of([None; 12]);
    assert_eq!(conditions.ratio(0, &samples(3.0), &samples(2.0)).unwrap().to_string(), "1.50 (1.50-1.50)");
    assert!(conditions.summary().contains("not known"));
}

#[test]
fn a_spent_budget_still_gives_one_round_and_says_why_it_stopped() {
    let (.., stop) = Machine::new(1).compare([[1.0; 2]; 2], Limit::Budget(Duration::ZERO));
    assert_eq!(stop, Stop::Budget(1));
}

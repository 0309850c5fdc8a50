//! The thesis's claims, each held against the trials.
//!
//! A claim about speed is that a ratio lies in a range. One condition of the machine confirms it if the ratio's whole
//! interval, over all the sizes that the claim is about, lies inside that range. It refutes it if the whole interval lies
//! outside, over all sizes or at any one. The verdict is that of the conditions that decide, unless they disagree.

use std::ops::Range;

use scorewire_measure::{Ratio, TIE};

use super::published::{LOCK_FREE, MUTEX, SEQ_CST, TIMES};
use crate::results::compare::Comparison;
use crate::results::findings::{Claim, Verdict};
use crate::results::{Run, figures};
use crate::workload::Workload;

/// The sizes of up to 8 threads, and of 16 or more.
const FEW: Range<usize> = 0..2;
const MANY: Range<usize> = 2..4;
/// To win is to be this many times as fast. The narrowest published win is 1.9 times, which a few per cent would not
/// bear out.
const WIN: f64 = 1.25;
/// To collapse is to keep less than this share of one's speed.
const COLLAPSE: f64 = 0.5;

/// One side of a ratio: a backend at a size, both as indices.
type Side = (usize, usize);

struct SpeedClaim {
    claim: &'static str,
    figure: &'static str,
    /// The ratio at each size. No side is in two of them.
    pairs: Vec<[Side; 2]>,
    holds_within: [f64; 2],
}

fn speed_claims() -> [SpeedClaim; 4] {
    let at_sizes =
        |sizes: Range<usize>, ours, theirs| sizes.map(|size| [(ours, size), (theirs, size)]).collect();
    [
        SpeedClaim {
            claim: "Locks win up to 8 threads",
            figure: "lock-free beside mutex",
            pairs: at_sizes(FEW, LOCK_FREE, MUTEX),
            holds_within: [0.0, 1.0 / WIN],
        },
        SpeedClaim {
            claim: "Locks collapse from 16 threads",
            figure: "mutex beside itself at 4 and 8",
            pairs: MANY.zip(FEW.rev()).map(|(many, few)| [(MUTEX, many), (MUTEX, few)]).collect(),
            holds_within: [0.0, COLLAPSE],
        },
        SpeedClaim {
            claim: "The lock-free map wins from 16 threads",
            figure: "lock-free beside mutex",
            pairs: at_sizes(MANY, LOCK_FREE, MUTEX),
            holds_within: [WIN, f64::INFINITY],
        },
        SpeedClaim {
            claim: "Sequential consistency costs under 5%",
            figure: "lock-free-seqcst beside lock-free",
            pairs: at_sizes(0..TIMES.len(), SEQ_CST, LOCK_FREE),
            holds_within: [TIE[0], f64::INFINITY],
        },
    ]
}

/// The comparison's contenders and sizes are in the published order.
pub(super) fn all(runs: &[Run], mixed: &Comparison<'_>) -> Vec<Claim> {
    std::iter::once(no_point_is_lost(runs)).chain(speed_claims().map(|claim| claim.test(mixed))).collect()
}

fn no_point_is_lost(runs: &[Run]) -> Claim {
    let runs = || runs.iter().filter(|run| run.workload == Workload::TugOfWar.name() && !run.interrupted);
    let (verified, all) = (runs().filter(|run| run.verified).count(), runs().count());
    let writes = figures::count(runs().map(|run| run.ops as f64).sum());
    // A run whose connection broke is not verified either, but shows no wrong score.
    let is_wrong = runs().any(|run| !run.verified && run.errors.is_empty());
    Claim {
        claim: "No point is lost in the tug of war".into(),
        figure: "final scores must be 0".into(),
        published: "all 0".into(),
        here: format!("all 0, with every write counted, in {verified} of {all} trials ({writes} writes)"),
        verdict: verdict_of([is_wrong.then_some(false), (verified == all).then_some(true)]),
    }
}

impl SpeedClaim {
    fn test(self, mixed: &Comparison<'_>) -> Claim {
        let samples = |(backend, size): Side| {
            mixed.sizes[size].cell(backend).map(|it| it.samples()).unwrap_or_default()
        };
        let conditions = &mixed.conditions;
        let found = Vec::from_iter(conditions.all().filter_map(|condition| {
            let of_pair = |[ours, theirs]: &[Side; 2]| {
                conditions.pair_ratios(condition, &samples(*ours), &samples(*theirs))
            };
            let by_size = Vec::from_iter(self.pairs.iter().map(of_pair));
            let pooled = Ratio::of(by_size.concat())?;
            let fails_at_a_size = by_size
                .into_iter()
                .filter_map(Ratio::of)
                .any(|it| it.is_within(self.holds_within) == Some(false));
            let holds = if fails_at_a_size { Some(false) } else { pooled.is_within(self.holds_within) };
            Some((format!("{pooled} at {}", conditions.name(condition)), holds))
        }));
        let (here, findings): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        let needs = match self.holds_within {
            [0.0, most] => format!("under {most}"),
            [least, _] => format!("over {least}"),
        };
        Claim {
            claim: self.claim.into(),
            figure: format!("{} must be {needs}", self.figure),
            published: self.published(),
            here: if here.is_empty() { "no two trials in one condition".into() } else { here.join(", ") },
            verdict: verdict_of(findings),
        }
    }

    /// The least and the most of the same ratios in the thesis.
    fn published(&self) -> String {
        let time = |(backend, size): Side| f64::from(TIMES[size].1[backend]);
        let ratios = || self.pairs.iter().map(|[ours, theirs]| time(*theirs) / time(*ours));
        let [least, most] = [f64::min, f64::max].map(|pick| ratios().fold(f64::NAN, pick));
        let digits = if least > 1.0 { 1 } else { 2 };
        format!("{least:.digits$} to {most:.digits$}")
    }
}

/// Each finding says whether the claim holds, if it can tell.
fn verdict_of(findings: impl IntoIterator<Item = Option<bool>>) -> Verdict {
    let decided = Vec::from_iter(findings.into_iter().flatten());
    match (decided.contains(&true), decided.contains(&false)) {
        (true, false) => Verdict::Confirmed,
        (false, true) => Verdict::Refuted,
        (true, true) | (false, false) => Verdict::Untold,
    }
}

//! Turns the trials of `thesis` into its answer. Every figure and sentence here is computed from them.

use std::cmp::Ordering;

use scorewire_measure::median;

use super::published::{MUTEX, SOURCE};
use super::{SCALE, claims};
use crate::results::compare::{Comparison, Table, compare_runs};
use crate::results::findings::{Findings, StoreFacts};
use crate::results::{Run, Saved, figures, text};

/// `trials` hold at least one whole round, which starts with the tug of war.
pub(super) fn of(saved: &Saved, trials: &[&Run], stores: Vec<StoreFacts>) -> Findings {
    let comparisons = compare_runs(&Vec::from_iter(trials.iter().map(|run| ("", *run))));
    let [tug, mixed] = &comparisons[..] else { unreachable!("a round has both workloads") };
    let way = if trials[0].settings.in_process { "in process" } else { "over sockets" };
    let cores = match saved.hardware.cores {
        1 => "1 core".to_owned(),
        cores => format!("{cores} cores"),
    };
    Findings {
        introduction: format!(
            "This tests {SOURCE}. It ran {way} on {cores}, in trials of 1/{SCALE} of the published work."
        ),
        method: text::method(std::slice::from_ref(saved), mixed),
        claims: claims::all(&saved.runs, mixed),
        speeds: speeds(&[mixed, tug]),
        costs: costs(mixed, &stores),
        advice: if saved.runs.iter().all(|run| run.verified || run.interrupted) {
            advice(&[mixed, tug], &stores)
        } else {
            "No store can be recommended, since some trials were not verified.".into()
        },
        stores,
    }
}

fn speeds(workloads: &[&Comparison<'_>]) -> Table {
    let heading = std::iter::once(String::new()).chain(workloads[0].contenders.iter().cloned()).collect();
    let row = |workload: &Comparison<'_>, condition: usize| {
        let cell = |backend: usize| {
            let ratio = workload.ratio(&workload.sizes, condition, [backend, MUTEX]);
            match (ratio, workload.rank(&workload.sizes, condition, backend)) {
                (_, Some(rank)) if backend == MUTEX => format!("#{rank}"),
                (Some(ratio), Some(rank)) => format!("#{rank} {ratio}"),
                (Some(ratio), _) if backend != MUTEX => ratio.to_string(),
                (Some(_) | None, _) => "-".to_owned(),
            }
        };
        let name = format!("{}, {}", workload.workload, workload.conditions.name(condition));
        std::iter::once(name).chain((0..workload.contenders.len()).map(cell)).collect()
    };
    let rows = workloads.iter().flat_map(|it| it.conditions.all().map(|condition| row(it, condition)));
    std::iter::once(heading).chain(rows).collect()
}

fn costs(mixed: &Comparison<'_>, stores: &[StoreFacts]) -> Table {
    let row = |name: &str, cell: &dyn Fn(usize) -> Option<String>| {
        let cells =
            (0..mixed.contenders.len()).map(|backend| cell(backend).unwrap_or_else(|| "-".to_owned()));
        std::iter::once(name.to_owned()).chain(cells).collect()
    };
    let condition = mixed.conditions.commonest();
    let latency = |backend: usize| {
        let runs = || mixed.sizes.iter().filter_map(|size| size.cell(backend)).flat_map(|cell| &cell.runs);
        let alike = || runs().filter(|run| mixed.conditions.of_trial(run.core_latency_ns) == Some(condition));
        let times = || alike().filter_map(|run| run.latency.get("all"));
        let [p99, p999] = [median(times().map(|it| it.p99_us))?, median(times().map(|it| it.p999_us))?];
        Some(format!("{}; {}", figures::microseconds(p99), figures::microseconds(p999)))
    };
    let stall = stores.first().map_or(0.0, |store| store.stall_ms);
    vec![
        row("", &|at| Some(mixed.contenders[at].clone())),
        row(&format!("p99; p99.9 at {}", mixed.conditions.name(condition)), &latency),
        row("retries for a write", &|at| Some(format!("{:.3}", stores.get(at)?.retries_a_write))),
        row("allocations for a write", &|at| Some(format!("{:.3}", stores.get(at)?.allocations_a_write))),
        row("time waiting for a lock", &|at| {
            Some(format!("{:.0}%", 100.0 * stores.get(at)?.lock_wait_share))
        }),
        row(&format!("writes in a {stall} ms stall"), &|at| {
            Some(figures::count(stores.get(at)?.writes_during_stall))
        }),
    ]
}

/// Weighs the fastest store that a stalled writer stops against the fastest that it does not.
fn advice(workloads: &[&Comparison<'_>], stores: &[StoreFacts]) -> String {
    let ratios = |pair: [usize; 2]| {
        // Each workload as a whole, and each of its sizes.
        let cases = workloads
            .iter()
            .flat_map(|it| it.sizes.chunks(1).chain([&it.sizes[..]]).map(move |sizes| (it, sizes)));
        let each =
            cases.flat_map(move |(it, sizes)| it.conditions.all().map(move |at| it.ratio(sizes, at, pair)));
        each.flatten().filter(|ratio| ratio.interval.is_some())
    };
    let typical =
        |backend: usize| median(ratios([backend, MUTEX]).map(|ratio| ratio.estimate)).unwrap_or_default();
    let fastest = |blocks: bool| {
        // The default is the last.
        let default_first = (0..stores.len()).cycle().skip(stores.len().saturating_sub(1)).take(stores.len());
        let kind = default_first.filter(|at| (stores[*at].writes_during_stall == 0.0) == blocks);
        // A later one has to be clearly faster somewhere, so that noise does not choose between equals.
        kind.reduce(|best, other| {
            let wins = ratios([other, best]).any(|ratio| ratio.ordering() == Ordering::Greater);
            if wins && typical(other) > typical(best) { other } else { best }
        })
    };
    let Some((free, lock)) =
        fastest(false).zip(fastest(true)).filter(|&(free, lock)| ratios([free, lock]).count() > 0)
    else {
        return "Too few trials ran to say which store to pick: give a longer --budget.".into();
    };
    let [free_name, lock_name] = [free, lock].map(|at| &stores[at].backend);
    let losses = ratios([free, lock]).filter(|ratio| ratio.ordering() == Ordering::Less);
    match losses.map(|ratio| ratio.estimate).reduce(f64::min) {
        None => format!(
            "Pick {free_name}: {lock_name} was never clearly faster, and a stalled writer stops {lock_name} but not it."
        ),
        Some(worst) => format!(
            "Pick {free_name} if no thread may hold up another: a stalled writer stops {lock_name} but not it. For speed \
             alone pick {lock_name}, of whose speed {free_name} had {:.0}% at worst.",
            100.0 * worst
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::super::published::TIMES;
    use super::super::{backends, cases};
    use super::*;
    use crate::results::findings::Verdict::{self, Confirmed, Refuted, Untold};
    use crate::workload::plan::Settings;

    /// The findings on a machine where `rate` gives the speed of a backend, by its index, threads and condition.
    fn findings_of(
        rounds: u32,
        rate: impl Fn(usize, usize, bool) -> f64,
        verified: bool,
    ) -> (Vec<Verdict>, String) {
        let mut saved = Saved::new();
        for (repeat, (workload, players, ops)) in
            (0..rounds).flat_map(|it| cases(SCALE).map(move |case| (it, case)))
        {
            let is_far = repeat % 2 == 1;
            saved.runs.extend(backends().enumerate().map(|(at, backend)| Run {
                workload: workload.name().into(),
                backend: backend.into(),
                repeat,
                players,
                ops_per_second: rate(at, players, is_far),
                core_latency_ns: Some([if is_far { 300.0 } else { 80.0 }; 2]),
                verified: verified || repeat > 0,
                settings: Settings { ops: Some(ops), ..Settings::default() },
                ..Run::default()
            }));
        }
        let store = |(at, backend): (usize, &str)| StoreFacts {
            backend: backend.into(),
            writes_during_stall: if at < 2 { 0.0 } else { 900.0 },
            ..StoreFacts::default()
        };
        let found = of(&saved, &Vec::from_iter(&saved.runs), backends().enumerate().map(store).collect());
        (found.claims.iter().map(|claim| claim.verdict).collect(), found.advice)
    }

    #[test]
    fn the_published_figures_confirm_every_claim() {
        let rate = |at: usize, players, _| {
            1.0 / f64::from(TIMES.iter().find(|it| it.0 == players).unwrap().1[at.min(3)])
        };
        assert_eq!(findings_of(12, rate, true).0, [Confirmed; 5]);
        assert_eq!(findings_of(1, rate, true).0, [Confirmed, Untold, Untold, Untold, Untold]);
        assert!(findings_of(1, rate, true).1.starts_with("Too few trials"));
    }

    #[test]
    fn other_figures_refute_them_and_change_the_advice() {
        let (verdicts, advice) = findings_of(12, |at, _, _| [1.0, 1.01, 1.0, 0.5, 1.2][at], true);
        assert_eq!(verdicts, [Confirmed, Refuted, Refuted, Refuted, Refuted]);
        assert!(advice.starts_with("Pick lock-free-epoch: mutex was never"), "{advice}");
        let (_, advice) = findings_of(12, |at, _, _| [1.0, 2.0, 0.5, 0.5, 1.5][at], true);
        assert!(
            advice.ends_with("pick rwlock, of whose speed lock-free-epoch had 75% at worst."),
            "{advice}"
        );
    }

    #[test]
    fn one_size_can_refute_a_claim_and_set_the_worst_case() {
        let rate = |at, players, _| match (at, players) {
            (0 | 1, _) => 1.0,
            (_, 32) => 0.8,
            (3, _) => 9.9,
            _ => 9.0,
        };
        let (verdicts, advice) = findings_of(12, rate, true);
        assert_eq!(verdicts[3..], [Refuted, Confirmed]);
        assert!(advice.ends_with("had 80% at worst."), "{advice}");
    }

    #[test]
    fn the_default_is_picked_among_equals() {
        assert!(findings_of(12, |_, _, _| 1.0, true).1.starts_with("Pick lock-free-epoch: mutex"));
    }

    #[test]
    fn conditions_that_disagree_tell_nothing_and_a_lost_point_refutes() {
        let (verdicts, advice) =
            findings_of(14, |at, _, is_far| if at > 1 && is_far { 0.5 } else { 1.0 }, false);
        assert_eq!(verdicts[..2], [Refuted, Untold]);
        assert!(advice.starts_with("No store"));
    }
}

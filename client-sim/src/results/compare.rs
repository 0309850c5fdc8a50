//! Runs side by side: by workload, then by size, then by backend.
//!
//! Repeats are compared only within one condition of the machine, and backends that cannot be told apart share a
//! rank. `scorewire_measure` has the method.

use std::cmp::Ordering;

use scorewire_measure::{Conditions, Ratio, Sample, median};

use super::{Run, Saved, figures};

/// A heading row, then the other rows.
pub(crate) type Table = Vec<Vec<String>>;

pub(crate) struct Comparison<'a> {
    pub(crate) workload: &'a str,
    /// Backends, with their source's label where there are several sources. The first is the baseline.
    pub(crate) contenders: Vec<String>,
    pub(crate) sizes: Vec<Size<'a>>,
    /// Those of all the runs that were read, so that they have the same names in every workload.
    pub(crate) conditions: Conditions,
}

/// The runs with one number of players and of planned requests.
pub(crate) struct Size<'a> {
    pub(crate) players: usize,
    pub(crate) ops: Option<u64>,
    pub(crate) cells: Vec<Cell<'a>>,
}

/// The repeats of one contender at one size. There is at least one.
pub(crate) struct Cell<'a> {
    pub(crate) contender: usize,
    pub(crate) runs: Vec<&'a Run>,
}

/// The backends of one size, fastest first, in one condition or else over all runs.
pub(crate) struct Ranking {
    pub(crate) title: String,
    pub(crate) table: Table,
    /// Each row's contender and rate.
    pub(crate) rates: Vec<(usize, f64)>,
}

pub(crate) fn compare(sources: &[Saved]) -> Vec<Comparison<'_>> {
    let runs = sources.iter().flat_map(|saved| {
        // A run that was cut short did less work than the others.
        let whole = saved.runs.iter().filter(|run| !run.interrupted || saved.runs.len() == 1);
        whole.map(|run| (saved.label.as_str(), run))
    });
    compare_runs(&Vec::from_iter(runs))
}

/// Each run comes with the label of its source.
pub(crate) fn compare_runs<'a>(runs: &[(&str, &'a Run)]) -> Vec<Comparison<'a>> {
    let conditions = Conditions::of(runs.iter().map(|(_, run)| run.core_latency_ns));
    let mut all: Vec<Comparison<'_>> = Vec::new();
    for &(label, run) in runs {
        let (workload, players, ops) = (run.workload.as_str(), run.players, run.settings.ops);
        let new = Comparison {
            workload,
            contenders: Vec::new(),
            sizes: Vec::new(),
            conditions: conditions.clone(),
        };
        let at = place(&mut all, new, |a, b| a.workload == b.workload);
        let Comparison { contenders, sizes, .. } = &mut all[at];
        let source = if label.is_empty() { String::new() } else { format!("{label}: ") };
        let copy = if run.copy > 0 { format!(" #{}", run.copy.saturating_add(1)) } else { String::new() };
        let contender = place(contenders, format!("{source}{}{copy}", run.backend), String::eq);
        let at = place(sizes, Size { players, ops, cells: Vec::new() }, |a, b| {
            (a.players, a.ops) == (b.players, b.ops)
        });
        let cells = &mut sizes[at].cells;
        let at = place(cells, Cell { contender, runs: Vec::new() }, |a, b| a.contender == b.contender);
        cells[at].runs.push(run);
    }
    all.iter_mut().for_each(|comparison| comparison.sizes.sort_by_key(|size| (size.players, size.ops)));
    all
}

/// The index of the item that is the `same` as `new`, which is appended if there is none.
fn place<T>(items: &mut Vec<T>, new: T, same: impl Fn(&T, &T) -> bool) -> usize {
    items.iter().position(|item| same(item, &new)).unwrap_or_else(|| {
        items.push(new);
        items.len() - 1
    })
}

impl Comparison<'_> {
    /// Thread times mean something only where each thread has a fixed amount of work.
    pub(crate) fn has_fixed_work(&self) -> bool {
        self.sizes.iter().all(|size| size.ops.is_some())
    }

    /// The thesis's table: the mean time of a thread, in ms.
    pub(crate) fn thread_times(&self) -> Table {
        let heading = std::iter::once("threads x ops".to_owned()).chain(self.contenders.iter().cloned());
        let row = |size: &Size<'_>| {
            let cells = (0..self.contenders.len()).map(|contender| match size.cell(contender) {
                None => "-".to_owned(),
                Some(cell) if !cell.is_sound() => "FAILED".to_owned(),
                Some(cell) => {
                    figures::milliseconds(cell.mean_thread_ms()) + &cell.spread(Run::mean_thread_ms)
                }
            });
            std::iter::once(size.name()).chain(cells).collect()
        };
        std::iter::once(heading.collect()).chain(self.sizes.iter().map(row)).collect()
    }

    /// The speed of one contender over that of another in one condition, over all of these sizes.
    pub(crate) fn ratio(
        &self,
        sizes: &[Size<'_>],
        condition: usize,
        [ours, theirs]: [usize; 2],
    ) -> Option<Ratio> {
        let pairs =
            sizes.iter().filter_map(|size| Some((size.cell(ours)?.samples(), size.cell(theirs)?.samples())));
        Ratio::of(pairs.flat_map(|(ours, theirs)| self.conditions.pair_ratios(condition, &ours, &theirs)))
    }

    /// A contender's rank, unless it has too few trials for any interval.
    ///
    /// It shares the rank with all that it ties with, and with all that those tie with in turn.
    pub(crate) fn rank(&self, sizes: &[Size<'_>], condition: usize, contender: usize) -> Option<usize> {
        let ratio = |pair| self.ratio(sizes, condition, pair);
        let ordering = |pair| ratio(pair).map_or(Ordering::Equal, |it| it.ordering());
        let all = 0..self.contenders.len();
        let has_interval = |one: &usize| {
            all.clone()
                .any(|other| other != *one && ratio([*one, other]).is_some_and(|it| it.interval.is_some()))
        };
        let mut others = Vec::from_iter(all.clone().filter(has_interval));
        let mut tied = vec![others.remove(others.iter().position(|it| *it == contender)?)];
        while let Some(one) = tied.pop() {
            tied.extend(others.extract_if(.., |other| ordering([*other, one]) == Ordering::Equal));
        }
        Some(1 + others.iter().filter(|other| ordering([**other, contender]) == Ordering::Greater).count())
    }

    /// Whether each contender's ratio to the first is within ±5%, at each size.
    pub(crate) fn is_precise(&self) -> bool {
        self.sizes.iter().all(|size| {
            let baseline = size.cells[0].samples();
            size.cells.iter().all(|cell| self.conditions.is_precise(&cell.samples(), &baseline))
        })
    }

    /// A ranking for each condition. Where too few repeats give no interval in any, or a contender ran in none, one
    /// table with no ranks.
    pub(crate) fn rankings(&self, size: &Size<'_>) -> Vec<Ranking> {
        let has_interval = |condition: usize| {
            size.cells[1..].iter().any(|cell| {
                let pair = [cell.contender, size.cells[0].contender];
                self.ratio(std::slice::from_ref(size), condition, pair)
                    .is_some_and(|it| it.interval.is_some())
            })
        };
        let has_condition = |cell: &Cell<'_>| {
            cell.runs.iter().any(|run| self.conditions.of_trial(run.core_latency_ns).is_some())
        };
        if self.conditions.all().any(has_interval) && size.cells.iter().all(has_condition) {
            self.conditions.all().map(|condition| self.ranking(size, Some(condition))).collect()
        } else {
            vec![self.ranking(size, None)]
        }
    }

    fn ranking(&self, size: &Size<'_>, condition: Option<usize>) -> Ranking {
        let (sizes, baseline) = (std::slice::from_ref(size), size.cells[0].contender);
        let in_condition =
            |run: &&Run| condition.is_none() || self.conditions.of_trial(run.core_latency_ns) == condition;
        let cells = size.cells.iter().map(|all| {
            (
                all,
                Cell {
                    contender: all.contender,
                    runs: all.runs.iter().copied().filter(in_condition).collect(),
                },
            )
        });
        let mut cells = Vec::from_iter(cells.filter(|(_, cell)| !cell.runs.is_empty()).map(|(all, cell)| {
            let is_ranked = all.is_sound();
            (condition.filter(|_| is_ranked).and_then(|it| self.rank(sizes, it, cell.contender)), all, cell)
        }));
        // A wrong answer is last, however fast it came.
        cells.sort_by(|a, b| {
            (!a.1.is_sound(), a.0.is_none(), a.0)
                .cmp(&(!b.1.is_sound(), b.0.is_none(), b.0))
                .then(b.2.rate().total_cmp(&a.2.rate()))
        });
        let row = |(rank, all, cell): &(Option<usize>, &Cell<'_>, Cell<'_>)| {
            let ratio = match condition {
                _ if cell.contender == baseline => Some("1".to_owned()),
                Some(condition) => {
                    self.ratio(sizes, condition, [cell.contender, baseline]).map(|it| it.to_string())
                }
                None => Some(format!("{:.2}", cell.rate() / size.cells[0].rate())),
            };
            let name = &self.contenders[cell.contender];
            let mut row = vec![
                rank.map_or_else(|| name.clone(), |rank| format!("{rank}. {name}")),
                figures::count(cell.rate()) + &cell.spread(|run| run.ops_per_second),
                ratio.unwrap_or_else(|| "-".to_owned()),
            ];
            row.extend([1, 3, 4, 6].map(|column| figures::microseconds(cell.latency(column))));
            row.push(figures::whole(all.runs.iter().map(|run| run.error_count() as f64).sum()));
            row.push(if all.is_sound() { "yes" } else { "FAILED" }.to_owned());
            row
        };
        let beside = format!("beside {}", self.contenders[baseline]);
        let heading = ["backend", "requests/s", &beside, "p50", "p99", "p99.9", "max", "errors", "verified"];
        let about = match condition {
            Some(condition) => format!(", cores {} apart", self.conditions.name(condition)),
            None if size.cells.len() > 1 => {
                ": too few repeats in like conditions to rank, which `compare` would make".to_owned()
            }
            None => String::new(),
        };
        Ranking {
            title: size.name() + &about,
            table: std::iter::once(heading.map(String::from).to_vec()).chain(cells.iter().map(row)).collect(),
            rates: cells.iter().map(|(.., cell)| (cell.contender, cell.rate())).collect(),
        }
    }
}

impl<'a> Size<'a> {
    pub(crate) fn name(&self) -> String {
        match self.ops {
            Some(ops) => {
                format!("{} x {}", self.players, figures::count(ops as f64 / self.players.max(1) as f64))
            }
            None => format!("{} players", self.players),
        }
    }

    pub(crate) fn cell(&self, contender: usize) -> Option<&Cell<'a>> {
        self.cells.iter().find(|cell| cell.contender == contender)
    }
}

impl<'a> Cell<'a> {
    /// The rates of the runs whose outcome was right.
    pub(crate) fn samples(&self) -> Vec<Sample> {
        let sample = |run: &&Run| Sample {
            round: run.repeat,
            latencies: run.core_latency_ns,
            value: run.ops_per_second,
        };
        self.runs.iter().filter(|run| run.verified).map(sample).collect()
    }

    /// The median of one of [`Latency::COLUMNS`](super::Latency::COLUMNS).
    pub(crate) fn latency(&self, column: usize) -> f64 {
        self.median(|run| run.latency.get("all").map_or(0.0, |it| it.columns()[column]))
    }

    pub(crate) fn is_sound(&self) -> bool {
        self.runs.iter().all(|run| run.verified)
    }

    pub(crate) fn rate(&self) -> f64 {
        self.median(|run| run.ops_per_second)
    }

    pub(crate) fn mean_thread_ms(&self) -> f64 {
        self.runs.iter().map(|run| run.mean_thread_ms()).sum::<f64>() / self.runs.len() as f64
    }

    /// The repeat with the middle rate.
    pub(crate) fn typical(&self) -> &'a Run {
        let mut runs = self.runs.clone();
        runs.sort_by(|a, b| a.ops_per_second.total_cmp(&b.ops_per_second));
        runs[runs.len() / 2]
    }

    fn sorted(&self, figure: impl Fn(&Run) -> f64) -> Vec<f64> {
        let mut values: Vec<_> = self.runs.iter().map(|run| figure(run)).collect();
        values.sort_by(f64::total_cmp);
        values
    }

    fn median(&self, figure: impl Fn(&Run) -> f64) -> f64 {
        median(self.runs.iter().map(|run| figure(run))).unwrap_or_default()
    }

    /// Half of the repeats' range, as a share of its middle. Empty for a single run.
    fn spread(&self, figure: impl Fn(&Run) -> f64) -> String {
        match self.sorted(figure)[..] {
            [low, .., high] if high > 0.0 => format!(" ±{:.0}%", (high - low) / (high + low) * 100.0),
            _ => String::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first three columns of each ranking of runs with these rates, near and far, in each of `repeats`.
    fn rankings(backends: &[(&str, [f64; 2], bool)], repeats: u32) -> Vec<Vec<String>> {
        let mut saved = Saved::new();
        for repeat in 0..repeats {
            let condition = repeat as usize % 2;
            saved.runs.extend(backends.iter().map(|&(backend, rates, verified)| Run {
                backend: backend.into(),
                repeat,
                ops_per_second: rates[condition],
                core_latency_ns: Some([[80.0, 300.0][condition]; 2]),
                verified,
                ..Run::default()
            }));
        }
        let sources = [saved];
        let comparison = &compare(&sources)[0];
        let rows = |ranking: Ranking| ranking.table[1..].iter().map(|row| row[..3].join("|")).collect();
        comparison.rankings(&comparison.sizes[0]).into_iter().map(rows).collect()
    }

    const BACKENDS: [(&str, [f64; 2], bool); 4] = [
        ("base", [100.0, 50.0], true),
        ("wrong", [900.0; 2], false),
        ("close", [103.0, 49.0], true),
        ("mixed", [200.0, 25.0], true),
    ];

    #[test]
    fn ties_share_a_rank_in_each_condition_and_a_wrong_backend_is_last() {
        let near = [
            "1. mixed|200 ±0%|2.00 (2.00-2.00)",
            "2. close|103 ±0%|1.03 (1.03-1.03)",
            "2. base|100 ±0%|1",
            "wrong|900 ±0%|-",
        ];
        let far = [
            "1. base|50 ±0%|1",
            "1. close|49 ±0%|0.98 (0.98-0.98)",
            "3. mixed|25 ±0%|0.50 (0.50-0.50)",
            "wrong|900 ±0%|-",
        ];
        assert_eq!(rankings(&BACKENDS, 12), [near, far]);
    }

    #[test]
    fn a_chain_of_ties_shares_one_rank() {
        let chain =
            [("a", 100.0), ("b", 96.0), ("c", 92.0), ("d", 50.0)].map(|(name, rate)| (name, [rate; 2], true));
        let ranks = Vec::from_iter(rankings(&chain, 12)[0].iter().map(|row| row[..4].to_owned()));
        assert_eq!(ranks, ["1. a", "1. b", "1. c", "4. d"]);
    }

    #[test]
    fn a_contender_whose_latency_is_not_known_is_still_listed() {
        let run = |backend: &str, repeat, core_latency_ns| Run {
            backend: backend.into(),
            repeat,
            ops_per_second: 1.0,
            core_latency_ns,
            verified: true,
            ..Run::default()
        };
        let probed = (0..6).flat_map(|repeat| ["a", "b"].map(|it| run(it, repeat, Some([80.0; 2]))));
        let runs = Vec::from_iter(probed.chain([run("old", 0, None)]));
        let comparison = &compare_runs(&Vec::from_iter(runs.iter().map(|run| ("", run))))[0];
        assert_eq!(comparison.rankings(&comparison.sizes[0])[0].table[3][0], "old");
    }

    #[test]
    fn too_few_repeats_give_no_ranks() {
        assert_eq!(
            rankings(&BACKENDS, 1),
            [["mixed|200|2.00", "close|103|1.03", "base|100|1", "wrong|900|9.00"]]
        );
        // Six rounds in one condition, and five in the other.
        let first_rows = Vec::from_iter(rankings(&BACKENDS, 11).into_iter().map(|rows| rows[0].clone()));
        assert_eq!(first_rows, ["1. mixed|200 ±0%|2.00 (2.00-2.00)", "base|50 ±0%|1"]);
    }
}

//! Runs side by side: by workload, then by size, then by backend, with repeats folded together.

use super::{Run, Saved, figures};

/// A heading row, then the other rows.
pub(crate) type Table = Vec<Vec<String>>;

pub(crate) struct Comparison<'a> {
    pub(crate) workload: &'a str,
    /// Backends, with their source's label where there are several sources.
    pub(crate) contenders: Vec<String>,
    pub(crate) sizes: Vec<Size<'a>>,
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

pub(crate) fn compare(sources: &[Saved]) -> Vec<Comparison<'_>> {
    let mut all: Vec<Comparison<'_>> = Vec::new();
    for (saved, run) in sources.iter().flat_map(|saved| saved.runs.iter().map(move |run| (saved, run))) {
        // A run that was cut short did less work than the others.
        if run.interrupted && saved.runs.len() > 1 {
            continue;
        }
        let (workload, players, ops) = (run.workload.as_str(), run.players, run.settings.ops);
        let new = Comparison { workload, contenders: Vec::new(), sizes: Vec::new() };
        let at = place(&mut all, new, |a, b| a.workload == b.workload);
        let Comparison { contenders, sizes, .. } = &mut all[at];
        let name = if saved.label.is_empty() {
            run.backend.clone()
        } else {
            format!("{}: {}", saved.label, run.backend)
        };
        let contender = place(contenders, name, String::eq);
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

    /// One row for each of [`Size::ranked`].
    pub(crate) fn ranking(&self, size: &Size<'_>) -> Table {
        let ranked = size.ranked();
        let best = ranked.first().map_or(0.0, |cell| cell.rate());
        let row = |(cell, rank): (&Cell<'_>, usize)| {
            let latency = |column: usize| {
                figures::microseconds(
                    cell.median(|run| run.latency.get("all").map_or(0.0, |it| it.columns()[column])),
                )
            };
            vec![
                format!("{rank}. {}", self.contenders[cell.contender]),
                figures::count(cell.rate()) + &cell.spread(|run| run.ops_per_second),
                if best > 0.0 { format!("{:.2}", cell.rate() / best) } else { "-".to_owned() },
                latency(1),
                latency(3),
                latency(4),
                latency(6),
                figures::whole(cell.runs.iter().map(|run| run.error_count() as f64).sum()),
                if cell.is_sound() { "yes" } else { "FAILED" }.to_owned(),
            ]
        };
        let heading =
            ["backend", "requests/s", "of best", "p50", "p99", "p99.9", "max", "errors", "verified"];
        std::iter::once(heading.map(String::from).to_vec())
            .chain(ranked.iter().copied().zip(1..).map(row))
            .collect()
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

    /// Fastest first. A wrong answer is last, however fast it came.
    pub(crate) fn ranked(&self) -> Vec<&Cell<'a>> {
        let mut cells: Vec<_> = self.cells.iter().collect();
        cells.sort_by(|a, b| b.is_sound().cmp(&a.is_sound()).then(b.rate().total_cmp(&a.rate())));
        cells
    }
}

impl Cell<'_> {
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
    pub(crate) fn typical(&self) -> &Run {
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
        let values = self.sorted(figure);
        values[values.len() / 2].midpoint(values[(values.len() - 1) / 2])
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

    #[test]
    fn the_ranking_takes_medians_and_puts_a_wrong_backend_last() {
        let run = |backend: &str, ops_per_second, verified| Run {
            backend: backend.into(),
            ops_per_second,
            verified,
            ..Run::default()
        };
        let mut saved = Saved::new(Vec::new());
        saved.runs = vec![
            run("wrong", 900.0, false),
            run("erratic", 10.0, true),
            run("steady", 100.0, true),
            run("erratic", 990.0, true),
            run("erratic", 50.0, true),
        ];
        let sources = [saved];
        let comparison = &compare(&sources)[0];
        let rows: Vec<_> =
            comparison.ranking(&comparison.sizes[0]).iter().map(|row| row[..3].join("|")).collect();
        assert_eq!(rows[1..], ["1. steady|100|1.00", "2. erratic|50 ±98%|0.50", "3. wrong|900|9.00"]);
    }
}

//! Turns what was measured into tables of ratios.

use std::fmt;

use scorewire_measure::{Conditions, Latencies, Sample};

use crate::harness::{Spread, Table};

/// One side's one turn.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Turn {
    pub(super) round: u32,
    pub(super) latencies: Latencies,
    pub(super) requests: f64,
    pub(super) seconds: f64,
    pub(super) server_cpu: f64,
    /// The part of the servers' CPU time that was spent in the kernel, from 0 to 1.
    pub(super) kernel_share: f64,
    pub(super) load_cpu: f64,
    /// Only at a fixed rate.
    pub(super) p99_micros: f64,
    /// Only from the simulator and the Colyseus client.
    pub(super) bytes_received: f64,
}

impl Turn {
    pub(super) fn rate(&self) -> f64 {
        self.requests / self.seconds
    }

    pub(super) fn per_cpu_second(&self) -> f64 {
        self.requests / self.server_cpu
    }

    pub(super) fn cpu_micros_each(&self) -> f64 {
        1e6 / self.per_cpu_second()
    }
}

/// One figure of each turn.
pub(super) fn each(turns: &[Turn], figure: impl Fn(&Turn) -> f64) -> Vec<Sample> {
    turns
        .iter()
        .map(|turn| Sample { round: turn.round, latencies: turn.latencies, value: figure(turn) })
        .collect()
}

fn conditions_of(ours: &[Sample], theirs: &[Sample]) -> Conditions {
    Conditions::of(ours.iter().chain(theirs).map(|sample| sample.latencies))
}

pub(super) struct Report {
    rates: Option<Table>,
    costs: Option<Table>,
    figures: Option<Table>,
    sides: Option<Table>,
    notes: Vec<String>,
}

impl Report {
    pub(super) fn new() -> Self {
        Self { rates: None, costs: None, figures: None, sides: None, notes: Vec::new() }
    }

    /// Compares requests a second, in a row for each condition.
    pub(super) fn rates(&mut self, work: &str, ours: &[Turn], other: &str, theirs: &[Turn]) {
        let clocks =
            [Turn::rate, Turn::per_cpu_second].map(|figure| (each(ours, figure), each(theirs, figure)));
        let conditions = conditions_of(&clocks[0].0, &clocks[0].1);
        let table = self.rates.get_or_insert_with(|| {
            let labels = ["work", "against", "cores"];
            Table::new("Rates: more is better", labels, ["ratio", "ratio for a server CPU second"])
        });
        for condition in conditions.all() {
            let ratios =
                clocks.each_ref().map(|(ours, theirs)| conditions.ratio(condition, ours, theirs).into());
            let cores = conditions.name(condition);
            table.row([work, other, &cores], ratios);
        }
    }

    /// Compares a figure of which less is better, in a row for each condition.
    pub(super) fn costs(&mut self, cost: &str, ours: &[Sample], other: &str, theirs: &[Sample]) {
        let conditions = conditions_of(ours, theirs);
        for condition in conditions.all() {
            let [this, that] = [ours, theirs].map(|samples| Spread::within(&conditions, condition, samples));
            let ratio = conditions.ratio(condition, ours, theirs).into();
            self.cost_row([cost, other, &conditions.name(condition)], [ratio, this, that]);
        }
    }

    /// Compares a size, which no condition of the cores affects, and which is measured once.
    pub(super) fn sizes(&mut self, cost: &str, ours: f64, other: &str, theirs: f64) {
        self.cost_row([cost, other, ""], [ours / theirs, ours, theirs].map(Spread::from));
    }

    fn cost_row(&mut self, labels: [&str; 3], figures: [Spread; 3]) {
        let table = self.costs.get_or_insert_with(|| {
            Table::new("Costs: less is better", ["cost", "against", "cores"], ["ratio", "this", "other"])
        });
        table.row(labels, figures);
    }

    pub(super) fn figure(&mut self, what: &str, samples: impl IntoIterator<Item = f64>) {
        let table =
            self.figures.get_or_insert_with(|| Table::new("Figures with no peer", ["what"], ["figure"]));
        table.row([what], [Spread::of(samples)]);
    }

    /// Records what one side did, and who was the limit.
    pub(super) fn side(&mut self, work: &str, side: &str, turns: &[Turn], conditions: &Conditions) {
        let table = self.sides.get_or_insert_with(|| {
            let figures =
                ["thousand requests a second", "for a server CPU second", "server busy %", "load busy %"];
            Table::new("Each side", ["work", "side", "cores"], figures)
        });
        let figures: [fn(&Turn) -> f64; 4] = [
            |turn| turn.rate() / 1e3,
            |turn| turn.per_cpu_second() / 1e3,
            |turn| (100.0 * turn.server_cpu / turn.seconds).round(),
            |turn| (100.0 * turn.load_cpu / turn.seconds).round(),
        ];
        for condition in conditions.all() {
            let figures = figures.map(|figure| Spread::within(conditions, condition, &each(turns, figure)));
            table.row([work, side, &conditions.name(condition)], figures);
        }
    }

    pub(super) fn note(&mut self, note: impl ToString) {
        let note = note.to_string();
        if !self.notes.contains(&note) {
            eprintln!("{note}");
            self.notes.push(note);
        }
    }

    pub(super) fn tables(&self) -> impl Iterator<Item = (&str, &Table)> {
        [("rates", &self.rates), ("costs", &self.costs), ("figures", &self.figures), ("sides", &self.sides)]
            .into_iter()
            .filter_map(|(name, table)| Some((name, table.as_ref()?)))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.tables().try_for_each(|(_, table)| write!(f, "\n{table}"))?;
        self.notes.iter().try_for_each(|note| writeln!(f, "\n{note}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_are_divided_within_each_condition_on_both_clocks() {
        let turns = |speeds: [f64; 2], server_cpu| {
            let turn = |round: u32| {
                let (requests, latency) = (speeds[round as usize % 2], [80.0, 300.0][round as usize % 2]);
                Turn {
                    round,
                    latencies: Some([latency; 2]),
                    requests,
                    seconds: 1.0,
                    server_cpu,
                    ..Turn::default()
                }
            };
            Vec::from_iter((0..12).map(turn))
        };
        let mut report = Report::new();
        report.rates("reads", &turns([400.0, 20.0], 0.5), "Redis", &turns([100.0, 10.0], 1.0));
        let text = report.to_string().replace(' ', "");
        assert!(text.contains("|reads|Redis|80ns|4|8|\n|reads|Redis|300ns|2|4|"), "{text}");
    }
}

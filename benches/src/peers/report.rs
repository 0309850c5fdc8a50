//! Turns what was measured into ratios, and holds them against their targets.

use std::fmt;

use crate::harness::{Spread, Table};

/// One side's one turn.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Turn {
    pub(super) requests: f64,
    pub(super) seconds: f64,
    pub(super) server_cpu: f64,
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
pub(super) fn each(turns: &[Turn], figure: impl Fn(&Turn) -> f64) -> Vec<f64> {
    turns.iter().map(figure).collect()
}

#[derive(Clone, Copy)]
pub(super) enum Target {
    AtLeast(f64),
    AtMost(f64),
    None,
}

impl Target {
    fn is_met_by(self, figure: f64) -> bool {
        match self {
            Self::AtLeast(bound) => figure >= bound,
            Self::AtMost(bound) => figure <= bound,
            Self::None => true,
        }
    }

    fn verdict(self, figure: Spread) -> &'static str {
        match (self, self.is_met_by(figure.least), self.is_met_by(figure.most)) {
            (Self::None, ..) => "",
            _ if !figure.least.is_finite() || !figure.most.is_finite() => "too short to tell",
            (_, true, true) => "yes",
            (_, false, false) => "no",
            _ => "in some turns",
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::AtLeast(bound) => write!(f, "≥ {}", Spread::from(bound)),
            Self::AtMost(bound) => write!(f, "≤ {}", Spread::from(bound)),
            Self::None => Ok(()),
        }
    }
}

/// Divides turn by turn, so that a noisy moment falls on both sides of a ratio.
fn ratio(ours: &[f64], theirs: &[f64]) -> Spread {
    Spread::of(ours.iter().zip(theirs).map(|(ours, theirs)| ours / theirs))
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

    /// Compares requests a second. The target is held against the wall clock.
    pub(super) fn rates(&mut self, work: &str, ours: &[Turn], other: &str, theirs: &[Turn], target: Target) {
        let [by_wall, by_cpu] = [Turn::rate, Turn::per_cpu_second]
            .map(|figure| ratio(&each(ours, figure), &each(theirs, figure)));
        let table = self.rates.get_or_insert_with(|| {
            let labels = ["work", "against", "target", "holds"];
            Table::new("Rates: more is better", labels, ["ratio", "ratio for a server CPU second"])
        });
        table.row([work, other, &target.to_string(), target.verdict(by_wall)], [by_wall, by_cpu]);
    }

    /// Compares a figure of which less is better.
    pub(super) fn costs(&mut self, cost: &str, ours: &[f64], other: &str, theirs: &[f64], target: Target) {
        let table = self.costs.get_or_insert_with(|| {
            Table::new(
                "Costs: less is better",
                ["cost", "against", "target", "holds"],
                ["ratio", "this", "other"],
            )
        });
        let ratio = ratio(ours, theirs);
        let [ours, theirs] = [ours, theirs].map(|figures| Spread::of(figures.iter().copied()));
        table.row([cost, other, &target.to_string(), target.verdict(ratio)], [ratio, ours, theirs]);
    }

    pub(super) fn figure(&mut self, what: &str, samples: impl IntoIterator<Item = f64>, target: Target) {
        let table = self.figures.get_or_insert_with(|| {
            Table::new("Figures with no peer", ["what", "target", "holds"], ["figure"])
        });
        let figure = Spread::of(samples);
        table.row([what, &target.to_string(), target.verdict(figure)], [figure]);
    }

    /// Records what one side did, and who was the limit.
    pub(super) fn side(&mut self, work: &str, side: &str, turns: &[Turn]) {
        let table = self.sides.get_or_insert_with(|| {
            let figures =
                ["thousand requests a second", "for a server CPU second", "server busy %", "load busy %"];
            Table::new("Each side", ["work", "side"], figures)
        });
        let figures: [fn(&Turn) -> f64; 4] = [
            |turn| turn.rate() / 1e3,
            |turn| turn.per_cpu_second() / 1e3,
            |turn| (100.0 * turn.server_cpu / turn.seconds).round(),
            |turn| (100.0 * turn.load_cpu / turn.seconds).round(),
        ];
        table.row([work, side], figures.map(|figure| Spread::of(each(turns, figure))));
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
    fn a_target_holds_only_if_every_turn_meets_it() {
        let figure = Spread::of([1.0, 2.0, 2.5]);
        let verdicts =
            |target: fn(f64) -> Target| [0.5, 1.0, 2.0, 2.5, 3.0].map(|it| target(it).verdict(figure));
        assert_eq!(verdicts(Target::AtLeast), ["yes", "yes", "in some turns", "in some turns", "no"]);
        assert_eq!(verdicts(Target::AtMost), ["no", "in some turns", "in some turns", "yes", "yes"]);
        assert_eq!(Target::AtLeast(1.0).verdict(ratio(&[1.0], &[0.0])), "too short to tell");
    }

    #[test]
    fn rates_are_divided_turn_by_turn_on_both_clocks() {
        let turn = |requests, server_cpu| Turn { requests, seconds: 1.0, server_cpu, ..Turn::default() };
        let (ours, theirs) = ([turn(20.0, 0.5), turn(400.0, 0.5)], [turn(10.0, 1.0), turn(100.0, 1.0)]);
        let mut report = Report::new();
        report.rates("reads", &ours, "Redis", &theirs, Target::AtLeast(5.0));
        let csv = String::from_utf8(report.tables().next().unwrap().1.to_csv().unwrap()).unwrap();
        assert_eq!(csv.lines().nth(1), Some("reads,Redis,≥ 5,no,3,2,4,6,4,8"));
    }
}

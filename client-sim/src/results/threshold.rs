//! Pass marks such as `p99<5ms`, `push.max<=200ms`, `rate>50000` and `errors<1%`.

use std::str::FromStr;

use super::{Latency, Run, figures};
use crate::workload::Kind;

type Holds = fn(&f64, &f64) -> bool;

#[derive(Clone, Debug)]
pub(crate) struct Threshold {
    text: String,
    metric: Metric,
    holds: Holds,
    bound: f64,
}

#[derive(Clone, Debug, PartialEq)]
enum Metric {
    /// A distribution's name, and an index into [`Latency::COLUMNS`].
    Time(String, usize),
    Rate,
    Errors,
    ErrorPercent,
}

impl Threshold {
    /// A threshold on errors takes the place of the rule that any error fails the run.
    pub(crate) fn is_about_errors(&self) -> bool {
        matches!(self.metric, Metric::Errors | Metric::ErrorPercent)
    }

    /// Says how `run` misses the threshold, if it does. What was not measured does not pass.
    pub(crate) fn missed_by(&self, run: &Run) -> Option<String> {
        let errors = run.error_count() as f64;
        let (value, show): (_, fn(f64) -> String) = match &self.metric {
            Metric::Time(name, column) => {
                let other = || run.distributions().into_iter().find(|(it, _)| it == name).map(|(_, it)| it);
                (run.latency.get(name).or_else(other).map(|it| it.columns()[*column]), figures::microseconds)
            }
            Metric::Rate => (Some(run.ops_per_second), figures::whole),
            Metric::Errors => (Some(errors), figures::whole),
            Metric::ErrorPercent => {
                (Some(100.0 * errors / (run.ops as f64).max(errors).max(1.0)), |percent| {
                    format!("{percent:.3}%")
                })
            }
        };
        let found = value.map_or_else(|| "not measured".to_owned(), show);
        let passes = value.is_some_and(|value| (self.holds)(&value, &self.bound));
        (!passes).then(|| format!("missed {}: {found} in {}", self.text, run.title()))
    }
}

impl FromStr for Threshold {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let signs: [(_, Holds); 4] = [("<=", f64::le), (">=", f64::ge), ("<", f64::lt), (">", f64::gt)];
        let split = signs.into_iter().find_map(|(sign, holds)| Some((text.split_once(sign)?, holds)));
        let ((name, bound), holds) = split.ok_or("write it as 'p99<5ms', in quotes")?;
        let bound = bound.trim();
        let number = |digits: &str| {
            let value = digits.trim().parse().ok().filter(|value: &f64| value.is_finite() && *value >= 0.0);
            value.ok_or_else(|| format!("{digits:?} is not a number"))
        };
        let (metric, bound) = match (name.trim(), bound.strip_suffix('%')) {
            ("rate", _) => (Metric::Rate, number(bound)?),
            ("errors", Some(percent)) => (Metric::ErrorPercent, number(percent)?),
            ("errors", None) => (Metric::Errors, number(bound)?),
            (name, _) => {
                let metric = time_metric(name)?;
                let span = humantime::parse_duration(bound).map_err(|error| format!("{bound:?}: {error}"))?;
                (metric, span.as_nanos() as f64 / 1e3)
            }
        };
        Ok(Self { text: text.to_owned(), metric, holds, bound })
    }
}

fn time_metric(name: &str) -> Result<Metric, String> {
    let subjects: Vec<_> =
        Kind::TIMED.map(Kind::name).into_iter().chain(["login", "match", "push", "connect", "lag"]).collect();
    let (subject, column) =
        name.split_once('.').filter(|(it, _)| subjects.contains(it)).unwrap_or(("all", name));
    let column = Latency::COLUMNS.iter().position(|it| *it == column).ok_or_else(|| {
        let (columns, subjects) = (Latency::COLUMNS.join(", "), subjects.join(", "));
        format!(
            "{name:?} is not rate, errors, or one of {columns}, alone or after a dot and one of {subjects}"
        )
    })?;
    Ok(Metric::Time(subject.to_owned(), column))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thresholds_pass_and_miss_at_their_bounds() {
        let latency = |p99_us| Latency { p99_us, p999_us: 9000.0, ..Latency::default() };
        let run = Run {
            ops: 1000,
            ops_per_second: 500.0,
            errors: [("add: conflict".to_owned(), 10)].into(),
            latency: [("all".to_owned(), latency(5000.0)), ("add".to_owned(), latency(1500.0))].into(),
            ..Run::default()
        };
        let passes = |text: &str| text.parse::<Threshold>().unwrap().missed_by(&run).is_none();
        for text in [
            "p99<=5ms",
            "p99.9 < 1s",
            "add.p99<1.6ms",
            "add.p99.9<=9ms",
            "rate>=500",
            "errors<=1%",
            "errors<11",
        ] {
            assert!(passes(text), "{text}");
        }
        for text in
            ["p99<5ms", "p99.9<9ms", "add.p99<1500us", "push.p99<1h", "rate>500", "errors<1%", "errors<10"]
        {
            assert!(!passes(text), "{text}");
        }
        for text in ["p99", "p99<5", "p98<5ms", "put.p99<5ms", "rate>fast", "rate>nan", "errors<-1"] {
            assert!(text.parse::<Threshold>().is_err(), "{text}");
        }
    }
}

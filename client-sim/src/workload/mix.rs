//! The proportions of a workload's ops, written as `get=3,add=1`.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Kind;

const CHOICES: [Kind; 5] = [Kind::Get, Kind::Add, Kind::Move, Kind::Rank, Kind::Top];
const HEAVIEST: u32 = 1000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Mix {
    weights: Vec<(Kind, u32)>,
    /// One turn of the ops, with each spread evenly. Repeating it keeps the proportions exact.
    cycle: Vec<Kind>,
}

impl Mix {
    pub(crate) fn new(weights: &[(Kind, u32)]) -> Self {
        let weights: Vec<_> = weights.iter().copied().filter(|(_, weight)| *weight > 0).collect();
        let places = |&(kind, weight): &(Kind, u32)| {
            (0..weight).map(move |turn| ((f64::from(turn) + 0.5) / f64::from(weight), kind))
        };
        let mut cycle: Vec<_> = weights.iter().flat_map(places).collect();
        cycle.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { weights, cycle: cycle.into_iter().map(|(_, kind)| kind).collect() }
    }

    pub(crate) fn cycle(&self) -> &[Kind] {
        &self.cycle
    }

    pub(crate) fn weight(&self, kind: Kind) -> u32 {
        self.weights.iter().find(|(it, _)| *it == kind).map_or(0, |(_, weight)| *weight)
    }

    pub(crate) fn reads_board(&self) -> bool {
        self.weight(Kind::Rank) + self.weight(Kind::Top) > 0
    }
}

impl FromStr for Mix {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut weights = Vec::new();
        for part in text.split(',') {
            let (name, weight) = part.split_once('=').unwrap_or((part, "1"));
            let kind = CHOICES.into_iter().find(|kind| kind.name() == name.trim());
            let kind = kind.ok_or_else(|| format!("{name:?} is not one of get, add, move, rank, top"))?;
            let weight = weight.trim().parse().ok().filter(|weight| *weight <= HEAVIEST);
            let weight = weight.ok_or_else(|| format!("the weight in {part:?} must be 0 to {HEAVIEST}"))?;
            if weights.iter().any(|(known, _)| *known == kind) {
                return Err(format!("{name:?} is named twice"));
            }
            weights.push((kind, weight));
        }
        Some(Self::new(&weights))
            .filter(|mix| !mix.cycle.is_empty())
            .ok_or_else(|| "every weight is 0".into())
    }
}

impl fmt::Display for Mix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = self.weights.iter().map(|(kind, weight)| format!("{}={weight}", kind.name()));
        f.write_str(&parts.collect::<Vec<_>>().join(","))
    }
}

impl From<Mix> for String {
    fn from(mix: Mix) -> Self {
        mix.to_string()
    }
}

impl TryFrom<String> for Mix {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if text.is_empty() { Ok(Self::default()) } else { text.parse() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_has_exact_proportions_spread_evenly() {
        let mix: Mix = "get=4, add=2,top=0".parse().unwrap();
        assert_eq!(mix.cycle(), [Kind::Get, Kind::Add, Kind::Get, Kind::Get, Kind::Add, Kind::Get]);
        assert_eq!(mix.to_string(), "get=4,add=2");
        for wrong in ["", "get=0", "put=1", "get=-1", "get=1001", "get,get"] {
            assert!(wrong.parse::<Mix>().is_err(), "{wrong}");
        }
    }
}

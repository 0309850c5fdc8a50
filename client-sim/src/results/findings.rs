//! What `thesis` concludes from its runs, as it is saved. The terminal and the report both show this.

use serde::{Deserialize, Serialize};

use super::compare::Table;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Findings {
    /// Which thesis this is, and how it was run here.
    pub(crate) introduction: String,
    /// How many trials there were, in which conditions, and why they ended.
    pub(crate) method: String,
    pub(crate) claims: Vec<Claim>,
    /// Each backend's rank and speed, by workload and condition.
    pub(crate) speeds: Table,
    /// What each backend's operations cost.
    pub(crate) costs: Table,
    pub(crate) stores: Vec<StoreFacts>,
    /// Which store to pick.
    pub(crate) advice: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Claim {
    pub(crate) claim: String,
    /// What the figures are.
    pub(crate) figure: String,
    pub(crate) published: String,
    pub(crate) here: String,
    pub(crate) verdict: Verdict,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Verdict {
    #[serde(rename = "confirmed")]
    Confirmed,
    #[serde(rename = "refuted here")]
    Refuted,
    #[serde(rename = "cannot be told here")]
    Untold,
}

/// What a backend's store does by itself, with no room around it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct StoreFacts {
    pub(crate) backend: String,
    pub(crate) retries_a_write: f64,
    pub(crate) allocations_a_write: f64,
    /// The share of the threads' time that they waited for a lock.
    pub(crate) lock_wait_share: f64,
    /// How long one writer was stalled in mid-update, and the writes that another made to that record meanwhile.
    pub(crate) stall_ms: f64,
    pub(crate) writes_during_stall: f64,
}

impl Findings {
    pub(crate) const SPEEDS: &str =
        "Rank, and speed beside mutex with its 95% interval. Backends that tie share a rank.";
    pub(crate) const COSTS: &str =
        "Why: a frame's latency in mixed, and then each store alone with a thread on each core.";
}

impl Verdict {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Confirmed => "confirmed",
            Self::Refuted => "refuted here",
            Self::Untold => "cannot be told here",
        }
    }
}

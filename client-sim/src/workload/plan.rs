//! All that decides one run, apart from credentials. It is saved with the results.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Mix, Workload};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub(crate) workload: Workload,
    /// The store to start. With a URL, the server has chosen.
    pub(crate) backend: Option<String>,
    /// How many earlier plans of its round have the same backend.
    pub(crate) copy: u32,
    pub(crate) repeat: u32,
    pub(crate) settings: Settings,
    /// It is one of many short trials, which share a progress bar.
    pub(crate) is_quiet: bool,
}

/// Each field is the `run` flag of the same name, with the workload's default filled in.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    pub(crate) url: Option<String>,
    pub(crate) in_process: bool,
    pub(crate) data: bool,
    pub(crate) players: usize,
    pub(crate) records: usize,
    pub(crate) rooms: usize,
    pub(crate) ops: Option<u64>,
    pub(crate) duration: Option<Seconds>,
    pub(crate) window: usize,
    pub(crate) batch: usize,
    pub(crate) encoding: Encoding,
    pub(crate) mix: Mix,
    pub(crate) skew: f64,
    pub(crate) watchers: usize,
    pub(crate) rate: Option<f64>,
    pub(crate) client_ids: bool,
    pub(crate) ramp_up: Seconds,
    pub(crate) warm_up: Seconds,
    pub(crate) timeout: Seconds,
    pub(crate) seed: u64,
    pub(crate) threads: usize,
    pub(crate) server_threads: Option<usize>,
}

pub(crate) const TIMEOUT: Seconds = Seconds(10.0);

/// A span of time, as JSON has it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Seconds(pub(crate) f64);

impl Seconds {
    pub(crate) fn get(self) -> Duration {
        Duration::try_from_secs_f64(self.0).unwrap_or_default()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Encoding {
    #[default]
    Binary,
    Json,
}

impl From<Encoding> for scorewire_protocol::Encoding {
    fn from(encoding: Encoding) -> Self {
        match encoding {
            Encoding::Binary => Self::Binary,
            Encoding::Json => Self::Json,
        }
    }
}

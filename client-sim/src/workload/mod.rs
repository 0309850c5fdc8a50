//! What players do. No I/O happens here.
//!
//! A player's steps follow from the seed alone. So nothing is tallied while the clock runs: verification
//! plays the same scripts again, into a [`Model`].

pub(crate) mod bank;
pub(crate) mod lobby;
mod mix;
mod model;
pub(crate) mod plan;
pub(crate) mod rules;
mod script;
mod seating;
mod step;

pub(crate) use mix::Mix;
pub(crate) use model::{Model, Progress};
pub(crate) use script::Script;
pub(crate) use seating::Seating;
use serde::{Deserialize, Serialize};
pub(crate) use step::{Kind, Names, Step, TOP};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Workload {
    /// In each round, a player changes every score: by +1 if its number is even, else by -1
    TugOfWar,
    /// Three gets to an add, on records picked at random
    Mixed,
    /// Rooms of players who move and score at a tick rate, while all watch
    Match,
    /// Adds, rank reads and top reads on a large board with skewed keys
    Leaderboard,
    /// Players connect, join, score, leave and disconnect, over and over
    Churn,
    /// Players join and stay silent
    Idle,
    /// Players move points to each other in transactions, beside plain adds, and check every total that they read
    Bank,
    /// Players log in, find a match, play and leave, over and over; no room may be overbooked or leak
    Lobby,
    /// Rooms of four players call the game's rules, which change the world and their scores, or reject the call
    Rules,
}

impl Workload {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::TugOfWar => "tug-of-war",
            Self::Mixed => "mixed",
            Self::Match => "match",
            Self::Leaderboard => "leaderboard",
            Self::Churn => "churn",
            Self::Idle => "idle",
            Self::Bank => "bank",
            Self::Lobby => "lobby",
            Self::Rules => "rules",
        }
    }

    /// The names and texts of the files in its game folder, if it needs one.
    pub(crate) fn game(self) -> Option<&'static [(&'static str, &'static str)]> {
        match self {
            Self::Lobby => Some(&[("scorewire.toml", lobby::GAME)]),
            Self::Rules => Some(rules::FILES),
            _ => None,
        }
    }
}

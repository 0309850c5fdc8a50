//! A room's settings.

use serde::{Deserialize, Serialize};

/// How a room ranks, how many it seats, and what its players may change.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// Which end of the scale is better.
    pub order: Order,
    /// The most records that the room takes, online or not.
    pub max_players: Option<u64>,
    /// Seconds after which an offline player's record is removed.
    pub drop_offline_after: Option<u64>,
    /// The fields of its own record that a `player` token may change.
    pub player_writes: Vec<Field>,
}

impl Default for Settings {
    fn default() -> Self {
        let player_writes = vec![Field::Nickname, Field::Team, Field::State];
        Self { order: Order::Desc, max_players: None, drop_offline_after: None, player_writes }
    }
}

/// Which end of the scale is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Order {
    /// Higher is better.
    Desc,
    /// Lower is better, as in a race. A record is unranked until its first score write.
    Asc,
}

/// A field of a record that a write can change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Field {
    /// The nickname.
    Nickname,
    /// The team.
    Team,
    /// The game's own fields.
    State,
    /// The score.
    Score,
}

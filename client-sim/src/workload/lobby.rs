//! The game that the `lobby` workload plays.

/// The type of its rooms.
pub(crate) const TYPE: &str = "sim-lobby";

/// Its `scorewire.toml`. Empty rooms go soon, since verification waits for that.
pub(crate) const GAME: &str = r#"[login]
guests = true

[rooms.sim-lobby]
access = "match"
max_players = 4
player_writes = ["score"]
delete_empty_after = 1
"#;

/// A visit has from one `add` to this many, so that players come and go at different moments.
pub(crate) const MOST_ADDS: i64 = 16;

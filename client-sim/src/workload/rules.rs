//! The game that the `rules` workload plays.
//!
//! Each call adds to its player's score and to the world's totals. Such calls commute, so the order in which a
//! room's players were served does not change what they must leave behind.

use scorewire_protocol::{CallName, Data, Op, PlayerId, RuleCall};

/// The type of its rooms.
pub(crate) const TYPE: &str = "sim-rules";

/// Its game folder, as names and texts.
pub(super) const FILES: &[(&str, &str)] = &[
    ("scorewire.toml", "[rooms.sim-rules]\nrules = \"rules.js\"\n"),
    ("rules.js", include_str!("rules.js")),
];

pub(crate) const ROOM_SIZE: usize = 4;
/// The rules reject a call for more.
pub(super) const MOST_POINTS: i64 = 100;

pub(super) fn collect(player: PlayerId, points: i64) -> Op {
    let args = Data::new(&format!(r#"{{"points":{points}}}"#)).expect("valid JSON");
    Op::Call(call("collect").args(args).player(player))
}

/// A call that changes nothing, and that only these rules answer.
pub(crate) fn ready() -> Op {
    Op::Call(call("ready"))
}

/// The world's `state` after this many calls that were not rejected.
pub(super) fn world(calls: u64, points: i64) -> String {
    if calls == 0 { "{}".to_owned() } else { format!(r#"{{"calls":{calls},"points":{points}}}"#) }
}

fn call(name: &str) -> RuleCall {
    RuleCall::new(CallName::new(name).expect("a valid name"))
}

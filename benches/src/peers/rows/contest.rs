//! Lets the sides of a comparison take turns.

use std::time::Duration;

use anyhow::{Context, Result};
use serde_json::Value;

use super::ROOM;
use crate::peers::driver::Load;
use crate::peers::report::{Report, Turn};
use crate::peers::rig::{Rig, Server};
use crate::peers::script::{Framing, Work};
use crate::peers::simulator::Run;
use crate::peers::{colyseus, redis};

/// A server, and the way in which it is loaded.
pub(super) enum Side<'a> {
    FlatOut(Load),
    Paced(Load, f64),
    /// Loaded by our driver and then by `redis-benchmark`. The faster of the two counts.
    Redis(Load, &'a Server, Work),
    Simulated(&'a Server, &'a str),
    /// Takes no turns where Colyseus is not installed.
    Colyseus(Option<&'a Server>, Value),
}

impl<'a> Side<'a> {
    pub(super) fn of(server: &Server, work: Work, framing: Framing) -> Self {
        Self::FlatOut(Load::new(server, ROOM, work, framing))
    }

    pub(super) fn redis(redis: &'a Server, work: Work) -> Self {
        Self::Redis(Load::new(redis, ROOM, work, Framing::Redis), redis, work)
    }

    /// One turn with each of the side's load generators.
    async fn take_turn(&self, rig: &Rig, duration: Duration) -> Result<Vec<Turn>> {
        Ok(match self {
            Self::FlatOut(load) => vec![load.flat_out(duration).await?],
            Self::Paced(load, rate) => vec![load.paced(*rate, duration).await?],
            Self::Redis(load, redis, work) => {
                let driven = load.flat_out(duration).await?;
                vec![driven, redis::benchmark(redis, *work, driven.requests)?]
            }
            Self::Simulated(server, arguments) => {
                let arguments = format!("{arguments} --warm-up 500ms --duration {}ms", duration.as_millis());
                vec![Run::of(rig, server, &arguments)?.turn()]
            }
            Self::Colyseus(Some(server), plan) => vec![colyseus::load(rig, server, plan.clone(), duration)?],
            Self::Colyseus(None, _) => Vec::new(),
        })
    }
}

/// Runs the sides in turn, once for each repeat, and returns each side's turns.
pub(super) async fn contest<const N: usize>(
    rig: &Rig,
    report: &mut Report,
    work: &str,
    sides: [(&str, Side<'_>); N],
) -> Result<[Vec<Turn>; N]> {
    let mut turns: [Vec<Vec<Turn>>; N] = std::array::from_fn(|_| Vec::new());
    for _ in 0..rig.flags.repeats.get() {
        for ((name, side), turns) in sides.iter().zip(&mut turns) {
            turns.push(
                side.take_turn(rig, rig.flags.seconds).await.with_context(|| format!("{name}, {work}"))?,
            );
        }
    }
    for ((name, _), turns) in sides.iter().zip(&turns) {
        if turns[0].is_empty() {
            report.note(colyseus::MISSING);
        }
        for (generator, suffix) in ["", ", by redis-benchmark"].iter().enumerate().take(turns[0].len()) {
            report.side(
                work,
                &format!("{name}{suffix}"),
                &Vec::from_iter(turns.iter().map(|it| it[generator])),
            );
        }
    }
    let fastest = |turns: Vec<Turn>| turns.into_iter().max_by(|a, b| a.rate().total_cmp(&b.rate()));
    Ok(turns.map(|turns| turns.into_iter().filter_map(fastest).collect()))
}

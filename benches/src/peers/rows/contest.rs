//! Lets the sides of a comparison take turns.

use std::cell::Cell;

use anyhow::{Context, Result};
use scorewire_measure::{Conditions, Rounds, median};
use serde_json::Value;

use super::ROOM;
use crate::peers::driver::Load;
use crate::peers::game::Guest;
use crate::peers::process::Stopwatch;
use crate::peers::report::{Report, Turn, each};
use crate::peers::rig::{Peer, Rig};
use crate::peers::script::{Framing, Work};
use crate::peers::seating::{Rush, come_and_go};
use crate::peers::server::Server;
use crate::peers::simulator::Run;
use crate::peers::table::Table;
use crate::peers::{chat, colyseus, redis};

/// A server, and the way in which it is loaded.
pub(super) enum Side<'a> {
    FlatOut(Load),
    Paced(Load, f64),
    /// Loaded by our driver and then by `redis-benchmark`, with as many requests. The faster of the two counts.
    Redis(Load, &'a Server, Work, Cell<f64>),
    Simulated(&'a Server, &'a str),
    /// With this many messages a second.
    Chat(&'a Server, u32),
    /// Takes no turns where Colyseus is not installed.
    Colyseus(Option<&'a Server>, Value),
    Rush(&'a Rush<'a>),
    ComeAndGo(&'a Server, &'a [Guest]),
    /// Its players have this many calls in flight, or only watch.
    Table(&'a Table, Option<usize>),
}

impl<'a> Side<'a> {
    pub(super) fn of(server: &Server, work: Work, framing: Framing) -> Self {
        Self::FlatOut(Load::new(server, ROOM, work, framing))
    }

    pub(super) fn redis(redis: &'a Server, work: Work) -> Self {
        Self::Redis(Load::new(redis, ROOM, work, Framing::Redis), redis, work, Cell::default())
    }

    /// The driver's load, for a side that it loads flat out.
    pub(super) fn load(&mut self) -> Option<&mut Load> {
        match self {
            Self::FlatOut(load) | Self::Redis(load, ..) => Some(load),
            Self::Paced(..)
            | Self::Simulated(..)
            | Self::Chat(..)
            | Self::Colyseus(..)
            | Self::Rush(_)
            | Self::ComeAndGo(..)
            | Self::Table(..) => None,
        }
    }

    fn generators(&self) -> usize {
        match self {
            Self::Colyseus(None, _) => 0,
            Self::FlatOut(_)
            | Self::Paced(..)
            | Self::Simulated(..)
            | Self::Chat(..)
            | Self::Colyseus(Some(_), _)
            | Self::Rush(_)
            | Self::ComeAndGo(..)
            | Self::Table(..) => 1,
            // Long turns are for slow work, where the driver is mostly idle.
            Self::Redis(load, ..) if load.stretch > 1 => 1,
            Self::Redis(..) => 2,
        }
    }

    /// What must become precise. A rate that the load sets would be so at once, and say nothing.
    fn figures(&self) -> [fn(&Turn) -> f64; 2] {
        match self {
            Self::Paced(..) => [|turn| turn.p99_micros; 2],
            Self::FlatOut(_)
            | Self::Redis(..)
            | Self::Simulated(..)
            | Self::Chat(..)
            | Self::Colyseus(..)
            | Self::Rush(_)
            | Self::ComeAndGo(..)
            | Self::Table(..) => [Turn::rate, Turn::per_cpu_second],
        }
    }

    async fn take_turn(&self, rig: &Rig, generator: usize) -> Result<Turn> {
        let duration = rig.flags.seconds;
        match self {
            Self::FlatOut(load) => load.flat_out(duration).await,
            Self::Paced(load, rate) => load.paced(*rate, duration).await,
            Self::Redis(load, _, _, requests) if generator == 0 => {
                load.flat_out(duration).await.inspect(|turn| requests.set(turn.requests))
            }
            Self::Redis(_, redis, work, requests) => redis::benchmark(redis, *work, requests.get()),
            Self::Simulated(server, arguments) => {
                let arguments = format!("{arguments} --warm-up 200ms --duration {}ms", duration.as_millis());
                let stopwatch = Stopwatch::start(&[server.process.id()], std::process::id())?;
                let turn = Run::of(rig, server, &arguments)?.turn();
                Ok(Turn { kernel_share: stopwatch.stop(0.0)?.kernel_share, ..turn })
            }
            Self::Chat(server, rate) => chat::play(server, *rate, duration).await,
            Self::Colyseus(server, plan) => {
                colyseus::load(rig, server.context(colyseus::MISSING)?, plan.clone(), duration)
            }
            Self::Rush(rush) => rush.take_turn(rig).await,
            Self::ComeAndGo(server, guests) => come_and_go(server, guests, duration).await,
            Self::Table(table, depth) => table.take_turn(*depth, duration).await,
        }
    }
}

/// Runs the sides in rounds until the ratio of the first to each other is precise, and returns each side's turns.
pub(super) async fn contest<const N: usize>(
    rig: &Rig,
    report: &mut Report,
    work: &str,
    sides: [(&str, Side<'_>); N],
) -> Result<[Vec<Turn>; N]> {
    let mut turns = contest_among(rig, report, work, sides.into()).await?;
    Ok(std::array::from_fn(|at| std::mem::take(&mut turns[at])))
}

/// A side for each peer, which does `work`.
pub(super) fn peer_sides(peers: &[Peer], work: Work) -> impl Iterator<Item = (&str, Side<'_>)> {
    peers.iter().map(move |peer| (peer.name.as_str(), Side::redis(&peer.server, work)))
}

/// Reports `ours` against each peer. Their turns are the last of `turns`.
pub(super) fn against_peers(
    report: &mut Report,
    work: &str,
    ours: &[Turn],
    peers: &[Peer],
    turns: &[Vec<Turn>],
) {
    for (peer, theirs) in peers.iter().zip(&turns[turns.len() - peers.len()..]) {
        report.rates(work, ours, &peer.name, theirs);
    }
}

/// The same as `contest`, for any number of sides.
pub(super) async fn contest_among(
    rig: &Rig,
    report: &mut Report,
    work: &str,
    mut sides: Vec<(&str, Side<'_>)>,
) -> Result<Vec<Vec<Turn>>> {
    sides.iter_mut().filter_map(|(_, side)| side.load()).try_for_each(|load| load.signal("STOP"))?;
    // For each side, the turns of each of its load generators.
    let mut turns = vec![<[Vec<Turn>; 2]>::default(); sides.len()];
    let mut rounds = Rounds::new(rig.flags.limit());
    let (conditions, stop) = loop {
        let conditions = Conditions::of(turns.iter().flatten().flatten().map(|turn| turn.latencies));
        let is_precise = |figure: usize| {
            let mut all = sides
                .iter()
                .zip(&turns)
                .map(|((_, side), turns)| each(fastest(turns), side.figures()[figure]));
            let first = all.next().unwrap_or_default();
            conditions.is_precise(&first, &first)
                && all.all(|other| other.is_empty() || conditions.is_precise(&first, &other))
        };
        let round = match rounds.next(|| (0..2).all(is_precise)) {
            Ok(round) => round,
            Err(stop) => break (conditions, stop),
        };
        for at in rounds.order(sides.len()) {
            let (name, side) = &mut sides[at];
            side.load().map_or(Ok(()), |load| load.signal("CONT"))?;
            for (generator, turns) in turns[at].iter_mut().enumerate().take(side.generators()) {
                let before = rig.probe.latency();
                let turn = side.take_turn(rig, generator).await.with_context(|| format!("{name}, {work}"))?;
                turns.push(Turn { round, latencies: rig.probe.after(before), ..turn });
            }
            side.load().map_or(Ok(()), |load| load.signal("STOP"))?;
        }
    };
    sides.iter_mut().filter_map(|(_, side)| side.load()).try_for_each(|load| load.signal("CONT"))?;
    report.note(format!("{work}: {stop} {}", conditions.summary()));
    for ((name, side), turns) in sides.iter().zip(&turns) {
        if side.generators() == 0 {
            report.note(colyseus::MISSING);
        }
        for (turns, suffix) in turns.iter().zip(["", ", by redis-benchmark"]).take(side.generators()) {
            report.side(work, &format!("{name}{suffix}"), turns, &conditions);
        }
    }
    Ok(turns.iter().map(|turns| fastest(turns).to_vec()).collect())
}

/// The turns of the load generator that got the most out of a side.
fn fastest(generators: &[Vec<Turn>; 2]) -> &[Turn] {
    let [first, second] = generators.each_ref().map(|turns| median(turns.iter().map(Turn::rate)));
    &generators[usize::from(second > first)]
}

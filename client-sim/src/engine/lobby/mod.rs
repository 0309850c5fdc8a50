//! One run of the `lobby` workload. Its players have no fixed room or record, so no model can be replayed:
//! each checks what it sees, and at the end a host checks what is left.

mod audit;
mod player;
mod routes;
mod tally;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use indicatif::ProgressBar;
use scorewire_measure::Probe;
use tokio::task::JoinSet;

use self::player::Lobby;
use self::routes::Routes;
use super::meter::Spans;
use super::timeline::Timeline;
use super::transport::Target;
use super::usage::{Reading, bottleneck};
use crate::interrupt;
use crate::machine::cores;
use crate::results::{Matches, Run, ThreadResult, figures};
use crate::terminal::progress_bar;
use crate::workload::lobby::TYPE;
use crate::workload::plan::Plan;

pub(super) fn run(plan: Plan, target: Target) -> Result<Run> {
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    runtime.worker_threads(plan.settings.threads).enable_all().build()?.block_on(lead(plan, target))
}

async fn lead(plan: Plan, target: Target) -> Result<Run> {
    let Target::Server { endpoint, token, pid } = target else { bail!("lobby needs a server") };
    let settings = plan.settings;
    let bar = if plan.is_quiet { ProgressBar::hidden() } else { progress_bar() };
    let usage = || [Some(std::process::id()), pid].map(|pid| pid.and_then(Reading::of));
    let before = usage();
    let game = audit::examine(&endpoint, token, settings.timeout.get()).await?;
    bar.set_prefix(format!("lobby on {}", game.backend));

    let probe = Probe::here();
    let (latency_before, first) = (probe.latency(), usage());
    let lobby = Arc::new(Lobby::new(endpoint.clone(), settings.clone()));
    let (threads, timeline) = play(&lobby, &bar).await?;
    let last = usage();
    let core_latency_ns = probe.after(latency_before).map(|both| both.map(f64::round));

    bar.set_message("verifying");
    let mut tally = std::mem::take(&mut *lobby.tally());
    // A player that failed may have left a seat behind, which is no leak of the server's.
    if tally.errors.is_empty() {
        let routes = Routes::new(&endpoint, settings.timeout.get());
        audit::find_leaks(&routes, &game, settings.timeout.get(), &mut tally.findings).await;
    }
    tally.close(game.max_players);

    let mut all = Spans::default();
    tally.by_request.values().for_each(|spans| all.absorb(spans));
    let requests = tally.by_request.iter().map(|(name, spans)| (*name, spans)).chain([("all", &all)]);
    let ops = threads.iter().map(|thread| thread.ops).sum();
    let seconds = threads.iter().map(|thread| thread.ms).fold(0.0, f64::max) / 1e3;
    let [simulator, server] = [0, 1].map(|at| Reading::usage([before[at], first[at], last[at]]));
    let mut run = Run {
        workload: plan.workload.name().to_owned(),
        backend: game.backend,
        copy: plan.copy,
        repeat: plan.repeat,
        players: settings.players,
        connections: tally.connected,
        ops,
        seconds,
        ops_per_second: if seconds > 0.0 { (ops as f64 / seconds * 10.0).round() / 10.0 } else { 0.0 },
        verified: tally.findings.differences.is_empty() && tally.connected > 0,
        interrupted: interrupt::requested(),
        core_latency_ns,
        latency: requests.filter_map(|(name, spans)| Some((name.to_owned(), spans.with_curve()?))).collect(),
        connect_time: tally.connect.summary(),
        matches: Some(Matches {
            seats: tally.seats,
            rooms: tally.rooms.len(),
            fullest: tally.rooms.values().map(|room| room.most).max().unwrap_or(0),
            max_players: game.max_players,
        }),
        differences: tally.findings.differences,
        errors: tally.errors,
        bytes_sent: tally.traffic[0],
        bytes_received: tally.traffic[1],
        simulator,
        server,
        room: TYPE.to_owned(),
        settings,
        timeline: timeline.rates(),
        threads,
        ..Run::default()
    };
    run.warnings.extend(bottleneck(&run, cores()));
    Ok(run)
}

/// Waits for every player, and gives their results in their order.
async fn play(lobby: &Arc<Lobby>, bar: &ProgressBar) -> Result<(Vec<ThreadResult>, Timeline)> {
    let (settings, start) = (&lobby.settings, Instant::now());
    let players = (0..settings.players).map(|number| player::play(lobby.clone(), number, start));
    let (mut playing, mut results, mut timeline) = (JoinSet::from_iter(players), Vec::new(), Timeline::new());
    let mut ticks = tokio::time::interval(Timeline::FINEST);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
    loop {
        tokio::select! {
            result = playing.join_next() => match result {
                Some(result) => results.push(result.context("a player panicked")?),
                None => break,
            },
            _ = ticks.tick() => {
                let (answered, elapsed) = (lobby.tally().answered, start.elapsed().max(Duration::from_millis(1)));
                timeline.sample(elapsed, || answered);
                let share = match settings.duration {
                    Some(duration) => elapsed.as_secs_f64() / duration.0,
                    None => answered as f64 / settings.ops.unwrap_or(1) as f64,
                };
                bar.set_position((share.min(1.0) * 1e3) as u64);
                bar.set_message(format!("{} requests/s", figures::count(answered as f64 / elapsed.as_secs_f64())));
            }
        }
    }
    results.sort_unstable_by_key(|result: &ThreadResult| result.thread);
    Ok((results, timeline))
}

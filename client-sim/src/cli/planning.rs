//! From the flags of `run` to plans: each workload's defaults, and the combinations that make no sense.

use anyhow::{Context, Result};
use scorewire_client::Endpoint;
use scorewire_measure::Limit;

use super::flags::Flags;
use crate::machine::cores;
use crate::results::files;
use crate::suite::{Series, Servers, Suite};
use crate::workload::plan::{self, Plan, Seconds, Settings};
use crate::workload::{Kind, Mix, Workload, bank, rules};

const MATCH_SIZE: usize = 20;
const MATCH_HZ: f64 = 20.0;
const TUG_ROUNDS: u64 = 1000;
/// Deep enough that a fixed rate is kept up through a stall.
const PACED_WINDOW: usize = 4096;
const MOST_THREADS: usize = 1024;
/// Short enough that the machine seldom changes its condition during a trial.
const COMPARED_TRIAL: Seconds = Seconds(0.1);
const COMPARED_BUDGET: Seconds = Seconds(60.0);

/// Exits with 2, as the parser's own errors do.
#[derive(Debug)]
pub(super) struct WrongUsage(String);

impl std::fmt::Display for WrongUsage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for WrongUsage {}

fn require(holds: bool, message: &str) -> Result<(), WrongUsage> {
    if holds { Ok(()) } else { Err(WrongUsage(message.to_owned())) }
}

pub(super) fn suite(flags: Flags) -> Result<Suite> {
    refuse_unused(&flags)?;
    let mut settings = settings(&flags);
    check(&settings)?;
    let is_auditable =
        flags.workload != Workload::Bank || settings.players.div_ceil(settings.rooms) <= bank::MOST_ACCOUNTS;
    require(
        is_auditable,
        &format!("a bank holds at most {} players: give more --rooms", bank::MOST_ACCOUNTS),
    )?;
    let (servers, backends) = match &flags.url {
        Some(url) => {
            let endpoint = endpoint(url, &flags)?;
            settings.url = Some(endpoint.to_string());
            let token =
                flags.token.as_deref().map(str::trim).filter(|token| !token.is_empty()).map(String::from);
            (Servers::Running { endpoint, token, pid: flags.server_pid }, vec![None])
        }
        None => {
            (Servers::Own { data: flags.data }, backends(&flags.backend)?.into_iter().map(Some).collect())
        }
    };
    let plan = |(at, backend): (usize, &Option<String>)| Plan {
        workload: flags.workload,
        backend: backend.clone(),
        copy: backends[..at].iter().filter(|earlier| *earlier == backend).count() as u32,
        repeat: 1,
        settings: settings.clone(),
        is_quiet: flags.budget.is_some(),
    };
    require(
        flags.budget.is_none() || backends.len() > 1,
        "a comparison needs two backends or more: --backend A,B",
    )?;
    let limit = flags.budget.map_or(Limit::Repeats(flags.repeats), |budget| Limit::Budget(budget.get()));
    let series = vec![Series { groups: vec![backends.iter().enumerate().map(plan).collect()], limit }];
    let out = files::folder(flags.out, flags.workload.name())?;
    Ok(Suite { series, servers, out, thresholds: flags.threshold })
}

/// The flags of `run` that `compare` stands for: short trials, repeated until they tell the backends apart.
pub(super) fn for_comparison(mut flags: Flags) -> Result<Flags> {
    require(flags.url.is_none(), "compare starts a server for each trial, and takes no --url")?;
    if flags.ops.is_none() {
        flags.duration.get_or_insert(COMPARED_TRIAL);
    }
    if flags.repeats == 1 {
        flags.budget.get_or_insert(COMPARED_BUDGET);
    }
    Ok(flags)
}

fn endpoint(url: &str, flags: &Flags) -> Result<Endpoint> {
    let endpoint = Endpoint::new(url).map_err(|error| WrongUsage(error.to_string()))?;
    let Some(path) = &flags.ca_file else { return Ok(endpoint) };
    let pem = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    endpoint.trusting(&pem).with_context(|| format!("cannot use {}", path.display()))
}

fn backends(asked: &[String]) -> Result<Vec<String>, WrongUsage> {
    let known: Vec<_> = scorewire::backends().iter().map(|backend| backend.name().to_owned()).collect();
    match asked {
        [] => Ok(known[..1].to_vec()),
        [all] if all == "all" => Ok(known),
        _ => match asked.iter().find(|name| !known.contains(name)) {
            Some(name) => {
                Err(WrongUsage(format!("no backend {name:?}: use all, or some of {}", known.join(", "))))
            }
            None => Ok(asked.to_vec()),
        },
    }
}

/// A flag that a workload would ignore is refused, so that nobody believes it was applied.
fn refuse_unused(flags: &Flags) -> Result<(), WrongUsage> {
    use Workload::{Bank, Churn, Idle, Leaderboard, Lobby, Match, Mixed, Rules, TugOfWar};
    let with_fixed_rooms = &[TugOfWar, Mixed, Leaderboard, Match, Churn, Idle, Bank, Rules];
    let rules: [(&str, bool, &[Workload]); 14] = [
        ("--rooms", flags.rooms.is_some(), with_fixed_rooms),
        ("--client-ids", flags.client_ids, with_fixed_rooms),
        ("--ramp-up", flags.ramp_up.0 > 0.0, with_fixed_rooms),
        ("--warm-up", flags.warm_up.0 > 0.0, with_fixed_rooms),
        ("--records", flags.records.is_some(), &[Mixed, Leaderboard, Idle]),
        ("--mix", flags.mix.is_some(), &[Mixed, Leaderboard, Match]),
        ("--skew", flags.skew.is_some(), &[Mixed, Leaderboard]),
        ("--watchers", flags.watchers.is_some(), &[TugOfWar, Mixed, Leaderboard, Match, Idle, Bank, Rules]),
        ("--hz", flags.hz.is_some(), &[Match]),
        ("--ops", flags.ops.is_some(), &[TugOfWar, Mixed, Leaderboard, Match, Churn, Bank, Lobby, Rules]),
        ("--rate", flags.rate.is_some(), &[TugOfWar, Mixed, Leaderboard, Churn, Bank, Rules]),
        ("--window", flags.window.is_some(), &[TugOfWar, Mixed, Leaderboard, Match, Churn, Bank, Rules]),
        ("--batch", flags.batch.is_some(), &[TugOfWar, Mixed, Leaderboard, Bank, Rules]),
        ("--in-process", flags.in_process, &[TugOfWar, Mixed, Leaderboard, Churn]),
    ];
    rules.into_iter().try_for_each(|(flag, is_given, workloads)| {
        let message = format!("{flag} does not apply to {}", flags.workload.name());
        require(!is_given || workloads.contains(&flags.workload), &message)
    })
}

fn settings(flags: &Flags) -> Settings {
    use Workload::{Bank, Churn, Idle, Leaderboard, Lobby, Match, Mixed, Rules, TugOfWar};
    let workload = flags.workload;
    let (players, weights): (_, &[_]) = match workload {
        TugOfWar | Churn | Bank => (16, &[]),
        Mixed => (16, &[(Kind::Get, 3), (Kind::Add, 1)]),
        Match => (100, &[(Kind::Move, 1), (Kind::Add, 1)]),
        Leaderboard => (50, &[(Kind::Add, 8), (Kind::Rank, 1), (Kind::Top, 1)]),
        Lobby | Rules => (100, &[]),
        Idle => (1000, &[]),
    };
    let players = flags.players.unwrap_or(players);
    let mix = flags.mix.clone().unwrap_or_else(|| Mix::new(weights));
    let rooms = flags.rooms.unwrap_or(match workload {
        Match => players.div_ceil(MATCH_SIZE),
        Bank => players.div_ceil(bank::MOST_ACCOUNTS),
        Rules => players.div_ceil(rules::ROOM_SIZE),
        _ => 1,
    });
    let (batch, rate) = match workload {
        Match => {
            (mix.cycle().len(), Some(flags.hz.unwrap_or(MATCH_HZ) * (mix.cycle().len() * players) as f64))
        }
        Churn => (1, flags.rate),
        _ => (flags.batch.unwrap_or(if flags.in_process { 64 } else { 1 }), flags.rate),
    };
    let watchers = match workload {
        Match => players,
        Bank => rooms,
        Leaderboard if !flags.in_process => 1,
        _ => 0,
    };
    let rounds = (workload == TugOfWar && flags.duration.is_none()).then_some(TUG_ROUNDS);
    let ops = flags.ops.or(rounds.map(|rounds| rounds * players as u64 * players.div_ceil(rooms) as u64));
    Settings {
        url: None,
        in_process: flags.in_process,
        data: flags.data.is_some(),
        players,
        records: flags.records.unwrap_or(if workload == Leaderboard {
            players.max(100_000)
        } else {
            players
        }),
        rooms,
        ops,
        duration: ops.is_none().then(|| flags.duration.unwrap_or(Seconds(10.0))),
        window: flags.window.unwrap_or(if rate.is_some() && !flags.in_process {
            PACED_WINDOW
        } else {
            batch
        }),
        batch,
        encoding: flags.encoding,
        mix,
        skew: flags.skew.unwrap_or(if workload == Leaderboard { 0.99 } else { 0.0 }),
        watchers: flags.watchers.unwrap_or(watchers),
        rate,
        client_ids: flags.client_ids,
        ramp_up: flags.ramp_up,
        warm_up: flags.warm_up,
        timeout: flags.timeout.unwrap_or(plan::TIMEOUT),
        seed: flags.seed,
        threads: if flags.in_process {
            players
        } else {
            flags.threads.unwrap_or(cores().div_ceil(2)).min(players)
        },
        server_threads: flags.server_threads,
    }
}

fn check(settings: &Settings) -> Result<(), WrongUsage> {
    let Settings { players, batch, .. } = *settings;
    require(settings.window >= batch, &format!("--window must hold at least one frame of {batch} requests"))?;
    require(settings.rooms <= players, &format!("--rooms must be at most --players ({players})"))?;
    require(settings.watchers <= players, &format!("--watchers must be at most --players ({players})"))?;
    require(settings.records >= players, &format!("--records must be at least --players ({players})"))?;
    require(settings.threads <= MOST_THREADS, &format!("--in-process takes at most {MOST_THREADS} players"))?;
    require(!settings.in_process || settings.watchers == 0, "--watchers need sockets, and not --in-process")
}

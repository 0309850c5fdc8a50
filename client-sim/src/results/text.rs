//! Results as lines of text.

use super::compare::{Comparison, Table};
use super::findings::{Claim, Findings};
use super::{Latency, Matches, Run, Saved, figures};

/// Aligns the first column to the left and the others to the right.
pub(crate) fn aligned(table: &Table) -> String {
    let width = |column: usize| {
        table.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        let cells = row.iter().enumerate().map(|(column, cell)| match (column, width(column)) {
            (0, width) => format!("  {cell:<width$}"),
            (_, width) => format!("  {cell:>width$}"),
        });
        cells.collect::<String>()
    };
    table.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// The thesis's log: each thread's time, then the players' records.
pub(crate) fn thread_log(run: &Run) -> String {
    let times = run.threads.iter().map(|it| format!("Thread {} finished in {:.0} ms.", it.thread, it.ms));
    let records = run.records.iter().map(|it| {
        let team = it.team.as_ref().map_or("none", |team| team.as_str());
        format!("Id: {}, Nickname: {}, score: {}, team: {team}", it.player, it.nickname, it.score)
    });
    times.chain(records).collect::<Vec<_>>().join("\n")
}

pub(crate) fn verdict(run: &Run) -> &'static str {
    match (run.verified, run.interrupted) {
        (true, false) => "verified",
        (true, true) => "interrupted, verified",
        (false, true) => "interrupted, NOT VERIFIED",
        (false, false) => "NOT VERIFIED",
    }
}

pub(crate) fn headline(run: &Run) -> String {
    let (ops, rate) = (figures::whole(run.ops as f64), figures::count(run.ops_per_second));
    format!("{}: {ops} requests in {:.2} s, {rate}/s, {}", run.title(), run.seconds, verdict(run))
}

pub(crate) fn latency_table(run: &Run) -> Table {
    let row = |(name, latency): (&str, &Latency)| {
        let name = match name {
            "push" => "write to push",
            "lag" => "send lag",
            other => other,
        };
        let start = [name.to_owned(), figures::whole(latency.count as f64)];
        start.into_iter().chain(latency.columns().map(figures::microseconds)).collect()
    };
    let heading = ["latency", "count"].into_iter().chain(Latency::COLUMNS).map(String::from).collect();
    std::iter::once(heading).chain(run.distributions().into_iter().map(row)).collect()
}

/// What the run carried and used, by name.
pub(crate) fn costs(run: &Run) -> Vec<(&'static str, String)> {
    let mut costs = Vec::new();
    if !run.settings.in_process {
        let (sent, received) = (figures::bytes(run.bytes_sent), figures::bytes(run.bytes_received));
        costs.push(("connections", format!("{} of {}", run.connections, run.players)));
        costs.push((
            "traffic",
            format!("{sent} sent, {received} received, {} pushes", figures::whole(run.pushes as f64)),
        ));
    }
    if let Some(Matches { seats, rooms, fullest, max_players }) = run.matches {
        let [seats, rooms] = [seats as f64, rooms as f64].map(figures::whole);
        costs.push((
            "matches",
            format!("{seats} seats in {rooms} rooms, at most {fullest} of {max_players} at once"),
        ));
    }
    for (name, usage) in [("simulator", run.simulator), ("server", run.server)] {
        let Some(usage) = usage else { continue };
        let (after, before) =
            (figures::bytes(usage.resident_bytes), figures::bytes(usage.resident_bytes_before));
        costs.push((
            name,
            format!("{:.2} CPU seconds, {after} resident ({before} before)", usage.cpu_seconds),
        ));
    }
    costs
}

pub(crate) fn details(run: &Run) -> String {
    let costs = costs(run).into_iter().map(|(name, value)| format!("  {name}: {value}"));
    std::iter::once(aligned(&latency_table(run))).chain(costs).collect::<Vec<_>>().join("\n")
}

/// The run's errors, by cause, and its differences.
pub(crate) fn troubles(run: &Run) -> Vec<String> {
    let errors =
        run.errors.iter().map(|(cause, count)| format!("{} x {cause}", figures::whole(*count as f64)));
    errors.chain(run.differences.iter().cloned()).collect()
}

pub(crate) fn thread_times(comparison: &Comparison<'_>) -> String {
    format!(
        "\n{}: mean time of a thread, in ms\n{}",
        comparison.workload,
        aligned(&comparison.thread_times())
    )
}

pub(crate) fn rankings(comparison: &Comparison<'_>) -> String {
    let rankings = comparison.sizes.iter().flat_map(|size| comparison.rankings(size));
    let tables =
        rankings.map(|it| format!("\n{}, {}\n{}", comparison.workload, it.title, aligned(&it.table)));
    tables.collect::<Vec<_>>().join("\n")
}

/// Why the repeats ended, and in which conditions they ran.
pub(crate) fn method(sources: &[Saved], comparison: &Comparison<'_>) -> String {
    let before = match sources {
        [saved] => &saved.stopped,
        _ => "Runs of different folders did not take turns, so their ratios also hold what else had changed.",
    };
    format!("{before} {}", comparison.conditions.summary()).trim_start().to_owned()
}

/// The answer of `thesis`, on one screen.
pub(crate) fn findings(findings: &Findings) -> String {
    let claims = findings.claims.iter().map(|Claim { claim, figure, published, here, verdict }| {
        let figures = wrapped(&format!("published {published}; here {here}"), 4);
        format!("  {claim}: {}. ({figure})\n{figures}", verdict.name())
    });
    [
        wrapped(&format!("{} {}", findings.introduction, findings.method), 0),
        Vec::from_iter(claims).join("\n"),
        format!("{}\n{}", Findings::SPEEDS, aligned(&findings.speeds)),
        format!("{}\n{}", Findings::COSTS, aligned(&findings.costs)),
        wrapped(&findings.advice, 0),
    ]
    .join("\n\n")
}

fn wrapped(text: &str, indent: usize) -> String {
    const WIDTH: usize = 116;
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut().filter(|line| line.chars().count() + word.chars().count() < WIDTH) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(format!("{:indent$}{word}", "")),
        }
    }
    lines.join("\n")
}

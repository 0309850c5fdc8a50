//! Redis's own tools: `redis-benchmark`, and `INFO` through `redis-cli`.

use std::process::Command;

use anyhow::{Context, Result};

use super::driver::CONNECTIONS;
use super::process::{Stopwatch, field, output};
use super::report::Turn;
use super::script::Work;
use super::server::Server;

/// Such as "Valkey 9.1", from what a server prints for `--version`.
pub(super) fn name_in(version: &str) -> Result<String> {
    let name = version.split_once(" server v=").map(|(product, number)| {
        format!("{product} {}", Vec::from_iter(number.split('.').take(2)).join("."))
    });
    name.with_context(|| format!("{:?} is not the version of a Redis server", version.trim()))
}

fn tool(name: &str, redis: &Server) -> Command {
    let mut command = Command::new(name);
    command.args(["-h", "127.0.0.1", "-p", &redis.address.port().to_string()]);
    command
}

/// Sends about `requests` requests. `redis-benchmark` cannot mix commands, so each gets its share in turn.
pub(super) fn benchmark(redis: &Server, work: Work, requests: f64) -> Result<Turn> {
    let stopwatch = Stopwatch::start(&[redis.process.id()], std::process::id())?;
    let (mut sent, mut seconds) = (0.0, 0.0);
    for same in work.steps.chunk_by(PartialEq::eq) {
        let share = (requests as usize * same.len() / work.steps.len()).next_multiple_of(work.depth);
        let mut command = tool("redis-benchmark", redis);
        for (flag, value) in
            [("-c", CONNECTIONS), ("-P", work.depth), ("-r", work.players as usize), ("-n", share)]
        {
            command.args([flag, &value.to_string()]);
        }
        command.arg("--csv").args(same[0].command("__rand_int__", 0, work.players));
        sent += share as f64;
        seconds += share as f64 / rate(&output(&mut command)?)?;
    }
    // Its own clock leaves out its start-up.
    Ok(Turn { seconds, ..stopwatch.stop(sent)? })
}

fn rate(printed: &str) -> Result<f64> {
    let mut csv = csv::Reader::from_reader(printed.as_bytes());
    let column = csv.headers()?.iter().position(|name| name == "rps");
    let rate = column.zip(csv.records().next()).and_then(|(column, row)| row.ok()?[column].parse().ok());
    rate.filter(|rate: &f64| rate.is_normal())
        .with_context(|| format!("redis-benchmark gave no rate: {printed}"))
}

/// What Redis has done since it started.
#[derive(Debug, PartialEq)]
pub(super) struct Counters {
    pub(super) scripts: f64,
    /// Those that scripts ran are included.
    pub(super) commands: f64,
    pub(super) bytes_in: f64,
}

impl Counters {
    pub(super) fn read(redis: &Server) -> Result<Self> {
        Self::parse(&output(tool("redis-cli", redis).args(["INFO", "all"]))?)
    }

    fn parse(info: &str) -> Result<Self> {
        let calls = field(info, "cmdstat_evalsha")?.split(',').find_map(|pair| pair.strip_prefix("calls="));
        Ok(Self {
            scripts: calls.context("INFO gives no count of EVALSHA")?.parse()?,
            commands: field(info, "total_commands_processed")?.parse()?,
            bytes_in: field(info, "total_net_input_bytes")?.parse()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rate_comes_from_its_column() {
        let heading = "\"test\",\"rps\",\"avg_latency_ms\"\n";
        assert_eq!(rate(&format!("{heading}\"HGET a,b\",\"1250.50\",\"0.2\"\n")).unwrap(), 1250.5);
        assert!(rate(&format!("{heading}\"HGET a\",\"inf\",\"0.2\"\n")).is_err());
        assert!(rate(heading).is_err() && rate("").is_err());
    }

    #[test]
    fn a_peer_is_named_by_its_product_and_minor_version() {
        assert_eq!(
            name_in("Valkey server v=9.1.0 sha=30d80890:0 malloc=jemalloc-5.3.0").unwrap(),
            "Valkey 9.1"
        );
        assert!(name_in("GNU bash, version 5.2").is_err());
    }

    #[test]
    fn counters_come_from_info() {
        let info = "# Stats\r\ntotal_commands_processed:40\r\ntotal_net_input_bytes:900\r\n\
                    cmdstat_evalsha:calls=7,usec=12,rejected_calls=1\r\n";
        assert_eq!(
            Counters::parse(info).unwrap(),
            Counters { scripts: 7.0, commands: 40.0, bytes_in: 900.0 }
        );
        assert!(Counters::parse("# Stats\r\n").is_err());
    }
}

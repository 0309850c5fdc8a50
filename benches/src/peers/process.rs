//! Child processes, and what Linux says about their time and memory.

use std::io::{BufRead, BufReader};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};

use super::report::Turn;

/// The unit of the times in `/proc/PID/stat`.
const TICKS_A_SECOND: f64 = 100.0;

/// A child that is killed when this is dropped.
pub(super) struct Process {
    child: Child,
    stdout: BufReader<ChildStdout>,
    name: String,
}

impl Process {
    pub(super) fn start(command: &mut Command) -> Result<Self> {
        let name = describe(command);
        let spawned = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn();
        let mut child = spawned.with_context(|| format!("cannot start {name}"))?;
        let stdout = BufReader::new(child.stdout.take().expect("it was piped"));
        Ok(Self { child, stdout, name })
    }

    /// Waits for a line that holds `marker`, and returns what follows the marker.
    pub(super) fn wait_for(&mut self, marker: &str) -> Result<String> {
        let mut last = String::new();
        for line in (&mut self.stdout).lines() {
            last = line?;
            if let Some((_, rest)) = last.split_once(marker) {
                return Ok(rest.trim().to_owned());
            }
        }
        bail!("{} ended before it printed {marker:?}; its last line was {last:?}", self.name)
    }

    pub(super) fn id(&self) -> u32 {
        self.child.id()
    }

    /// Ends it as an operator would, and waits.
    pub(super) fn stop(mut self) -> Result<()> {
        signal(self.id(), "TERM")?;
        ensure!(self.child.wait()?.success(), "{} did not stop cleanly", self.name);
        Ok(())
    }

    pub(super) fn resident_bytes(&self) -> Result<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id()))?;
        let kibibytes: f64 = field(&status, "VmRSS")?.trim_end_matches(" kB").parse()?;
        Ok(kibibytes * 1024.0)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// `process` is a child of this program.
pub(super) fn signal(process: u32, name: &str) -> Result<()> {
    output(Command::new("sh").args(["-c", &format!("kill -{name} {process}")])).map(drop)
}

fn describe(command: &Command) -> String {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    format!("`{}`", Vec::from_iter(words.map(|word| word.to_string_lossy())).join(" "))
}

/// Runs `command` to its end, and returns what it printed.
pub(super) fn output(command: &mut Command) -> Result<String> {
    let name = describe(command);
    let output = command.output().with_context(|| format!("cannot start {name}"))?;
    ensure!(output.status.success(), "{name} failed: {}", String::from_utf8_lossy(&output.stderr).trim());
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The value of a `name: value` line, as `/proc` and Redis's `INFO` write them.
pub(super) fn field<'a>(text: &'a str, name: &str) -> Result<&'a str> {
    let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
    value.map(str::trim).with_context(|| format!("no line gives {name}"))
}

/// The first two cores on which this process may run.
pub(super) fn two_cores() -> Result<[usize; 2]> {
    let status = std::fs::read_to_string("/proc/self/status").context("this benchmark needs Linux")?;
    first_two(field(&status, "Cpus_allowed_list")?)
}

fn first_two(list: &str) -> Result<[usize; 2]> {
    let mut cores = Vec::new();
    for range in list.split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        cores.extend(first.parse::<usize>()?..=last.parse()?);
    }
    cores.first_chunk().copied().context("this benchmark needs two cores")
}

/// The CPU seconds of a process, with those of the children that it has waited for: in all, and in the kernel.
fn cpu_seconds(stat: &str) -> Result<[f64; 2]> {
    // The second field is the program's name, which may hold spaces and brackets.
    let (_, fields) = stat.rsplit_once(')').context("no name in a stat file")?;
    let ticks: Vec<f64> =
        fields.split_whitespace().skip(11).take(4).map(str::parse).collect::<Result<_, _>>()?;
    ensure!(ticks.len() == 4, "no times in a stat file");
    Ok([ticks.iter().sum(), ticks[1] + ticks[3]].map(|ticks| ticks / TICKS_A_SECOND))
}

fn cpu_seconds_of(processes: &[u32]) -> Result<[f64; 2]> {
    processes.iter().try_fold([0.0; 2], |sum, id| {
        let [all, kernel] = cpu_seconds(&std::fs::read_to_string(format!("/proc/{id}/stat"))?)?;
        Ok([sum[0] + all, sum[1] + kernel])
    })
}

/// Times one turn: on the wall, in the servers and in the load generator.
pub(super) struct Stopwatch {
    started: Instant,
    servers: Vec<u32>,
    load: u32,
    server_cpu: [f64; 2],
    load_cpu: f64,
}

impl Stopwatch {
    pub(super) fn start(servers: &[u32], load: u32) -> Result<Self> {
        let (server_cpu, load_cpu) = (cpu_seconds_of(servers)?, cpu_seconds_of(&[load])?[0]);
        Ok(Self { started: Instant::now(), servers: servers.to_vec(), load, server_cpu, load_cpu })
    }

    pub(super) fn stop(self, requests: f64) -> Result<Turn> {
        let now = cpu_seconds_of(&self.servers)?;
        let [server_cpu, kernel] = [0, 1].map(|part| now[part] - self.server_cpu[part]);
        Ok(Turn {
            requests,
            seconds: self.started.elapsed().as_secs_f64(),
            server_cpu,
            kernel_share: kernel / server_cpu.max(f64::MIN_POSITIVE),
            load_cpu: cpu_seconds_of(&[self.load])?[0] - self.load_cpu,
            ..Turn::default()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cpu_time_is_found_after_any_name() {
        let stat = "7 (a) b (c) S 1 7 7 0 -1 4194304 90 0 0 0 150 25 20 5 20 0 1 0";
        assert_eq!(cpu_seconds(stat).unwrap(), [2.0, 0.3]);
        assert!(cpu_seconds("7 (a) S 1").is_err());
    }

    #[test]
    fn cores_come_from_ranges_and_lists() {
        assert_eq!(first_two("0-7").unwrap(), [0, 1]);
        assert_eq!(first_two("2,5-6").unwrap(), [2, 5]);
        assert!(first_two("3").is_err());
    }

    #[test]
    fn a_field_is_matched_by_its_whole_name() {
        let status = "Cpus_allowed_list:\t0-1\nCpus_allowed:\t3\n";
        assert_eq!(field(status, "Cpus_allowed").unwrap(), "3");
        assert!(field(status, "Cpus").is_err());
    }
}

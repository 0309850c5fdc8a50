//! The CPU time and memory of a process, and whether the simulator got in its own way.

use sysinfo::{Pid, ProcessRefreshKind, ProcessesToUpdate, System};

use crate::results::{Run, Usage, figures};

/// CPU seconds since the process began, and its resident bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    cpu_seconds: f64,
    pub(super) resident_bytes: u64,
}

impl Reading {
    pub(super) fn of(pid: u32) -> Option<Self> {
        let (mut system, pid) = (System::new().ok()?, Pid::from_u32(pid));
        let what = ProcessRefreshKind::nothing().without_tasks().with_cpu().with_memory();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, what);
        let process = system.process(pid)?;
        Some(Self {
            cpu_seconds: process.accumulated_cpu_time() as f64 / 1e3,
            resident_bytes: process.memory(),
        })
    }

    /// From readings before set-up, when measuring began, and when it ended.
    pub(super) fn usage([before, first, last]: [Option<Self>; 3]) -> Option<Usage> {
        Some(Usage {
            cpu_seconds: ((last?.cpu_seconds - first?.cpu_seconds) * 1e3).round() / 1e3,
            resident_bytes_before: before?.resident_bytes,
            resident_bytes: last?.resident_bytes,
        })
    }
}

/// Says so if the figures tell of the simulator as much as of the server.
pub(super) fn bottleneck(run: &Run, cores: usize) -> Option<String> {
    const SATURATED: f64 = 0.9;
    /// CPU time comes in steps of 10 ms.
    const LONG_ENOUGH: f64 = 0.2;
    let settings = &run.settings;
    if let Some((lag, latency)) = run.send_lag.as_ref().zip(run.latency.get("all")) {
        let is_late = lag.p99_us > 1e3 && lag.p99_us > latency.p99_us / 4.0;
        return is_late.then(|| {
            format!(
                "The simulator was the bottleneck: it sent 1% of the requests {} late or more, which the latencies \
                 include. Give it more --threads or idle cores, or lower the rate.",
                figures::microseconds(lag.p99_us)
            )
        });
    }
    let cpu_seconds =
        run.simulator.filter(|_| !settings.in_process && run.seconds >= LONG_ENOUGH)?.cpu_seconds;
    let own_server = run.server.filter(|_| settings.url.is_none()).map_or(0.0, |server| server.cpu_seconds);
    if cpu_seconds / run.seconds >= SATURATED * settings.threads.min(cores) as f64 {
        let advice = "so the server may be faster than this. Give the simulator more --threads or cores.";
        Some(format!(
            "The simulator was the bottleneck: its threads were busy 90% of the time or more, {advice}"
        ))
    } else {
        ((cpu_seconds + own_server) / run.seconds >= SATURATED * cores as f64).then(|| {
            format!(
                "The simulator and the server together filled all {cores} cores, so each slowed the other."
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_busy_simulator_blames_itself_and_an_idle_one_does_not() {
        let verdict = |simulator: f64, server: f64, threads| {
            let usage = |cpu_seconds| Some(Usage { cpu_seconds, ..Usage::default() });
            let mut run =
                Run { seconds: 10.0, simulator: usage(simulator), server: usage(server), ..Run::default() };
            run.settings.threads = threads;
            bottleneck(&run, 4).unwrap_or_default()
        };
        assert!(verdict(9.5, 3.0, 1).contains("simulator was the bottleneck"));
        assert!(verdict(12.0, 27.0, 2).contains("together filled all 4 cores"));
        assert_eq!(verdict(9.5, 10.0, 2), "");
    }
}

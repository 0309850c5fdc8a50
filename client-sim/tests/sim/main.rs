//! The simulator as its users run it.
#![cfg(unix)]

mod comparisons;
mod honesty;
mod lifecycle;
mod lobby;
mod report;
mod rules;
mod stores;
mod workloads;

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal};
use scorewire::{Config, Server};
use serde_json::Value;
use tempfile::TempDir;

const SIM: &str = env!("CARGO_BIN_EXE_scorewire-sim");

/// A run of the program in a folder of its own.
struct Running {
    child: Child,
    folder: TempDir,
}

struct Done {
    code: Option<i32>,
    stdout: String,
    stderr: String,
    folder: TempDir,
}

impl Running {
    /// The arguments are split at spaces.
    fn start(mut command: Command, args: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        command.args(args.split(' ')).args(["--out", "out"]).current_dir(&folder);
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        Self { child: command.spawn().unwrap(), folder }
    }

    fn signal(&self, signal: Signal) {
        rustix::process::kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    fn wait(self) -> Done {
        let output = self.child.wait_with_output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!stderr.contains("panicked"), "{stderr}");
        Done { code: output.status.code(), stdout, stderr, folder: self.folder }
    }
}

fn start(args: &str) -> Running {
    Running::start(Command::new(SIM), args)
}

fn sim(args: &str) -> Done {
    start(args).wait()
}

impl Done {
    #[track_caller]
    fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    fn complains(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "no {words:?} in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    fn says(self, words: &str) -> Self {
        assert!(self.stdout.contains(words), "no {words:?} in:\n{}", self.stdout);
        self
    }

    fn out(&self) -> PathBuf {
        self.folder.path().join("out")
    }

    fn file(&self, name: &str) -> String {
        std::fs::read_to_string(self.out().join(name)).unwrap()
    }

    fn runs(&self) -> Vec<Value> {
        serde_json::from_str::<Value>(&self.file("run.json")).unwrap()["runs"].as_array().unwrap().clone()
    }

    fn run(&self) -> Value {
        self.runs().remove(0)
    }
}

/// A server in the test's own process. It stops with its runtime.
struct Host {
    url: String,
    server: Server,
    runtime: tokio::runtime::Runtime,
}

fn host(adjust: impl FnOnce(&mut Config)) -> Host {
    let mut config = Config::default();
    adjust(&mut config);
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let server = runtime.block_on(Server::start(config)).unwrap();
    Host { url: format!("ws://{}", server.address()), server, runtime }
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// For what another process gives no signal of.
#[track_caller]
fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "still waiting after a minute");
        std::thread::sleep(Duration::from_millis(5));
    }
}

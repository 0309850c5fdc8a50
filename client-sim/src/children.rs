//! The simulator runs itself again, to host a server or to play in process, so that each run has a fresh one.
//!
//! A child ends when its standard input does. So it never outlives the simulator, however that dies.

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, ExitCode, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use scorewire::LocalRoom;
use scorewire_client::Endpoint;
use tempfile::TempDir;

use crate::engine::{self, Target};
use crate::game_folder::GameFolder;
use crate::interrupt;
use crate::results::Run;
use crate::results::findings::StoreFacts;
use crate::workload::plan::Plan;

/// Ends the child, and waits for it, when dropped.
struct ChildGuard(Child);

impl ChildGuard {
    fn spawn(subcommand: &str, configure: impl FnOnce(&mut Command)) -> Result<Self> {
        let mut command = Command::new(std::env::current_exe().context("cannot find this program's file")?);
        command.arg(subcommand).stdin(Stdio::piped()).stdout(Stdio::piped());
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"SCOREWIRE_") {
                command.env_remove(name);
            }
        }
        // Ctrl-C goes to the terminal's whole group, and the server must live on until the run is verified.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        configure(&mut command);
        command.spawn().map(Self).context("cannot start a child process")
    }
}

impl Drop for ChildGuard {
    fn drop(&mut self) {
        // This closes its standard input first.
        let _ = self.0.wait();
    }
}

/// A server of the simulator's own. The child goes before its folders do.
pub(crate) struct Hosted {
    child: ChildGuard,
    endpoint: Endpoint,
    _data: Option<TempDir>,
    game: Option<GameFolder>,
}

impl Hosted {
    /// With `data`, the server stores in a new folder there. Its log is appended to `log`.
    pub(crate) fn start(plan: &Plan, data: Option<&Path>, log: &Path) -> Result<Self> {
        let data = data.map(|parent| {
            let made = std::fs::create_dir_all(parent).and_then(|()| TempDir::with_prefix_in("sim-", parent));
            made.with_context(|| format!("cannot make a folder in {}", parent.display()))
        });
        let data = data.transpose()?;
        let game = plan.workload.game().map(GameFolder::write).transpose()?;
        let file = File::options().create(true).append(true).open(log);
        let file = file.with_context(|| format!("cannot write {}", log.display()))?;
        let mut child = ChildGuard::spawn("host", |command| {
            command.args(["--listen", "127.0.0.1:0"]).stderr(file);
            command.args(plan.backend.iter().flat_map(|backend| ["--backend", backend]));
            command.args(plan.settings.server_threads.map(|threads| format!("--threads={threads}")));
            game.iter().for_each(|game| game.configure(command));
            match &data {
                Some(folder) => command.arg("--data").arg(folder.path()),
                None => command.arg("--in-memory"),
            };
        })?;
        let mut line = String::new();
        BufReader::new(child.0.stdout.as_mut().context("the server has no output")?).read_line(&mut line)?;
        let Some(address) = line.trim().strip_prefix("listening on ") else {
            drop(child);
            let log = std::fs::read_to_string(log).unwrap_or_default();
            let last_lines: Vec<_> = log.lines().rev().take(5).collect();
            bail!("the server did not start:\n{}", Vec::from_iter(last_lines.into_iter().rev()).join("\n"));
        };
        Ok(Self { endpoint: Endpoint::new(&format!("ws://{address}"))?, child, _data: data, game })
    }

    pub(crate) fn target(&self) -> Target {
        let token = self.game.as_ref().map(|game| game.host_token.clone());
        Target::Server { endpoint: self.endpoint.clone(), token, pid: Some(self.child.0.id()) }
    }
}

/// The `host` subcommand: `scorewire serve` with these flags, until standard input ends.
pub(crate) fn host(flags: Vec<OsString>) -> ExitCode {
    std::thread::spawn(|| {
        let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
        // An orderly shutdown logs each worker's figures.
        #[cfg(unix)]
        if rustix::process::kill_process(rustix::process::getpid(), rustix::process::Signal::TERM).is_ok() {
            std::thread::sleep(Duration::from_secs(3));
        }
        std::process::exit(0);
    });
    scorewire::main(["scorewire", "serve"].map(OsString::from).into_iter().chain(flags))
}

/// Runs `plan` in a child whose threads call the room code directly.
pub(crate) fn run_in_process(plan: &Plan) -> Result<Run> {
    let mut child = ChildGuard::spawn("play", |_| {})?;
    let (mut input, mut output) =
        child.0.stdin.take().zip(child.0.stdout.take()).context("the child has no pipes")?;
    writeln!(input, "{}", serde_json::to_string(plan)?)?;
    let (sender, answer) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let mut json = Vec::new();
        sender.send(output.read_to_end(&mut json).map(|_| json))
    });
    let mut is_stopping = false;
    let json = loop {
        if let Ok(json) = answer.recv_timeout(Duration::from_millis(50)) {
            break json?;
        }
        if interrupt::requested() && !std::mem::replace(&mut is_stopping, true) {
            let _ = writeln!(input, "stop");
        }
    };
    let status = child.0.wait()?;
    serde_json::from_slice(&json).ok().with_context(|| format!("the in-process run failed ({status})"))
}

/// Runs the `inspect` subcommand, which ends by itself within a second.
pub(crate) fn inspect(backend: &str) -> Result<StoreFacts> {
    let mut child = ChildGuard::spawn("inspect", |command| _ = command.arg(backend))?;
    let output = child.0.stdout.take().context("the child has no pipe")?;
    serde_json::from_reader(output).with_context(|| format!("cannot count what {backend} does"))
}

/// The `play` subcommand. Its first line of input is the plan, and a second one interrupts the run.
pub(crate) fn play() -> Result<ExitCode> {
    let plan: Plan = serde_json::from_str(&std::io::stdin().lines().next().context("no plan was given")??)?;
    std::thread::spawn(|| {
        std::io::stdin().lines().map_while(Result::ok).for_each(|_| interrupt::request());
        std::process::exit(1);
    });
    let backend = scorewire::backends().into_iter().find(|it| Some(it.name()) == plan.backend.as_deref());
    let room = LocalRoom::new(backend.context("the plan names no known backend")?);
    let json = serde_json::to_vec(&engine::run(plan, Target::Local(room))?)?;
    std::io::stdout().write_all(&json).and_then(|()| std::io::stdout().flush())?;
    Ok(ExitCode::SUCCESS)
}

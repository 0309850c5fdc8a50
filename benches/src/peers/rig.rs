//! Finds the programs, pins the load to its core, and starts servers on the other.

use std::ffi::OsStr;
use std::net::{Ipv4Addr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use scorewire_measure::Probe;
use tempfile::TempDir;

use super::connection::Dialect;
use super::process::{Process, output, two_cores};
use super::server::Server;
use super::{Flags, redis};

/// A running Redis or Valkey, with its folder.
pub(super) struct Peer {
    pub(super) name: String,
    pub(super) server: Server,
    _folder: TempDir,
}

pub(super) struct Rig {
    pub(super) flags: Flags,
    pub(super) scorewire: PathBuf,
    pub(super) simulator: PathBuf,
    /// Between the servers' core and the load's.
    pub(super) probe: Probe,
    server_core: usize,
}

impl Rig {
    /// Checks for all that most rows need, and pins this process, and so every load generator that it starts.
    pub(super) fn new(flags: Flags) -> Result<Self> {
        let folder = flags.binaries.clone().unwrap_or(std::env::current_exe()?.with_file_name(""));
        let [scorewire, simulator] = ["scorewire", "scorewire-sim"].map(|name| folder.join(name));
        for program in [&scorewire, &simulator] {
            ensure!(
                program.is_file(),
                "{} is missing: run `cargo build --release`, or give --binaries",
                program.display()
            );
        }
        if let Some(baseline) = &flags.baseline {
            ensure!(baseline.is_file(), "the baseline {} is missing", baseline.display());
        }
        for program in ["redis-benchmark", "redis-cli", "taskset"]
            .map(Path::new)
            .into_iter()
            .chain(flags.redis.iter().map(AsRef::as_ref))
        {
            output(Command::new(program).arg("--version"))
                .context("on Debian, run `apt-get install redis-server util-linux`")?;
        }
        std::fs::create_dir_all(&flags.out)
            .with_context(|| format!("cannot create {}", flags.out.display()))?;
        let [server_core, load_core] = two_cores()?;
        output(Command::new("taskset").args([
            "-apc",
            &load_core.to_string(),
            &std::process::id().to_string(),
        ]))?;
        Ok(Self { flags, scorewire, simulator, probe: Probe::between([server_core, load_core]), server_core })
    }

    fn on_server_core(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new("taskset");
        command.args(["-c", &self.server_core.to_string()]).arg(program);
        // The caller's settings for a real server must not reach a measured one.
        for (name, _) in std::env::vars_os() {
            if name.to_string_lossy().starts_with("SCOREWIRE_") {
                command.env_remove(name);
            }
        }
        command
    }

    pub(super) fn folder(&self) -> Result<TempDir> {
        let out = &self.flags.out;
        tempfile::tempdir_in(out).with_context(|| format!("cannot make a folder in {}", out.display()))
    }

    pub(super) fn serve(&self, program: &Path, storage: &[impl AsRef<OsStr>]) -> Result<Server> {
        let mut command = self.on_server_core(program);
        command.args(["serve", "--listen", "127.0.0.1:0", "--threads", "1", "--log", "error"]).args(storage);
        Server::announced(&mut command, Dialect::Scorewire)
    }

    pub(super) fn in_memory(&self) -> Result<Server> {
        self.serve(&self.scorewire, &["--in-memory"])
    }

    pub(super) fn on_sqlite(&self, folder: &TempDir) -> Result<Server> {
        self.serve(&self.scorewire, &["--data".as_ref(), folder.path()])
    }

    pub(super) fn echo(&self) -> Result<Server> {
        Server::announced(
            self.on_server_core(std::env::current_exe()?).args(["peers", "--echo"]),
            Dialect::Echo,
        )
    }

    /// Starts each Redis. With `synced`, it syncs each write before it answers; without, it stores nothing.
    pub(super) fn peers(&self, synced: bool) -> Result<Vec<Peer>> {
        self.flags.redis.iter().map(|program| self.peer(program, synced)).collect()
    }

    /// Starts the first Redis, as the storage of a cluster.
    pub(super) fn shared_storage(&self) -> Result<Peer> {
        self.peer(&self.flags.redis[0], true)
    }

    fn peer(&self, program: &Path, synced: bool) -> Result<Peer> {
        let (name, folder) =
            (redis::name_in(&output(Command::new(program).arg("--version"))?)?, self.folder()?);
        // Redis cannot pick a port. If another program takes this one first, Redis never says that it is ready.
        let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        let mut command = self.on_server_core(program);
        command.args(["--bind", "127.0.0.1", "--port", &address.port().to_string(), "--save", ""]);
        command
            .args(["--latency-tracking", "no", "--slowlog-log-slower-than", "-1", "--dir"])
            .arg(folder.path());
        // Scorewire's allocator asks for huge pages, so theirs does too. They never fork here, so it costs nothing.
        command
            .args(["--disable-thp", "no"])
            .envs(["MALLOC_CONF", "JE_MALLOC_CONF"].map(|name| (name, "thp:always")));
        if synced {
            command.args(["--appendonly", "yes", "--appendfsync", "always"]);
            command.args(["--auto-aof-rewrite-percentage", "0"]);
        }
        let mut process = Process::start(&mut command)?;
        process.wait_for("Ready to accept connections")?;
        Ok(Peer { name, server: Server { process, address, dialect: Dialect::Redis }, _folder: folder })
    }

    pub(super) fn has_colyseus(&self) -> bool {
        self.flags.colyseus.join("node_modules/@colyseus/core").is_dir()
    }

    /// Starts Colyseus, if it is installed.
    pub(super) fn colyseus(&self) -> Result<Option<Server>> {
        if !self.has_colyseus() {
            return Ok(None);
        }
        let mut command = self.on_server_core("node");
        command.arg(self.flags.colyseus.join("server.js")).env("NODE_ENV", "production");
        Server::announced(&mut command, Dialect::Colyseus).map(Some)
    }
}

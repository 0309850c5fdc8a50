//! A running server of any kind.

use std::net::SocketAddr;
use std::process::Command;

use anyhow::Result;

use super::connection::Dialect;
use super::process::Process;

/// A server that this program started, on loopback.
pub(super) struct Server {
    pub(super) process: Process,
    pub(super) address: SocketAddr,
    pub(super) dialect: Dialect,
}

impl Server {
    pub(super) fn announced(command: &mut Command, dialect: Dialect) -> Result<Self> {
        let mut process = Process::start(command)?;
        let address = process.wait_for("listening on")?.parse()?;
        Ok(Self { process, address, dialect })
    }
}

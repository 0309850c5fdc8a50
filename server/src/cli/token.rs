//! `scorewire token`, and the secret file that it shares with `serve`.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, ensure};
use scorewire_protocol::{PlayerId, RoomName, Team};

use super::{usage, values};
use crate::Secret;
use crate::access::grant::{Grant, Role};
use crate::access::token::ANY_ROOM;

const LARGEST_SECRET: u64 = 64 << 10;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The file that the server's --secret-file names
    #[arg(long, env = "SCOREWIRE_SECRET_FILE", value_name = "FILE")]
    secret_file: PathBuf,

    /// What the holder may do
    #[arg(long)]
    role: Role,

    /// The room, or * for every room (not for a player)
    #[arg(long)]
    room: String,

    /// The player's id; for a host or a viewer, a name to count its limits and clients under
    #[arg(long, value_name = "ID", required_if_eq("role", "player"))]
    player: Option<PlayerId>,

    /// The only team that the player may be on
    #[arg(long)]
    team: Option<Team>,

    /// How long the token lasts
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = values::duration)]
    ttl: Duration,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let room = match (args.room.as_str(), args.role) {
        (ANY_ROOM, Role::Player) => {
            return Err(usage("a player's token is for one room: --room cannot be *"));
        }
        (ANY_ROOM, _) => None,
        (room, _) => Some(RoomName::new(room).map_err(|error| usage(&format!("--room: {}", error.message)))?),
    };
    if args.team.is_some() && args.role != Role::Player {
        return Err(usage("--team needs --role player"));
    }
    let expires = Some(SystemTime::now() + args.ttl);
    let grant = Grant { role: args.role, room, subject: args.player, team: args.team, expires };
    super::print(read_secret(&args.secret_file)?.sign(&grant)?)
}

pub(super) fn read_secret(path: &Path) -> anyhow::Result<Secret> {
    let read = || {
        let mut bytes = Vec::new();
        std::fs::File::open(path)?.take(LARGEST_SECRET + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= LARGEST_SECRET, "it is over 64 KiB");
        // Whether a signer in another language would keep these marks cannot be known from here.
        ensure!(
            !matches!(bytes[..], [0xEF, 0xBB, 0xBF, ..] | [0xFF, 0xFE, _, 0, ..] | [0xFE, 0xFF, 0, ..]),
            "it starts with a byte-order mark; save it as plain ASCII, or as UTF-8 without one"
        );
        let line =
            bytes.strip_suffix(b"\n").map_or(&bytes[..], |line| line.strip_suffix(b"\r").unwrap_or(line));
        Ok(Secret::new(line)?)
    };
    read().with_context(|| format!("cannot use the secret in {}", path.display()))
}

//! `scorewire token`.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use scorewire_protocol::{PlayerId, RoomName, Team};

use super::{usage, values};
use crate::access::grant::{Grant, Role};
use crate::access::token::ANY_ROOM;
use crate::{GameFolder, Secret};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The file that the server's --secret-file names
    #[arg(long, env = "SCOREWIRE_SECRET_FILE", value_name = "FILE", required_unless_present = "game")]
    secret_file: Option<PathBuf>,

    /// The server's game folder, whose secret is used if no other is given
    #[arg(long, env = "SCOREWIRE_GAME", value_name = "DIR")]
    game: Option<PathBuf>,

    /// What the holder may do
    #[arg(long)]
    role: Role,

    /// The room, or * for every room (for a player, only with --game: it is then a login)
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
        (ANY_ROOM, Role::Player) if args.game.is_none() => {
            return Err(usage("a player's token is for one room: --room cannot be * without --game"));
        }
        (ANY_ROOM, _) => None,
        (room, _) => Some(RoomName::new(room).map_err(|error| usage(&format!("--room: {}", error.message)))?),
    };
    if args.team.is_some() && args.role != Role::Player {
        return Err(usage("--team needs --role player"));
    }
    let expires = Some(SystemTime::now() + args.ttl);
    let grant =
        Grant { role: args.role, room, subject: args.player, team: args.team, expires, ..Grant::OPEN };
    let secret = match args.secret_file {
        Some(path) => Secret::from_file(&path)?,
        None => {
            let folder = GameFolder::new(args.game.unwrap_or_default());
            folder.load().and_then(|_| folder.secret())?
        }
    };
    super::print(secret.sign(&grant)?)
}

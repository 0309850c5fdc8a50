//! What each role may do. Who may send an op, and what the op would write, come from the table of ops.

use std::time::SystemTime;

use scorewire_protocol::{Error, ErrorCode, Field, Op, PlayerId, RoomName, Sender, Settings, Target, Team};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Role {
    /// Everything in its room
    Host,
    /// Reads, and writes to its own record as far as the room allows
    Player,
    /// Reads and watches
    Viewer,
}

/// What a caller has been found to be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Grant {
    pub(crate) role: Role,
    /// `None` for every room.
    pub(crate) room: Option<RoomName>,
    pub(crate) subject: Option<PlayerId>,
    /// The only team that a player may be on.
    pub(crate) team: Option<Team>,
    pub(crate) expires: Option<SystemTime>,
}

impl Grant {
    /// What everyone has where there is no secret.
    pub(crate) const OPEN: Self =
        Self { role: Role::Host, room: None, subject: None, team: None, expires: None };

    /// Whose clients this caller's are. The role is part of it, so that a player cannot use a host's.
    pub(crate) fn scope(&self) -> String {
        let role = match self.role {
            Role::Host => "host",
            Role::Player => "player",
            Role::Viewer => "viewer",
        };
        self.subject.as_ref().map_or_else(|| role.into(), |subject| format!("{role}:{subject}"))
    }

    /// Whether this caller may send `op` to a room with these settings.
    #[inline]
    pub(crate) fn permit(&self, op: &Op, settings: &Settings) -> Result<(), Error> {
        if self.role == Role::Host { Ok(()) } else { self.permit_by_table(op, settings) }
    }

    fn permit_by_table(&self, op: &Op, settings: &Settings) -> Result<(), Error> {
        // No `..` here: a new part of a record must be given its rule below.
        let Target { player, score, nickname, team, state } = op.target();
        match (op.info().sender, player) {
            (Sender::Anyone, _) => return Ok(()),
            (Sender::Owner, Some(player)) => self.act_as(player)?,
            (Sender::Owner, None) | (Sender::Host, _) => return self.require_host(op.name()),
        }
        let may_write = |field: Field, name: &str, written: bool| {
            if written && !settings.player_writes.contains(&field) {
                return Err(forbidden(format!("this room's \"player_writes\" does not list \"{name}\"")));
            }
            Ok(())
        };
        may_write(Field::Score, "score", score.is_some())?;
        may_write(Field::Nickname, "nickname", nickname.is_some())?;
        may_write(Field::State, "state", state.is_some())?;
        match (&self.team, team) {
            (Some(pinned), Some(team)) if team.as_ref() != Some(pinned) => {
                Err(forbidden(format!("the token pins \"team\" to {pinned:?}")))
            }
            (Some(_), _) => Ok(()),
            (None, team) => may_write(Field::Team, "team", team.is_some()),
        }
    }

    /// Whether this caller may join, leave or write as `player` at all.
    pub(crate) fn act_as(&self, player: &PlayerId) -> Result<(), Error> {
        match self.role {
            Role::Host => Ok(()),
            Role::Player if self.subject.as_ref() == Some(player) => Ok(()),
            Role::Player => Err(forbidden(format!("a player's token may not act as {player:?}"))),
            Role::Viewer => Err(forbidden("a viewer's token may only read and watch".into())),
        }
    }

    pub(crate) fn require_host(&self, action: &str) -> Result<(), Error> {
        if self.role == Role::Host { Ok(()) } else { Err(forbidden(format!("only a host may {action}"))) }
    }
}

fn forbidden(message: String) -> Error {
    ErrorCode::Forbidden.because(message)
}

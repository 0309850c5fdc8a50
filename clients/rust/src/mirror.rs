//! A local copy of a room's records, kept by `players` pushes.

use std::collections::HashMap;

use scorewire_protocol::{Nickname, PlayerId, PlayersPush, State, Team};

/// A room's records, as a watcher sees them.
pub type Players = HashMap<PlayerId, Player>;

/// A watched record. Pushes carry no `version`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Player {
    /// The name that boards show.
    pub nickname: Nickname,
    /// The player's team.
    pub team: Option<Team>,
    /// The score.
    pub score: i64,
    /// Some open connection has joined as this player.
    pub online: bool,
    /// The game's own fields.
    pub state: State,
}

/// Applies pushes so that a reader never sees half of an update.
#[derive(Debug, Default)]
pub(crate) struct Mirror {
    /// The copy on which an update of several frames is put together.
    draft: Option<Players>,
}

impl Mirror {
    /// Takes the next frame, and says whether `players` has a new state.
    pub(crate) fn apply(&mut self, push: PlayersPush, players: &mut Players) -> bool {
        let more = push.more;
        if push.reset {
            self.draft = Some(Players::new());
        } else if more && self.draft.is_none() {
            self.draft = Some(players.clone());
        }
        merge(push, self.draft.as_mut().unwrap_or(players));
        if let Some(finished) = self.draft.take_if(|_| !more) {
            *players = finished;
        }
        !more
    }
}

fn merge(push: PlayersPush, players: &mut Players) {
    for removal in push.removed {
        players.remove(&removal.player);
    }
    for change in push.changed {
        let player = players.entry(change.player).or_insert_with_key(|id| Player {
            nickname: id.clone().into(),
            team: None,
            score: 0,
            online: false,
            state: State::default(),
        });
        replace(&mut player.nickname, change.nickname);
        replace(&mut player.team, change.team);
        replace(&mut player.score, change.score);
        replace(&mut player.online, change.online);
        let patched = change.state_patch.and_then(|patch| player.state.merged(&patch).ok());
        replace(&mut player.state, change.state.or(patched));
    }
}

fn replace<T>(field: &mut T, value: Option<T>) {
    if let Some(value) = value {
        *field = value;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_update_of_several_frames_shows_at_once() {
        let (mut mirror, mut players) = (Mirror::default(), Players::new());
        let mut after = |json: &str| {
            let shown = mirror.apply(serde_json::from_str(json).unwrap(), &mut players);
            let mut scores: Vec<_> = players.iter().map(|(id, it)| format!("{id}{}", it.score)).collect();
            scores.sort();
            (shown, scores.join(" "))
        };
        let steps = [
            (r#"{"reset":true,"more":true,"changed":[{"player":"a","score":1}]}"#, false, ""),
            (r#"{"changed":[{"player":"b","score":2}]}"#, true, "a1 b2"),
            (r#"{"more":true,"removed":["a"]}"#, false, "a1 b2"),
            (r#"{"changed":[{"player":"b","online":true}]}"#, true, "b2"),
            (r#"{"reset":true,"more":true,"changed":[{"player":"c","score":3}]}"#, false, "b2"),
            (r#"{"reset":true,"changed":[{"player":"d","score":4}]}"#, true, "d4"),
            (r#"{"removed":["d"],"changed":[{"player":"d"}]}"#, true, "d0"),
        ];
        for (json, shown, scores) in steps {
            assert_eq!(after(json), (shown, scores.to_owned()), "{json}");
        }
    }
}

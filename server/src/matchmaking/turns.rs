//! One request of a player at a time, so that two which come together do not get it two seats.

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use parking_lot::Mutex;
use scorewire_protocol::PlayerId;
use tokio_util::sync::CancellationToken;

/// The players who have a request under way, each with a signal of its end if another waits for that.
#[derive(Default)]
pub(super) struct Turns(Mutex<HashMap<PlayerId, Option<CancellationToken>, RandomState>>);

pub(super) struct Turn<'a> {
    turns: &'a Turns,
    player: &'a PlayerId,
}

impl Turns {
    pub(super) async fn take<'a>(&'a self, player: &'a PlayerId) -> Turn<'a> {
        loop {
            let ended = {
                let mut busy = self.0.lock();
                let Some(ended) = busy.get_mut(player) else {
                    busy.insert(player.clone(), None);
                    return Turn { turns: self, player };
                };
                ended.get_or_insert_default().clone()
            };
            ended.cancelled().await;
        }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.turns.0.lock().remove(self.player).flatten().inspect(|ended| ended.cancel());
    }
}

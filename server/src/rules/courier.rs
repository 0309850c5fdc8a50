//! Sending a room's submissions. Each target has a sender of its own, so one that is down holds up no other.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use scorewire_protocol::{Error, RoomName};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use super::inbox;
use crate::clock;
use crate::node::Node;
use crate::room::Room;
use crate::room::submissions::Delivery;

/// How long an empty stream waits for more, before the target is told of its end.
const LINGER: Duration = Duration::from_secs(1);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// How many deliveries one room has under way.
const AT_ONCE: usize = 16;

/// The way to rooms on other nodes.
#[async_trait]
pub(crate) trait Route: Send + Sync {
    /// Returns true once another node has stored the delivery, and false if its target is this node's to serve.
    async fn deliver(&self, delivery: &Delivery) -> Result<bool, Error>;
}

/// Runs until it is dropped.
pub(super) async fn run(node: &Node, room: &Arc<Room>, route: Option<&dyn Route>) {
    let turns = Semaphore::new(AT_ONCE);
    let (mut served, mut senders) = (BTreeSet::new(), FuturesUnordered::new());
    loop {
        let requested = room.delivery_request.notified();
        for target in room.submissions.lock().targets().into_iter().filter(|it| served.insert(it.clone())) {
            senders.push(send_all(node, room, route, &turns, target));
        }
        tokio::pin!(requested);
        // Targets are listed again only when one may be new, since a room may have thousands.
        loop {
            tokio::select! {
                () = &mut requested => break,
                Some(done) = senders.next() => {
                    served.remove(&done);
                    if room.submissions.lock().owes(&done) {
                        break;
                    }
                }
            }
        }
    }
}

async fn send_all(
    node: &Node,
    room: &Arc<Room>,
    route: Option<&dyn Route>,
    turns: &Semaphore,
    target: RoomName,
) -> RoomName {
    let mut pause = FIRST_PAUSE;
    loop {
        let more = async {
            loop {
                let requested = room.delivery_request.notified();
                if !room.submissions.lock().is_idle(&target) {
                    return;
                }
                requested.await;
            }
        };
        timeout(LINGER, more).await.ok();
        let turn = turns.acquire().await;
        let Some(delivery) = room.submissions.lock().next_for(&room.name, &target, clock::now()) else {
            return target;
        };
        match Box::pin(send(node, room, route, &delivery)).await {
            Ok(()) => {
                room.submissions.lock().acknowledge(&delivery);
                room.progress.wake.notify_one();
                pause = FIRST_PAUSE;
            }
            Err(error) => {
                drop(turn);
                if (LONGEST_PAUSE / 2..LONGEST_PAUSE).contains(&pause) {
                    tracing::warn!(room = %room.name, %target, cause = ?error.message, "submissions are held up");
                }
                sleep(pause).await;
                pause = (2 * pause).min(LONGEST_PAUSE);
            }
        }
    }
}

async fn send(
    node: &Node,
    room: &Arc<Room>,
    route: Option<&dyn Route>,
    delivery: &Delivery,
) -> Result<(), Error> {
    room.stored().await?;
    // The delivery was dated before this. So if another node has the room later, its news of the end is dated later.
    room.check_open()?;
    match route {
        Some(route) if !node.rooms.serves(&delivery.target) && route.deliver(delivery).await? => Ok(()),
        _ => inbox::receive(node, delivery.clone()).await,
    }
}

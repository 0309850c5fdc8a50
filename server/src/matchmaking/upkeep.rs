//! How a matchmaker learns of its type's rooms, when it starts and for as long as it runs.

use std::ops::Bound;
use std::sync::Arc;
use std::time::Duration;

use foldhash::fast::RandomState;
use futures_util::{StreamExt, stream};
use hashbrown::HashSet;
use scorewire_protocol::{Error, RoomName};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use super::calls::{Call, Cluster, NodeId, Reply, unexpected};
use super::index::Location;
use super::matchmaker::Matchmaker;
use super::names;
use crate::game::type_name_of;
use crate::room::reservation::SeatChange;
use crate::unique;

/// How often doubtful rooms are asked, and after how long a failed step is tried again.
const ROUND: Duration = Duration::from_secs(1);
/// How often the list of nodes is looked at.
const NODE_POLL: Duration = Duration::from_millis(200);
/// The pause in which a node's next changes gather.
const GATHERING: Duration = Duration::from_millis(5);
/// How long a start waits for a node that does not answer. A dead one is off the list sooner.
const SILENCE: Duration = Duration::from_secs(8);
const INSPECTIONS: usize = 32;
const PAGE: usize = 1000;

/// Runs until the matchmaker is stopped, or is no longer the type's.
pub(super) async fn run(matchmaker: Arc<Matchmaker>) {
    let _stop = matchmaker.stopped.clone().drop_guard();
    tokio::select! {
        () = matchmaker.stopped.cancelled() => {}
        () = follow_this_node(&matchmaker) => {}
        () = follow_other_nodes(&matchmaker) => {}
        () = resolve_doubts(&matchmaker) => {}
    }
}

/// Each request takes this node's changes too. This is for when there is none.
async fn follow_this_node(matchmaker: &Matchmaker) {
    loop {
        drop(matchmaker.index());
        sleep(NODE_POLL).await;
        matchmaker.feed.has_changes.notified().await;
    }
}

/// Returns when the cluster has another matchmaker for the type.
async fn follow_other_nodes(matchmaker: &Arc<Matchmaker>) {
    let Some(cluster) = &matchmaker.rooms.cluster else { return std::future::pending().await };
    let (mut followed, mut tasks) = (HashSet::<NodeId, RandomState>::default(), JoinSet::new());
    while matchmaker.is_current() {
        for node in cluster.others().into_iter().filter(|node| followed.insert(node.clone())) {
            tasks.spawn(follow(matchmaker.clone(), cluster.clone(), node));
        }
        while let Some(Ok(departed)) = tasks.try_join_next() {
            followed.remove(&departed);
        }
        sleep(NODE_POLL).await;
        if let Ok(Some(_)) = cluster.matchmaker_of(&matchmaker.kind).await {
            return;
        }
    }
}

/// Takes a node's changes until it leaves the cluster.
async fn follow(matchmaker: Arc<Matchmaker>, cluster: Arc<dyn Cluster>, node: NodeId) -> NodeId {
    let (location, mut follower, mut is_failing) = (Location::Node(node.clone()), None, false);
    while cluster.others().contains(&node) {
        let asked = matchmaker.index().clock();
        let number = follower.take().unwrap_or_else(|| u64::from_le_bytes(unique::bytes()));
        let reply =
            cluster.call(&node, &Call::Follow { kind: matchmaker.kind.clone(), follower: number }).await;
        let changes = reply
            .and_then(|it| if let Reply::Changes(changes) = it { Ok(changes) } else { Err(unexpected()) });
        match changes {
            Ok(changes) => {
                matchmaker.index().take_changes(changes, &location, asked);
                (follower, is_failing) = (Some(number), false);
            }
            Err(error) if !std::mem::replace(&mut is_failing, true) => {
                tracing::warn!(%node, cause = ?error.message, "cannot follow the matches of another node");
            }
            Err(_) => {}
        }
        set_answering(&matchmaker, &node, !is_failing);
        sleep(if is_failing { NODE_POLL } else { GATHERING }).await;
    }
    set_answering(&matchmaker, &node, false);
    matchmaker.index().lose(&location, u64::MAX);
    node
}

fn set_answering(matchmaker: &Matchmaker, node: &NodeId, answers: bool) {
    let mut answering = matchmaker.answering.lock();
    answering.retain(|other| other != node);
    answering.extend(answers.then(|| node.clone()));
}

/// Learns of the rooms that exist, makes the matchmaker ready, and from then on asks each room that is in doubt.
async fn resolve_doubts(matchmaker: &Matchmaker) {
    if let Some(cluster) = &matchmaker.rooms.cluster {
        let start = Instant::now();
        let is_heard = |node: &NodeId| matchmaker.answering.lock().contains(node);
        while !cluster.others().iter().all(is_heard) && start.elapsed() < SILENCE {
            sleep(GATHERING).await;
        }
    }
    while expect_stored_rooms(matchmaker).await.is_err() {
        sleep(ROUND).await;
    }
    loop {
        let doubtful = matchmaker.index().doubtful();
        // One that fails stays in doubt.
        let inspect = async |room| drop(matchmaker.change(&room, SeatChange::Inspect).await);
        stream::iter(doubtful).for_each_concurrent(INSPECTIONS, inspect).await;
        matchmaker.ready.cancel();
        let surplus = matchmaker.index().take_surplus();
        let release = |(player, room)| matchmaker.release_if_surplus(player, room);
        stream::iter(surplus).for_each_concurrent(INSPECTIONS, release).await;
        matchmaker.index().shrink();
        sleep(ROUND).await;
    }
}

async fn expect_stored_rooms(matchmaker: &Matchmaker) -> Result<(), Error> {
    let Some(storage) = &matchmaker.rooms.node.storage else { return Ok(()) };
    let mut after: RoomName = format!("{}:", matchmaker.kind).parse()?;
    loop {
        let page = storage.list(Bound::Excluded(&after), PAGE).await.map_err(|error| error.error())?;
        let rooms = page.into_iter().map(|listed| listed.room);
        let rooms = Vec::from_iter(rooms.take_while(|room| type_name_of(room) == matchmaker.kind));
        let mut index = matchmaker.index();
        rooms.iter().filter(|room| names::may_be_match(room)).for_each(|room| index.expect(room.clone()));
        let Some(last) = rooms.get(PAGE - 1) else { return Ok(()) };
        after = last.clone();
    }
}

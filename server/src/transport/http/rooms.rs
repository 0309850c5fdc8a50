//! Rooms as a whole: their settings, their deletion and their list.

use std::ops::Bound;
use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::Response;
use scorewire_protocol::{Error, Field, Order, Paging, RoomName, Settings};
use serde::Serialize;

use super::caller_address;
use super::extract::{RoomRequest, WholeBody, bearer, query_after, quota_of};
use super::lenient::json_in;
use super::refusal::{Refusal, json};
use crate::access::quota::Quota;
use crate::connection::CloseReason;
use crate::game::type_name_of;
use crate::node::Node;
use crate::room::Room;
use crate::storage::Listing;

/// It has every setting, where the stored form leaves out those at their defaults.
#[derive(Serialize)]
struct Summary {
    #[serde(flatten)]
    counts: Listing,
    order: Order,
    max_players: Option<u64>,
    drop_offline_after: Option<u64>,
    player_writes: Vec<Field>,
    durable: bool,
    delete_empty_after: Option<u64>,
    tick: u128,
    locked: bool,
    /// In a room that has a type, the settings that do not follow it.
    #[serde(skip_serializing_if = "Option::is_none")]
    overrides: Option<Vec<String>>,
}

#[derive(Serialize)]
struct Rooms {
    rooms: Vec<Listing>,
}

pub(super) async fn show(caller: RoomRequest) -> Result<Response, Refusal> {
    charge(caller.quota.as_deref(), 0)?;
    let room = caller.node.rooms.open(&caller.path.room).await?;
    room.let_in(&caller.grant, &Arc::default()).map_err(CloseReason::error)?;
    Ok(summary(&room))
}

pub(super) async fn configure(caller: RoomRequest, WholeBody(body): WholeBody) -> Result<Response, Refusal> {
    caller.grant.require_host("change a room's settings")?;
    let room = caller.node.rooms.open(&caller.path.room).await?;
    let pending_commit = room.configure(&json_in(&body))?;
    let response = summary(&room);
    if let Some(pending_commit) = pending_commit {
        pending_commit.wait().await?;
    }
    Ok(response)
}

pub(super) async fn delete(caller: RoomRequest) -> Result<StatusCode, Refusal> {
    caller.grant.require_host("delete a room")?;
    caller.node.rooms.delete(&caller.path.room).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn list(State(node): State<Arc<Node>>, parts: Parts) -> Result<Response, Refusal> {
    let grant = node.verify(bearer(&parts.headers))?;
    let Paging { limit, after } = Paging::new(&query_after(&[], &parts.uri)?)?;
    // A token for every room has no room of its own to draw on, so its listings share one that stands in.
    let charged_to = grant.room.clone().map_or_else(|| RoomName::new("listing"), Ok)?;
    let quota = quota_of(&node, &parts, &grant, &charged_to);
    charge(quota.as_deref(), if grant.room.is_some() { 1 } else { limit })?;
    let rooms = match &grant.room {
        None if grant.is_login() => {
            caller_address::quota_of(&node, &parts).map_or(Ok(()), |address| address.charge(1))?;
            list_for_logins(&node, after.as_ref(), limit).await?
        }
        None => node.rooms.list(after.as_ref().map_or(Bound::Unbounded, Bound::Excluded), limit).await?,
        Some(own) => {
            let mut rooms = node.rooms.list(Bound::Included(own), limit.min(1)).await?;
            rooms.retain(|listed| listed.room == *own && Some(own) > after.as_ref());
            rooms
        }
    };
    Ok(json(&Rooms { rooms }))
}

/// The rooms of the types that a login opens. Each type has its bare name, and a range of names with a colon.
async fn list_for_logins(node: &Node, after: Option<&RoomName>, limit: usize) -> Result<Vec<Listing>, Error> {
    let (game, mut rooms) = (node.game.get(), Vec::new());
    for name in game.types.iter().filter(|(_, kind)| kind.access.admits_logins()).map(|(name, _)| name) {
        let starts = [(name.parse(), 1), (format!("{name}:").parse(), limit)];
        for (start, most) in starts.into_iter().filter_map(|(start, most)| Some((start.ok()?, most))) {
            let from =
                after.filter(|after| **after >= start).map_or(Bound::Included(&start), Bound::Excluded);
            let listed = node.rooms.list(from, most).await?;
            rooms.extend(listed.into_iter().filter(|listed| type_name_of(&listed.room) == name));
        }
    }
    rooms.sort_unstable_by(|a, b| a.room.cmp(&b.room));
    rooms.dedup_by(|a, b| a.room == b.room);
    rooms.truncate(limit);
    Ok(rooms)
}

fn charge(quota: Option<&Quota>, rows: usize) -> Result<(), Error> {
    quota.map_or(Ok(()), |quota| quota.charge_request().and_then(|()| quota.charge_rows(rows)))
}

fn summary(room: &Room) -> Response {
    let Settings {
        order,
        max_players,
        drop_offline_after,
        player_writes,
        durable,
        delete_empty_after,
        locked,
        ..
    } = room.settings(Settings::clone);
    let (counts, tick) = (room.listing(), room.tick().as_millis());
    json(&Summary {
        counts,
        order,
        max_players,
        drop_offline_after,
        player_writes,
        durable,
        delete_empty_after,
        tick,
        locked,
        overrides: room.overridden(),
    })
}

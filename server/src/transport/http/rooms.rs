//! Rooms as a whole: their settings, their deletion and their list.

use std::ops::Bound;
use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::Response;
use scorewire_protocol::{Error, Field, Order, Paging, RoomName, Settings};
use serde::Serialize;

use super::extract::{RoomRequest, WholeBody, bearer, query_after, quota_of};
use super::lenient::json_in;
use super::refusal::{Refusal, json};
use crate::access::quota::Quota;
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
}

#[derive(Serialize)]
struct Rooms {
    rooms: Vec<Listing>,
}

pub(super) async fn show(caller: RoomRequest) -> Result<Response, Refusal> {
    charge(caller.quota.as_deref(), 0)?;
    let room = caller.node.rooms.open(&caller.path.room).await?;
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
    let grant = node.config.admit(bearer(&parts.headers), None)?;
    let Paging { limit, after } = Paging::new(&query_after(&[], &parts.uri)?)?;
    // A token for every room has no room of its own to draw on, so its listings share one that stands in.
    let charged_to = grant.room.clone().map_or_else(|| RoomName::new("listing"), Ok)?;
    let quota = quota_of(&node, &parts, &grant, &charged_to);
    charge(quota.as_deref(), if grant.room.is_some() { 1 } else { limit })?;
    let rooms = match &grant.room {
        None => node.rooms.list(after.as_ref().map_or(Bound::Unbounded, Bound::Excluded), limit).await?,
        Some(own) => {
            let mut rooms = node.rooms.list(Bound::Included(own), limit.min(1)).await?;
            rooms.retain(|listed| listed.room == *own && Some(own) > after.as_ref());
            rooms
        }
    };
    Ok(json(&Rooms { rooms }))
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
    })
}

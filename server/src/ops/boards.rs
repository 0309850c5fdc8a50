//! Reads of the ranking. Each sees every write that was answered before it, and costs quota by its size.

use scorewire_protocol::{Answer, BoardCall, Call, Error, ErrorCode, Op, Page};

use super::Response;
use super::caller::Member;
use crate::registry::RoomHandle;

pub(crate) async fn run(member: &Member, call: BoardCall<'_>) -> Result<Response, Error> {
    let room = &member.room;
    // A room that has never had a record needs no view.
    let view = if room.exists() { Some(room.view.current().await) } else { None };
    match call {
        BoardCall::Top { limit, offset } => {
            member.charge_rows(view.as_ref().map_or(0, |view| view.top_size(*limit)))?;
            Ok(match view {
                Some(mut view) => Response::Shared(view.shared_top(room, *limit, *offset)),
                None => Answer::Page(Page::default()).into(),
            })
        }
        BoardCall::Around { player, radius } => {
            member.charge_rows(view.as_ref().map_or(0, |view| view.around_size(*radius)))?;
            let page = view.and_then(|mut view| view.around(room, player, *radius));
            page.map(|page| Answer::Page(page).into()).ok_or_else(|| {
                ErrorCode::NotFound
                    .because(format!("no player {player:?} on the board of room {:?}", room.name))
            })
        }
        BoardCall::Teams {} => {
            member.charge_rows(view.as_ref().map_or(0, |view| view.team_count()))?;
            Ok(Answer::Teams(view.map(|mut view| view.teams(room)).unwrap_or_default()).into())
        }
    }
}

/// Tells the board which of its rows these ops will read.
pub(crate) fn prefetch<'a>(room: &RoomHandle, ops: impl Iterator<Item = &'a Op> + Clone) {
    let middle = |op: &'a Op| {
        if let Call::Boards(BoardCall::Around { player, .. }) = op.call() { Some(player) } else { None }
    };
    // A frame of `around`s starts with one, and any other is spared the look at the view.
    if ops.clone().next().and_then(middle).is_some() {
        room.view.prefetch(ops.filter_map(middle));
    }
}

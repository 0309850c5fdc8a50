//! `room.top`: the board as it was before the transaction.

use std::sync::Arc;

use scorewire_protocol::{BoardEntry, Order, Team};
use tokio::runtime::Handle;

use crate::record::ReadProfile;
use crate::view::LazyView;

/// A room of up to this many players is sorted afresh, which spares it a board.
const FEW: u64 = 256;

pub(super) fn entries(view: &Arc<LazyView>, order: Order, limit: u32) -> Vec<BoardEntry> {
    let room = &view.room;
    if room.players() > FEW && !room.env.scripts.scheduler.is_inline() {
        return Handle::current().block_on(view.current()).top(room, limit, 0).entries;
    }
    let mut ranked = Vec::new();
    room.scan(|player, header, profile| {
        let score = if order == Order::Desc { -i128::from(header.score) } else { header.score.into() };
        ranked.extend(
            header
                .is_ranked(order)
                .then(|| ((score, header.stamp), header.score, player.clone(), profile.clone())),
        );
    });
    ranked.sort_unstable_by_key(|(place, ..)| *place);
    let entry = |(rank, (_, score, player, profile)): (u64, (_, _, _, crate::record::Profile))| {
        let (nickname, team) = (profile.nickname(&player), profile.view().team.map(Team::from_checked));
        BoardEntry::new(rank, player, nickname, team, score)
    };
    (1..=limit.into()).zip(ranked).map(entry).collect()
}

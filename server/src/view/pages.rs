//! Pages of the ranking. The board gives the order, and each nickname comes from its record in the store.
//!
//! An entry always shows one version of its record. A record that has changed since it was folded is folded
//! again, and the page is read afresh.

use std::ops::Range;
use std::sync::Arc;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use scorewire_protocol::{Answer, BoardEntry, Nickname, Page, PlayerId, SharedAnswer};

use super::View;
use super::board::{Board, Place, Standing, Touched};
use crate::record::ReadProfile;
use crate::room::{AHEAD, Room};

/// How many answers to `top` are kept, and the most entries in one.
const KEPT_PAGES: usize = 4;
const KEPT_ENTRIES: u32 = 100;

/// The latest answers to `top`. Most writes to a large board change none of them.
#[derive(Default)]
pub(super) struct TopCache(Vec<CachedTop>);

struct CachedTop {
    limit: u32,
    offset: u64,
    /// Nothing that happens below this place changes the page.
    last: Place,
    answer: Arc<SharedAnswer>,
}

impl TopCache {
    #[inline]
    pub(super) fn forget(&mut self, touched: &Touched) {
        match touched {
            Touched::None => {}
            Touched::From(place) => self.0.retain(|top| top.last < *place),
            Touched::All => self.0.clear(),
        }
    }
}

impl View {
    /// The same as `top`, as an answer that later reads share for as long as it holds.
    pub(crate) fn shared_top(&mut self, room: &Room, limit: u32, offset: u64) -> Arc<SharedAnswer> {
        if let Some(top) = self.tops.0.iter().find(|top| (top.limit, top.offset) == (limit, offset)) {
            return top.answer.clone();
        }
        let (page, last) = self.top_with_last(room, limit, offset);
        let answer = Arc::new(SharedAnswer::new(Answer::Page(page)));
        if limit <= KEPT_ENTRIES {
            self.tops.0.truncate(KEPT_PAGES - 1);
            self.tops.0.insert(0, CachedTop { limit, offset, last, answer: answer.clone() });
        }
        answer
    }

    pub(crate) fn top(&mut self, room: &Room, limit: u32, offset: u64) -> Page {
        self.top_with_last(room, limit, offset).0
    }

    /// `None` where the player is not on the board.
    pub(crate) fn around(&mut self, room: &Room, player: &PlayerId, radius: u32) -> Option<Page> {
        let positions = |board: &Board| {
            board
                .position(player)
                .map(|middle| middle.saturating_sub(radius as usize)..middle + 1 + radius as usize)
        };
        self.settled(room, |view| view.page(room, positions)).map(|(page, _)| page)
    }

    fn top_with_last(&mut self, room: &Room, limit: u32, offset: u64) -> (Page, Place) {
        let start = usize::try_from(offset).unwrap_or(usize::MAX);
        let positions = |_: &Board| Some(start..start.saturating_add(limit as usize));
        self.settled(room, |view| view.page(room, positions)).expect("the range is given")
    }

    /// The page at these positions, and its last place.
    fn page(
        &mut self,
        room: &Room,
        positions: impl Fn(&Board) -> Option<Range<usize>>,
    ) -> Option<(Page, Place)> {
        // No record is read in two rounds, so the rounds end however fast records change.
        let mut settled = HashMap::<PlayerId, Nickname, RandomState>::default();
        // Each round looks twice as far past the page, so that stale records at its edge take few rounds.
        let mut margin = 0;
        loop {
            let positions = positions(&self.board)?;
            let start = positions.start.saturating_sub(margin);
            let standings = self.board.standings(start, positions.end.saturating_add(margin) - start);
            let (mut entries, mut stale, mut last) =
                (Vec::with_capacity(standings.len()), Vec::new(), Place::LAST);
            let mut standings = standings.into_iter();
            for at in start..start + standings.len() {
                if (at - start) % AHEAD == 0 && standings.len() > 1 {
                    room.prefetch(standings.as_slice().iter().take(AHEAD).map(|standing| &standing.player));
                }
                let Some(standing) = standings.next() else { break };
                let nickname =
                    settled.get(&standing.player).cloned().or_else(|| self.nickname(room, &standing));
                let Standing { player, team, score, place } = standing;
                match nickname {
                    Some(nickname) if positions.contains(&at) => {
                        entries.push(BoardEntry::new(at as u64 + 1, player, nickname, team, score));
                        last = place;
                    }
                    Some(nickname) => drop(settled.insert(player, nickname)),
                    None => stale.push(player),
                }
            }
            if stale.is_empty() {
                return Some((Page::new(self.board.len() as u64, entries), last));
            }
            margin = (2 * margin + 1).min(self.board.len());
            settled.extend(entries.into_iter().map(|entry| (entry.player, entry.nickname)));
            for player in stale {
                let record = room.copy_of(&player);
                self.rank(&player, record.as_ref());
                settled.extend(record.map(|(_, profile)| (player.clone(), profile.nickname(&player))));
            }
        }
    }

    /// `None` where the record is no longer the one that the board has.
    #[inline]
    fn nickname(&self, room: &Room, standing: &Standing) -> Option<Nickname> {
        room.read(&standing.player, |header, profile| {
            self.board.agrees(standing, header, profile).then(|| profile.nickname(&standing.player))
        })?
    }
}

//! Bringing a view up to date with the records that were written since it last looked.

use scorewire_protocol::{Order, PlayerId};
use tokio::task::yield_now;

use super::board::Board;
use super::rows::ChangeMask;
use super::{SLICE, View};
use crate::record::{Profile, RecordHeader};
use crate::room::{AHEAD, Room};

/// The most records that are folded in one turn, however fast they are written.
const LONGEST_SLICE: usize = 32 * SLICE;

impl View {
    pub(super) async fn catch_up(&mut self, room: &Room) {
        let (order, drops) =
            room.settings(|settings| (settings.order, settings.drop_offline_after.is_some()));
        if order != self.board.order || drops != self.absences.is_some() {
            self.rebuild(order, drops);
        }
        self.dirty.drain_into(&mut self.backlog);
        self.fold_backlog(room).await;
    }

    /// Empties the board and queues every row, so that the next fold follows the new settings.
    fn rebuild(&mut self, order: Order, drops: bool) {
        self.board = Board::new(order);
        self.absences = drops.then(|| self.absences.take().unwrap_or_default());
        self.revise();
        for row in self.rows.iter_mut() {
            row.ranked = false;
            self.backlog.push(row.player.clone());
        }
    }

    pub(super) async fn fold_backlog(&mut self, room: &Room) {
        let mut slice = SLICE;
        while !self.backlog.is_empty() {
            self.fold_slice(room, slice);
            if self.backlog.is_empty() {
                return self.backlog.shrink_to(SLICE);
            }
            // Each turn folds more than was written since the last, or busy writers would leave the board
            // further and further behind.
            let before = room.writes();
            yield_now().await;
            slice = (4 * room.writes().wrapping_sub(before).min(LONGEST_SLICE as u64) as usize)
                .clamp(SLICE, LONGEST_SLICE);
        }
    }

    fn fold_slice(&mut self, room: &Room, slice: usize) {
        let end = self.backlog.len().saturating_sub(slice);
        while self.backlog.len() > end {
            let next = self.backlog.len().saturating_sub(AHEAD).max(end);
            room.prefetch(self.backlog[next..].iter());
            self.rows.prefetch(self.backlog[next..].iter());
            while self.backlog.len() > next
                && let Some(player) = self.backlog.pop()
            {
                self.fold(room, player);
            }
        }
        self.board.settle();
    }

    fn fold(&mut self, room: &Room, player: PlayerId) {
        let number = self.rows.find(&player);
        let known = number.map(|number| &self.rows[number].profile);
        let record = room.read(&player, |header, profile| {
            (header, known.is_none_or(|known| !known.is_same(profile)).then(|| profile.clone()))
        });
        if let Some(absences) = &mut self.absences {
            absences.observe(&player, record.as_ref().map(|(header, _)| *header));
        }
        match (number, record) {
            (Some(number), Some((header, profile))) => self.update(number, header, profile, ChangeMask::NONE),
            (None, Some((header, profile))) => {
                let number = self.rows.add(player);
                self.update(number, header, profile, ChangeMask::NEW);
            }
            (Some(number), None) => self.remove(number),
            (None, None) => {}
        }
    }

    /// `profile` is `None` where the row has it already.
    fn update(&mut self, number: u32, header: RecordHeader, profile: Option<Profile>, known: ChangeMask) {
        let row = &mut self.rows[number];
        let changes = known
            | ChangeMask::SCORE.when(row.score != header.score)
            | ChangeMask::ONLINE.when(row.online != header.online())
            | profile.as_ref().map_or(ChangeMask::NONE, |profile| differences(&row.profile, profile));
        let ranked = header.is_ranked(self.board.order);
        let enters_anew = changes.has(ChangeMask::TEAM) || row.ranked != ranked;
        let moves = (row.score, row.stamp) != (header.score, header.stamp);
        if enters_anew {
            self.board.leave(number, row);
        } else if moves && ranked {
            self.board.shift(number, row, header.score, header.stamp);
        }
        (row.score, row.stamp, row.online) = (header.score, header.stamp, header.online());
        if let Some(profile) = profile {
            row.profile = profile;
        }
        if enters_anew && ranked {
            self.board.enter(number, row);
        }
        if let Some(feed) = &mut self.feed {
            feed.mark_changed(number, row, changes);
        }
        if enters_anew || moves || changes.has(ChangeMask::NICKNAME) {
            self.revise();
        }
    }

    fn remove(&mut self, number: u32) {
        self.board.leave(number, &mut self.rows[number]);
        self.rows.unlist(number);
        match &mut self.feed {
            // Watchers know the player by this number until the next patch, so the feed frees it then.
            Some(feed) => feed.mark_changed(number, &mut self.rows[number], ChangeMask::GONE),
            None => drop(self.rows.free(number)),
        }
        self.revise();
    }
}

fn differences(old: &Profile, new: &Profile) -> ChangeMask {
    let (old, new) = (old.fields(), new.fields());
    ChangeMask::NICKNAME.when(old.nickname != new.nickname)
        | ChangeMask::TEAM.when(old.team != new.team)
        | ChangeMask::STATE.when(old.state != new.state)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use super::*;
    use crate::node::Node;
    use crate::record::change::{Edit, Mutation, Scoring};
    use crate::registry::RoomHandle;

    /// Enough that every prefetch runs.
    const PLAYERS: usize = 20_000;

    fn id(player: usize) -> PlayerId {
        player.to_string().parse().unwrap()
    }

    fn add(value: i64) -> Mutation {
        Mutation::Score { how: Scoring::Add, value, create: true, if_version: None, team: None }
    }

    fn add_to(room: &Arc<Room>, players: usize) {
        (0..players).for_each(|player| drop(room.enter().write(&id(player), add(1))));
    }

    async fn large_room() -> RoomHandle {
        let room =
            Node::new(crate::Config::default(), None).rooms.open(&"large".parse().unwrap()).await.unwrap();
        add_to(&room, PLAYERS);
        drop(room.view.current().await);
        room
    }

    #[tokio::test]
    async fn a_fold_gains_on_busy_writers() {
        let (room, turns) = (large_room().await, Arc::new(AtomicUsize::new(0)));
        add_to(&room, PLAYERS);
        let (written, counted) = (Arc::clone(&room), turns.clone());
        tokio::spawn(async move {
            loop {
                add_to(&written, 2000);
                counted.fetch_add(1, Relaxed);
                yield_now().await;
            }
        });
        drop(room.view.current().await);
        assert!(turns.load(Relaxed) < PLAYERS / 2000, "the writers had {turns:?} turns");
    }

    #[tokio::test]
    async fn a_large_board_agrees_with_its_records() {
        let (room, mut rng) = (large_room().await, fastrand::Rng::with_seed(1));
        for _ in 0..3 {
            for _ in 0..PLAYERS / 2 {
                let player = id(rng.usize(..PLAYERS));
                let team =
                    [None, Some("red"), Some("blue")][rng.usize(..3)].map(|team| team.parse().unwrap());
                let mutation = match rng.u8(..8) {
                    0 => Mutation::Remove,
                    1 | 2 => Mutation::Update {
                        edit: Edit::new(&player, None, Some(team), None),
                        if_version: None,
                    },
                    _ => add(rng.i64(-20..20)),
                };
                room.enter().write(&player, mutation).ok();
            }
            room.view.prefetch(room.keys().iter().take(AHEAD));
            let view = room.view.current().await;
            let read =
                |player| room.read(&player, |now, profile| (now, profile.team().cloned(), player.clone()));
            let mut records = Vec::from_iter(room.keys().into_iter().filter_map(read));
            records.sort_by_key(|(now, ..)| (-now.score, now.stamp));
            let ranked = view.board.top(&view.rows, 0, PLAYERS).entries;
            assert!(ranked.iter().map(|entry| &entry.player).eq(records.iter().map(|(.., player)| player)));
            let totals = view.teams();
            assert_eq!(totals.teams.len(), 2);
            for total in totals.teams {
                let members = records.iter().filter(|(_, team, _)| team.as_ref() == Some(&total.team));
                assert_eq!(
                    members.fold((0, 0), |(sum, count), (now, ..)| (sum + now.score, count + 1)),
                    (total.score, total.players)
                );
            }
        }
    }
}

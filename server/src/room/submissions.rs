//! The writes that a room's rules send to other rooms, and what it remembers of those that it gets.
//!
//! Submissions to one room form a *stream* with a name that is never used again, and are numbered in it. They leave
//! only after their commit, and are sent until the target has stored them. The target keeps a *mark* of how far it has
//! applied each stream, in the same commit as their effects, so a resend changes nothing.
//!
//! A stream takes new submissions only in the load of the room that started it. Once it is empty, and that is stored,
//! the source tells the target, whose mark then expires. A delivery is good for a shorter time than that mark lasts,
//! so one that was held up on the way cannot come after it.

use std::collections::{BTreeMap, VecDeque};

use scorewire_protocol::{Error, ErrorCode, RoomName};
use serde::{Deserialize, Serialize};

use super::tracked::Tracked;
use crate::storage::{Commit, Submission, SubmissionEntry};
use crate::unique;

const OUT: &str = "out\t";
const IN: &str = "in\t";
/// The most entries, and bytes of requests, that a room has waiting.
const MOST_WAITING: usize = 10_000;
const MOST_BYTES: usize = 4 << 20;
/// The most submissions, and about the most bytes, in one delivery.
const BATCH: usize = 256;
const BATCH_BYTES: usize = 128 << 10;
/// How many milliseconds a delivery is good for. The clocks of two nodes may differ by as much.
const DELIVERY_LIFE: u64 = 60_000;
/// For how many milliseconds a congested room takes no deliveries. Two of them might be waiting for each other.
const LONGEST_HOLD: u64 = 600_000;

pub(crate) struct Submissions {
    entries: Tracked<SubmissionEntry>,
    /// The streams to each target, oldest first.
    streams: BTreeMap<RoomName, VecDeque<Stream>>,
    /// Starts the name of the next stream, so that names sort by age.
    next_stream: u64,
    waiting: usize,
    bytes: usize,
    /// No mark expires before this.
    next_expiry: u64,
    congested_since: Option<u64>,
    /// Storage has entries under this name, and no room.
    is_stored_apart: bool,
}

struct Stream {
    name: String,
    /// The number of its next submission, while it takes any.
    next: Option<u64>,
}

/// Some of a stream's submissions with their numbers, or with none, the news of its end.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Delivery {
    pub(crate) source: RoomName,
    pub(crate) target: RoomName,
    pub(crate) stream: String,
    pub(crate) submissions: Vec<(u64, Submission)>,
    pub(crate) expires: u64,
}

impl Submissions {
    pub(super) fn new(is_stored: bool, entries: Vec<(String, SubmissionEntry)>, is_apart: bool) -> Self {
        let (entries, mut streams) = (Tracked::new(is_stored, entries), BTreeMap::<_, VecDeque<_>>::new());
        let (mut next_stream, mut waiting, mut bytes) = (0, 0, 0);
        for (name, entry) in entries.under(OUT) {
            match entry {
                SubmissionEntry::Stream { target } => {
                    let age = name.get(..16).and_then(|age| u64::from_str_radix(age, 16).ok());
                    next_stream = age.unwrap_or(next_stream).saturating_add(1);
                    streams
                        .entry(target.clone())
                        .or_default()
                        .push_back(Stream { name: name.into(), next: None });
                }
                SubmissionEntry::Submission(submission) => bytes += submission.request.len(),
                SubmissionEntry::Mark { .. } => continue,
            }
            waiting += 1;
        }
        let is_stored_apart = is_apart && !entries.is_empty();
        Self {
            entries,
            streams,
            next_stream,
            waiting,
            bytes,
            next_expiry: 0,
            congested_since: None,
            is_stored_apart,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(crate) fn has_outgoing(&self) -> bool {
        !self.streams.is_empty()
    }

    pub(crate) fn owes(&self, target: &RoomName) -> bool {
        self.streams.contains_key(target)
    }

    pub(crate) fn targets(&self) -> Vec<RoomName> {
        self.streams.keys().cloned().collect()
    }

    pub(crate) fn has_space_for(&self, submissions: usize, bytes: usize) -> bool {
        self.waiting + submissions <= MOST_WAITING && self.bytes + bytes <= MOST_BYTES
    }

    /// Whether a delivery should wait, since its handler might find no space for submissions of its own.
    pub(crate) fn is_congested(&mut self, now: u64) -> bool {
        let is_short = !self.has_space_for(MOST_WAITING / 4, MOST_BYTES / 4);
        self.congested_since = is_short.then(|| self.congested_since.unwrap_or(now));
        self.congested_since.is_some_and(|since| now < since + LONGEST_HOLD)
    }

    pub(super) fn add(&mut self, target: RoomName, submission: Submission) {
        let streams = self.streams.entry(target.clone()).or_default();
        if streams.back().is_none_or(|stream| stream.next.is_none()) {
            let name = format!("{:016x}{}", self.next_stream, unique::name());
            self.entries.set(format!("{OUT}{name}"), SubmissionEntry::Stream { target });
            streams.push_back(Stream { name, next: Some(1) });
            (self.next_stream, self.waiting) = (self.next_stream.saturating_add(1), self.waiting + 1);
        }
        if let Some(Stream { name, next: Some(number) }) = streams.back_mut() {
            (self.waiting, self.bytes) = (self.waiting + 1, self.bytes + submission.request.len());
            self.entries.set(key_of(name, *number), SubmissionEntry::Submission(submission));
            *number += 1;
        }
    }

    /// Whether all that a target is still owed is the end of a stream that may yet get more.
    pub(crate) fn is_idle(&self, target: &RoomName) -> bool {
        let first = self.streams.get(target).and_then(VecDeque::front);
        first.is_some_and(|it| it.next.is_some() && self.entries.under(&prefix_of(&it.name)).next().is_none())
    }

    /// What to send a target next. It may leave once the present state is stored.
    pub(crate) fn next_for(&mut self, source: &RoomName, target: &RoomName, now: u64) -> Option<Delivery> {
        let stream = self.streams.get_mut(target)?.front_mut()?;
        let (mut submissions, mut bytes) = (Vec::new(), 0);
        for (number, entry) in self.entries.under(&prefix_of(&stream.name)) {
            if submissions.len() == BATCH || bytes > BATCH_BYTES {
                break;
            }
            if let (Ok(number), SubmissionEntry::Submission(it)) = (u64::from_str_radix(number, 16), entry) {
                bytes += it.request.len();
                submissions.push((number, it.clone()));
            }
        }
        stream.next.take_if(|_| submissions.is_empty());
        let (source, target, stream) = (source.clone(), target.clone(), stream.name.clone());
        Some(Delivery { source, target, stream, submissions, expires: now + DELIVERY_LIFE })
    }

    /// Forgets what the target has stored.
    pub(crate) fn acknowledge(&mut self, Delivery { target, stream, submissions, .. }: &Delivery) {
        for (number, submission) in submissions {
            if self.entries.remove(&key_of(stream, *number)).is_some() {
                (self.waiting, self.bytes) = (self.waiting - 1, self.bytes - submission.request.len());
            }
        }
        if submissions.is_empty() && self.entries.remove(&format!("{OUT}{stream}")).is_some() {
            self.waiting -= 1;
            if self
                .streams
                .get_mut(target)
                .is_some_and(|streams| streams.pop_front().is_some() && streams.is_empty())
            {
                self.streams.remove(target);
            }
        }
    }

    /// Whether the submission with this number has yet to be applied here.
    pub(crate) fn is_new(&self, delivery: &Delivery, number: u64, now: u64) -> Result<bool, Error> {
        if now >= delivery.expires {
            return Err(ErrorCode::Unavailable.because("it took over a minute, or the nodes' clocks differ"));
        }
        Ok(self.applied(&delivery.stream).is_none_or(|applied| number > applied))
    }

    fn applied(&self, stream: &str) -> Option<u64> {
        match self.entries.get(&format!("{IN}{stream}"))? {
            SubmissionEntry::Mark { applied, .. } => Some(*applied),
            SubmissionEntry::Stream { .. } | SubmissionEntry::Submission(_) => None,
        }
    }

    /// Call it with the gate held, together with the submission's effects.
    pub(crate) fn mark(&mut self, stream: &str, applied: u64) {
        self.entries.set(format!("{IN}{stream}"), SubmissionEntry::Mark { applied, expires: None });
    }

    /// Takes the news that a stream has ended.
    pub(crate) fn end(&mut self, delivery: &Delivery) {
        if let Some(applied) = self.applied(&delivery.stream) {
            let expires = delivery.expires.saturating_add(DELIVERY_LIFE);
            let mark = SubmissionEntry::Mark { applied, expires: Some(expires) };
            self.entries.set(format!("{IN}{}", delivery.stream), mark);
            self.next_expiry = self.next_expiry.min(expires);
        }
    }

    pub(crate) fn drop_expired_marks(&mut self, now: u64) {
        if now < self.next_expiry {
            return;
        }
        let (mut expired, mut next) = (Vec::new(), u64::MAX);
        for (stream, entry) in self.entries.under(IN) {
            match entry.due(now, false) {
                Some(at) if at <= now => expired.push(format!("{IN}{stream}")),
                at => next = at.map_or(next, |at| at.min(next)),
            }
        }
        expired.iter().for_each(|key| drop(self.entries.remove(key)));
        // A busy board has a mark expiring every moment, and looks through them only now and then.
        self.next_expiry = next.max(now + DELIVERY_LIFE / 6);
    }

    /// Gives a stored room's commit what has changed.
    pub(super) fn save(&mut self, commit: &mut Commit) {
        (commit.settled_submissions, commit.put.submissions) = self.entries.take_changes();
        self.is_stored_apart = false;
    }

    /// All entries, if storage has to be given them although it has no room of this name. Those of a room that
    /// is not durable are left in memory with it, until it is deleted.
    pub(super) fn save_apart(
        &mut self,
        is_in_use: bool,
        is_deleted: bool,
    ) -> Option<Vec<(String, SubmissionEntry)>> {
        let has_changed = self.entries.take_changes() != Default::default();
        let is_wanted = is_deleted || (has_changed && (self.is_stored_apart || !is_in_use));
        (is_wanted && (self.is_stored_apart || !self.is_empty())).then(|| {
            self.is_stored_apart = !self.is_empty();
            self.entries.all()
        })
    }

    /// When the name has to be loaded again for what storage has of this.
    pub(super) fn due(&self, now: u64, is_room_stored: bool) -> Option<u64> {
        let marks = self.entries.under(IN).take(if is_room_stored { 0 } else { usize::MAX });
        let entries =
            (is_room_stored || self.is_stored_apart).then(|| self.entries.under(OUT).take(1).chain(marks))?;
        entries.filter_map(|(_, entry)| entry.due(now, false)).min().map(|at| at.max(now + 1000))
    }

    /// Moves everything to the next room of this name, on a server with no storage.
    pub(crate) fn hand_over(&mut self) -> Self {
        Self::new(false, std::mem::replace(self, Self::new(false, Vec::new(), false)).entries.all(), false)
    }
}

fn prefix_of(stream: &str) -> String {
    format!("{OUT}{stream}\t")
}

fn key_of(stream: &str, number: u64) -> String {
    format!("{OUT}{stream}\t{number:016x}")
}

#[test]
fn a_delivery_that_was_held_up_is_refused_for_longer_than_its_mark_is_gone() {
    let [mut source, mut target] = [(); 2].map(|()| Submissions::new(true, Vec::new(), false));
    let [from, to] = ["from", "to"].map(|name| RoomName::new(name).unwrap());
    source.add(to.clone(), Submission { request: "{}".into(), hop: 1 });
    let late = source.next_for(&from, &to, 1000).unwrap();
    assert_eq!(target.is_new(&late, 1, 1000), Ok(true));
    target.mark(&late.stream, 1);
    source.acknowledge(&late);
    let end = source.next_for(&from, &to, 1000).unwrap();
    source.add(to.clone(), Submission { request: "{}".into(), hop: 1 });
    target.end(&end);
    source.acknowledge(&end);
    assert_ne!(source.next_for(&from, &to, 1000).unwrap().stream, late.stream);
    for now in (1000..200_000).step_by(1000) {
        target.drop_expired_marks(now);
        assert_ne!(target.is_new(&late, 1, now), Ok(true), "at {now}");
    }
    assert!(target.is_empty());
}

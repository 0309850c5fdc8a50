//! The `messages` watch: one log that all watchers share, in which each is only a number.
//!
//! A batch is encoded once for each encoding. It leaves the log once every watcher has passed it, or when the log is
//! over its bound; a watcher that is left behind goes on from the oldest batch, and is told how many it missed.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use scorewire_protocol::{EncodedMessages, Encoding, PlayerId};

use crate::room::messages::{Addressed, KEPT_BYTES, Listener, MessageBatch, MessageQueue};

#[derive(Default)]
pub(super) struct MessageLog {
    entries: VecDeque<Entry>,
    bytes: usize,
    /// Each watcher's next number. They are read and written only with the view locked.
    positions: Vec<Arc<AtomicU64>>,
}

struct Entry {
    batch: MessageBatch,
    is_for_all: bool,
    json: Option<Encoded>,
    binary: Option<Encoded>,
}

struct Encoded {
    messages: EncodedMessages,
    /// The push of all of them, to a watcher that has missed none.
    whole: Option<Bytes>,
}

/// One watcher's progress.
pub(super) struct LogCursor {
    position: Arc<AtomicU64>,
    _listener: Listener,
}

impl MessageLog {
    pub(super) fn subscribe(&mut self, queue: &MessageQueue) -> LogCursor {
        let (_listener, next) = queue.listen();
        LogCursor { position: self.positions.push_mut(Arc::new(next.into())).clone(), _listener }
    }

    /// Adds a tick's batches, and drops those that are no longer kept.
    pub(super) fn append(&mut self, batches: VecDeque<MessageBatch>) {
        for batch in batches {
            self.bytes += batch.bytes;
            let is_for_all = batch.messages.iter().all(|message| message.to.is_none());
            self.entries.push_back(Entry { batch, is_for_all, json: None, binary: None });
        }
        self.positions.retain(|position| Arc::strong_count(position) > 1);
        let slowest = self.positions.iter().map(|position| position.load(Relaxed)).min().unwrap_or(u64::MAX);
        // The newest batch stays for those who wait for it, since only a later push can tell of a loss.
        while let Some(Entry { batch, .. }) = self.entries.front()
            && (end_of(batch) <= slowest || (self.bytes > KEPT_BYTES && self.entries.len() > 1))
        {
            self.bytes -= batch.bytes;
            self.entries.pop_front();
        }
    }

    /// The next push for a watcher, or `None` when it is up to date. `holds` says whose messages it gets.
    pub(super) fn advance(
        &mut self,
        cursor: &LogCursor,
        encoding: Encoding,
        holds: impl Fn(&PlayerId, u64) -> bool,
    ) -> Option<Bytes> {
        let position = cursor.position.load(Relaxed);
        let start = self.entries.partition_point(|entry| end_of(&entry.batch) <= position);
        self.entries.range_mut(start..).find_map(|entry| {
            let position = cursor.position.swap(end_of(&entry.batch), Relaxed);
            entry.push_from(position, encoding, &holds)
        })
    }
}

impl Entry {
    fn push_from(
        &mut self,
        position: u64,
        encoding: Encoding,
        holds: impl Fn(&PlayerId, u64) -> bool,
    ) -> Option<Bytes> {
        let MessageBatch { first, messages, .. } = &self.batch;
        let (missed, passed) = (first.saturating_sub(position), position.saturating_sub(*first) as usize);
        let encoded = if encoding == Encoding::Json { &mut self.json } else { &mut self.binary };
        let Encoded { messages: encoded, whole } = encoded.get_or_insert_with(|| Encoded {
            messages: EncodedMessages::new(encoding, messages.iter().map(|addressed| &addressed.message)),
            whole: None,
        });
        if self.is_for_all && position == *first {
            return Some(whole.get_or_insert_with(|| encoded.push(0, 0..messages.len()).into()).clone());
        }
        let gets = |Addressed { to, .. }: &Addressed| {
            to.as_ref().is_none_or(|to| to.iter().any(|(player, created)| holds(player, *created)))
        };
        let mut places = (passed..messages.len()).filter(|place| gets(&messages[*place])).peekable();
        (missed > 0 || places.peek().is_some()).then(|| encoded.push(missed, places).into())
    }
}

fn end_of(batch: &MessageBatch) -> u64 {
    batch.first + batch.messages.len() as u64
}

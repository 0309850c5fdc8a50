//! The messages that were sent since the last tick. This queue's lock gives a room's messages their one order.
//!
//! They are numbered as they come, so whoever reads them later can count the ones that were dropped.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use scorewire_protocol::{Message, PlayerId};

use crate::record::RecordHeader;

/// The most that a room keeps for its next tick, and again for its slow watchers.
pub(crate) const KEPT_BYTES: usize = 8 << 20;
/// The most in a batch, unless one transaction sends more. With every name escaped, its push is under twice that.
const BATCH_BYTES: usize = 32 << 10;
/// What a message, or one of its recipients, takes beside its text.
const OVERHEAD: usize = 48;

#[derive(Clone)]
pub(crate) struct Addressed {
    pub(crate) message: Message,
    /// The records that it is for, each as its player and its creation stamp. `None` is for all who watch.
    pub(crate) to: Option<Box<[(PlayerId, u64)]>>,
}

/// Messages that go into one push. A transaction's messages are all in one batch.
pub(crate) struct MessageBatch {
    /// The number of the first.
    pub(crate) first: u64,
    pub(crate) messages: Vec<Addressed>,
    pub(crate) bytes: usize,
}

#[derive(Default)]
pub(crate) struct MessageQueue {
    queued: Mutex<Queued>,
    /// Shared with every listener, to count them.
    listeners: Arc<()>,
}

#[derive(Default)]
struct Queued {
    batches: VecDeque<MessageBatch>,
    bytes: usize,
    next_number: u64,
}

/// Has the room keep its messages, until dropped.
pub(crate) struct Listener {
    _counted: Arc<()>,
}

impl MessageQueue {
    /// Also returns the number of the first message that is sent after this call.
    pub(crate) fn listen(&self) -> (Listener, u64) {
        let queued = self.queued.lock();
        (Listener { _counted: self.listeners.clone() }, queued.next_number)
    }

    /// Adds messages that must stay together, and says whether they are the first that a tick would find.
    pub(super) fn push(&self, messages: impl AsRef<[Addressed]> + IntoIterator<Item = Addressed>) -> bool {
        let size: usize = messages.as_ref().iter().map(Addressed::size).sum();
        let Queued { batches, bytes, next_number } = &mut *self.queued.lock();
        if Arc::strong_count(&self.listeners) == 1 {
            return false;
        }
        let was_empty = batches.is_empty();
        let batch = match batches.back_mut().filter(|batch| batch.bytes + size <= BATCH_BYTES) {
            Some(batch) => batch,
            None => {
                batches.push_back_mut(MessageBatch { first: *next_number, messages: Vec::new(), bytes: 0 })
            }
        };
        *next_number += messages.as_ref().len() as u64;
        (batch.bytes, *bytes) = (batch.bytes + size, *bytes + size);
        batch.messages.extend(messages);
        while *bytes > KEPT_BYTES && batches.len() > 1 {
            *bytes -= batches.pop_front().map_or(0, |oldest| oldest.bytes);
        }
        was_empty
    }

    pub(crate) fn take(&self) -> VecDeque<MessageBatch> {
        let mut queued = self.queued.lock();
        queued.bytes = 0;
        std::mem::take(&mut queued.batches)
    }
}

impl Addressed {
    /// A message to all who watch, or to those of the players in `to` who are online. `None` where that is nobody.
    pub(crate) fn new(
        message: Message,
        to: Option<&[PlayerId]>,
        header: impl Fn(&PlayerId) -> Option<RecordHeader>,
    ) -> Option<Self> {
        let online = |player: &PlayerId| {
            header(player).filter(RecordHeader::online).map(|header| (player.clone(), header.created))
        };
        let to: Option<Box<[_]>> = to.map(|players| players.iter().filter_map(online).collect());
        to.as_ref().is_none_or(|to| !to.is_empty()).then_some(Self { message, to })
    }

    pub(crate) fn size(&self) -> usize {
        let Message { from, r#type, data, .. } = &self.message;
        let recipients = self.to.iter().flatten().map(|(player, _)| OVERHEAD + player.as_str().len());
        let sender = from.as_ref().map_or(0, |from| from.as_str().len());
        OVERHEAD + sender + r#type.as_str().len() + data.as_json().len() + recipients.sum::<usize>()
    }
}

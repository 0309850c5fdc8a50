//! A frame of requests on its way to being a frame of replies.

use scorewire_protocol::{ErrorCode, Op, Received, Reply, ReplyWriter, limits};

use crate::workers::Worker;

/// The most that the refusal of a read adds to a frame.
const REFUSAL_BYTES: usize = 128;

/// Where replies go.
pub(crate) trait Replies {
    /// Appends a reply. With a `limit`, does so only if the frame stays within it, and says whether it did.
    fn push(&mut self, reply: &Reply, limit: Option<usize>) -> bool;
}

impl Replies for ReplyWriter {
    #[inline]
    fn push(&mut self, reply: &Reply, limit: Option<usize>) -> bool {
        self.push_within(reply, limit.unwrap_or(usize::MAX))
    }
}

impl Replies for Vec<Reply> {
    #[inline]
    fn push(&mut self, reply: &Reply, _: Option<usize>) -> bool {
        Vec::push(self, reply.clone());
        true
    }
}

pub(crate) struct Batch<'a, R> {
    unanswered: &'a [Received],
    total: usize,
    replies: &'a mut R,
    /// A read did not fit, so later reads are not run.
    full: bool,
}

impl<'a, R: Replies> Batch<'a, R> {
    #[inline]
    pub(crate) fn new(requests: &'a [Received], replies: &'a mut R) -> Self {
        Self { unanswered: requests, total: requests.len(), replies, full: false }
    }

    /// The next request to run. Those that cannot run are answered on the way.
    #[inline]
    pub(crate) fn next(&mut self, worker: &Worker) -> Option<(u64, &'a Op)> {
        loop {
            let Received { id, op } = self.unanswered.first()?;
            match op {
                Ok(op) if self.full && is_read(op) => self.answer(worker, &does_not_fit(*id)),
                Ok(op) => return Some((*id, op)),
                Err(error) => self.answer(worker, &Reply::new(*id, Err(error.clone()))),
            }
        }
    }

    /// The place in the frame, from 1, of the request that `next` gave.
    pub(crate) fn position(&self) -> u64 {
        (self.total - self.unanswered.len() + 1) as u64
    }

    /// Answers the request that `next` gave.
    #[inline]
    pub(crate) fn answer(&mut self, worker: &Worker, reply: &Reply) {
        let Some((request, later)) = self.unanswered.split_first() else { return };
        self.unanswered = later;
        let limited = !self.full && request.op.as_ref().is_ok_and(is_read);
        let limit = limited.then(|| limits::REPLY_BYTES.saturating_sub((later.len() + 1) * REFUSAL_BYTES));
        if self.replies.push(reply, limit) {
            worker.count(request, reply);
        } else {
            self.full = true;
            let refusal = does_not_fit(reply.id);
            self.replies.push(&refusal, None);
            worker.count(request, &refusal);
        }
    }
}

#[inline]
fn is_read(op: &Op) -> bool {
    matches!(op, Op::Get(_) | Op::Query(_))
}

fn does_not_fit(id: u64) -> Reply {
    Reply::new(id, Err(ErrorCode::TooLarge.because("the reply frame would pass 8 MiB")))
}

//! What a session needs of the families that run under a hold on the room's gate, and so never wait.

use scorewire_protocol::{Answer, Error, Op, RecordRef, Settings};

use crate::room::progress::PendingCommit;

/// How much work a session does before it lets go of the gate and of its thread. A step of a transaction is 1.
pub(crate) const TURN: usize = 1024;

/// Takes the answer to one request. A handler can succeed only by giving it one.
pub(crate) trait Responder {
    type Answered;

    fn answer(self, answer: Answer) -> Self::Answered;

    /// Answers with a record where it lies, since copying it out would cost more than finding it.
    fn record(self, record: RecordRef<'_>) -> Self::Answered;
}

pub(crate) trait Handler {
    /// Whether an op is of this handler's family.
    fn takes(op: &Op) -> bool;

    /// Runs an op. An answer that a repeat must get again also goes to `remember`.
    fn run<R: Responder>(
        &mut self,
        op: &Op,
        to: R,
        remember: impl FnOnce(&Answer),
    ) -> Result<R::Answered, Error>;

    /// Answers a write that was applied before. `remembered` gives its first answer, if that is still known.
    fn repeat(&mut self, op: &Op, remembered: impl FnOnce() -> Option<Answer>) -> Result<Answer, Error>;

    /// How much of a [`TURN`] the ops so far have taken. Quick ones do not count.
    fn work(&self) -> usize;

    fn settings(&self) -> &Settings;

    /// What the replies to the writes so far must wait for.
    fn pending_commit(&self) -> Option<PendingCommit>;
}

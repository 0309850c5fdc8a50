//! What each op does. There is one file for each family in the protocol's table of ops, and it matches that
//! family's enum with no wildcard arm, so a new row does not compile until it has a handler.
//!
//! A handler is called once `session` has charged the quota, checked the permission and ruled out a repeat. It sees
//! no frame and no socket, and never waits for a commit.

pub(crate) mod boards;
pub(crate) mod caller;
pub(crate) mod handler;
pub(crate) mod holds;
pub(crate) mod login;
pub(crate) mod records;
pub(crate) mod transactions;
pub(crate) mod watches;

use std::sync::Arc;

use scorewire_protocol::{Answer, SharedAnswer};

/// What an op that may wait answers with.
pub(crate) enum Response {
    Own(Answer),
    /// The same as other requests got, whose bytes are only copied.
    Shared(Arc<SharedAnswer>),
}

impl From<Answer> for Response {
    #[inline]
    fn from(answer: Answer) -> Self {
        Self::Own(answer)
    }
}

//! A request: an op, and the number that its reply will carry.

use crate::{Error, Op};

/// An operation, with the number that its reply will carry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    /// The caller's own number.
    pub id: u64,
    /// What to do.
    pub op: Op,
}

/// One element of a frame as the server read it: a request, or the reason that it is not one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Received {
    /// The caller's own number, or 0 where none could be read.
    pub id: u64,
    /// What to do, or the error to answer with.
    pub op: Result<Op, Error>,
}

impl From<Request> for Received {
    fn from(request: Request) -> Self {
        Self { id: request.id, op: Ok(request.op) }
    }
}

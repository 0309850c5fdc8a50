//! A room without a server around it, for measuring the room code and its store alone.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use scorewire_protocol::{Received, Reply, RoomName};

use crate::node::Node;
use crate::session::{Handshake, Session};
use crate::{Backend, Config};

/// An in-memory room that threads call directly. It needs no async runtime.
pub struct LocalRoom(Arc<Node>);

/// What a socket would be to a [`LocalRoom`]. The players that it joins stay online until it is dropped.
pub struct LocalSession(Session);

impl LocalRoom {
    /// An empty room on `backend`.
    pub fn new(backend: Backend) -> Self {
        Self(Node::new(Config { backend, ..Config::default() }, None))
    }

    /// Starts a session, as a host.
    pub fn connect(&self) -> LocalSession {
        let name = RoomName::new("local").expect("a valid name");
        LocalSession(spin_on(Session::for_socket(self.0.clone(), name, Handshake::default())))
    }
}

impl LocalSession {
    /// Runs ops on records as one frame, and puts their replies in place of what `replies` held.
    /// Other ops are refused.
    pub fn call(&mut self, requests: &[Received], replies: &mut Vec<Reply>) {
        replies.clear();
        self.0.run_without_waiting(requests, replies);
    }
}

impl Drop for LocalSession {
    fn drop(&mut self) {
        spin_on(self.0.leave());
    }
}

/// Drives a future that waits for no I/O and no timer: at most it pauses to be fair to others.
fn spin_on<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    loop {
        match future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(value) => return value,
            Poll::Pending => std::thread::yield_now(),
        }
    }
}

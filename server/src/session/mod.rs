//! One caller's conversation with one room. Sockets and the in-process simulator both go through it.

pub(crate) mod batch;
mod holds;
mod records;

use std::sync::Arc;

use scorewire_protocol::{Answer, Error, Op, Received, Reply, RoomName, Welcome};

use crate::bell::{Bell, Ending};
use crate::node::Node;
use crate::room::registry::Visit;
use batch::{Batch, Replies};
use holds::Holds;
use records::{Records, is_record_op};

/// How many holds a closing connection ends before it lets other tasks run.
const RELEASE_SLICE: usize = 1024;

pub(crate) struct Session {
    node: Arc<Node>,
    name: RoomName,
    room: Option<Visit>,
    records: Records,
    pub(crate) bell: Arc<Bell>,
}

impl Session {
    pub(crate) fn new(node: Arc<Node>, name: RoomName) -> Self {
        Self {
            node,
            name,
            room: None,
            records: Records { holds: Some(Holds::default()) },
            bell: Arc::default(),
        }
    }

    /// Finds the room. Where that fails, the session ends.
    pub(crate) async fn open(&mut self) -> Result<(), Error> {
        let visit =
            self.node.rooms.visit(&self.name).await.inspect_err(|_| self.bell.end(Ending::NO_ROOM))?;
        self.room = Some(visit);
        Ok(())
    }

    /// Runs a frame's requests in order, and gives each one reply.
    pub(crate) async fn run(&mut self, requests: &[Received], replies: &mut impl Replies) {
        let mut batch = Batch::new(requests, replies);
        while let Some((id, op)) = self.run_records(&mut batch) {
            let reply = Reply::new(id, self.run_other(op));
            batch.answer(self.node.workers.current(), &reply);
        }
    }

    /// Runs record ops under one pass of the gate, up to the first other op, which it returns.
    #[inline]
    fn run_records<'a>(&mut self, batch: &mut Batch<'a, impl Replies>) -> Option<(u64, &'a Op)> {
        let worker = self.node.workers.current();
        let Some(room) = &self.room else { return batch.next(worker) };
        let mut pass = room.enter();
        loop {
            let (id, op) = batch.next(worker)?;
            if !is_record_op(op) {
                return Some((id, op));
            }
            batch.answer(worker, &Reply::new(id, self.records.run(&mut pass, op)));
        }
    }

    fn run_other(&mut self, op: &Op) -> Result<Answer, Error> {
        match (op, &self.room) {
            (Op::Hello(_), _) => Ok(Answer::Welcome(Welcome::new(self.node.config.backend.name()))),
            (_, Some(room)) => self.records.run(&mut room.enter(), op),
            (_, None) => Err(Ending::NO_ROOM.error()),
        }
    }

    /// Lets go of every player that this session holds online.
    pub(crate) async fn release(&mut self) {
        let (Some(room), Some(holds)) = (&self.room, &mut self.records.holds) else { return };
        for slice in holds.take_all().chunks(RELEASE_SLICE) {
            {
                let mut pass = room.enter();
                slice.iter().for_each(|(player, born)| holds::release(&mut pass, player, *born));
            }
            if slice.len() == RELEASE_SLICE {
                tokio::task::yield_now().await;
            }
        }
    }
}

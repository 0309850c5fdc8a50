//! One sealed frame of the `players` watch, in each form that its watchers ask for.

use bytes::Bytes;
use scorewire_protocol::{Encoding, PathTable, PlayersPush, Push, StatePatch, encode_push};

pub(super) struct Frame {
    pub(super) push: PlayersPush,
    /// The states that are shorter as patches, each by its place among the changes.
    patches: Vec<(usize, StatePatch)>,
    /// By whether it has patches, and then by whether it is binary.
    encoded: [[Option<Bytes>; 2]; 2],
}

impl Frame {
    pub(super) fn new(push: PlayersPush, patches: Vec<(usize, StatePatch)>) -> Self {
        Self { push, patches, encoded: Default::default() }
    }

    /// The frame with whole states, or with patches if it is given the table for their paths.
    pub(super) fn encoded(&mut self, encoding: Encoding, paths: Option<&mut PathTable>) -> Bytes {
        let is_binary = encoding == Encoding::Binary;
        let cached = &mut self.encoded[usize::from(paths.is_some())][usize::from(is_binary)];
        let encode = || {
            let mut push = self.push.clone();
            for (place, patch) in self.patches.iter().filter(|_| paths.is_some()) {
                (push.changed[*place].state, push.changed[*place].state_patch) = (None, Some(patch.clone()));
            }
            let compact = paths.filter(|_| is_binary).and_then(|paths| paths.encode(&push));
            compact.unwrap_or_else(|| encode_push(encoding, &Push::Players(push))).into()
        };
        cached.get_or_insert_with(encode).clone()
    }

    /// The part of this frame about rows that a snapshot has already sent, if there is any.
    pub(super) fn below(&self, paged_to: u32) -> Option<Push> {
        let mut part = PlayersPush::default();
        part.more = true;
        part.removed.extend(self.push.removed.iter().filter(|removal| removal.number < paged_to).cloned());
        part.changed.extend(self.push.changed.iter().filter(|change| change.number < paged_to).cloned());
        (!part.removed.is_empty() || !part.changed.is_empty()).then_some(Push::Players(part))
    }
}

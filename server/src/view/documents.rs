//! The `world` and `private` watches: the whole document at first, and then patches.
//!
//! A watcher keeps the version that it was last sent, which costs only a pointer while it is up to date.

use bytes::Bytes;
use scorewire_protocol::{Document, DocumentPush, Encoding, Push, encode_push, limits};

/// How many pushes are kept for one version of the world. Watchers that keep up need one for each encoding.
const KEPT_PUSHES: usize = 8;

/// The world's state as of the last tick.
#[derive(Default)]
pub(super) struct WorldFeed {
    state: Document,
    /// The pushes that lead here, each by what its watchers had before.
    pushes: Vec<(Option<Document>, Encoding, Bytes)>,
}

impl WorldFeed {
    pub(super) fn observe(&mut self, state: Document) {
        if state != self.state {
            *self = Self { state, pushes: Vec::new() };
        }
    }

    /// The push for a watcher that has `sent`, or `None` when it is up to date.
    pub(super) fn advance(&mut self, sent: &mut Option<Document>, encoding: Encoding) -> Option<Bytes> {
        let before = sent.replace(self.state.clone());
        if before == *sent {
            return None;
        }
        if let Some((.., push)) = self.pushes.iter().find(|kept| kept.1 == encoding && kept.0 == before) {
            return Some(push.clone());
        }
        let push =
            Bytes::from(encode_push(encoding, &Push::World(push_between(before.as_ref(), &self.state))));
        self.pushes.truncate(KEPT_PUSHES - 1);
        self.pushes.insert(0, (before, encoding, push.clone()));
        Some(push)
    }
}

/// The push for a watcher of private fields that has `sent`, or `None` when it is up to date.
pub(super) fn advance_private(
    sent: &mut Option<Document>,
    now: &Document,
    encoding: Encoding,
) -> Option<Bytes> {
    let before = sent.replace(now.clone());
    (before != *sent)
        .then(|| encode_push(encoding, &Push::Private(push_between(before.as_ref(), now))).into())
}

fn push_between(before: Option<&Document>, now: &Document) -> DocumentPush {
    let patch = before.and_then(|before| before.patch_to(now));
    let patch = patch.filter(|patch| patch.as_json().len() <= limits::DOCUMENT_BYTES);
    patch.map_or_else(|| DocumentPush::whole(now.clone()), DocumentPush::patch)
}

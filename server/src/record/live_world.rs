//! A room's world as it is kept while the room is in memory: rules edit its trees, and readers get its text.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use scorewire_protocol::{Document, Error};
use scorewire_rules::Edit;

use super::tree::Tree;
use super::world::World;
use super::{Permit, Private};

static REVISIONS: AtomicU64 = AtomicU64::new(1);

/// A clone shares its contents.
#[derive(Clone, Default)]
pub(crate) struct LiveWorld {
    world: World,
    /// The public and the private part, once rules have edited them.
    parts: [Option<Part>; 2],
    /// Unlike the version, it is never used again after a transaction has failed. All empty worlds have 0.
    revision: u64,
}

#[derive(Clone)]
struct Part {
    tree: Tree,
    /// The text in `world` is older than the tree.
    is_ahead: bool,
}

struct ForEditing;

impl Permit for ForEditing {}

impl From<World> for LiveWorld {
    fn from(world: World) -> Self {
        Self { world, parts: [None, None], revision: REVISIONS.fetch_add(1, Relaxed) }
    }
}

impl LiveWorld {
    pub(crate) fn revision(&self) -> u64 {
        self.revision
    }

    pub(crate) fn get(&mut self) -> &World {
        let [state, private] = self.parts.each_mut().map(|part| {
            let part = part.as_mut().filter(|part| part.is_ahead)?;
            part.is_ahead = false;
            Some(
                Document::from_edited("state", part.tree.text()).expect("each edit was checked for its size"),
            )
        });
        self.world.state = state.unwrap_or_else(|| self.world.state.clone());
        self.world.private = private.map_or_else(|| self.world.private.clone(), Private::new);
        &self.world
    }

    /// The world after edits of its public and its private part, or `None` if they leave it as it is.
    pub(crate) fn edited(mut self, edits: [Option<Edit>; 2]) -> Result<Option<Self>, Error> {
        let texts =
            [("room.world", &self.world.state), ("room.private", self.world.private.open(&ForEditing))];
        let mut has_changed = false;
        for ((part, edit), (name, text)) in self.parts.iter_mut().zip(edits).zip(texts) {
            let Some(edit) = edit else { continue };
            let part =
                part.get_or_insert_with(|| Part { tree: Tree::Text(text.as_json().into()), is_ahead: false });
            if part.tree.edit(&edit) {
                Document::check_size(name, part.tree.len())?;
                (part.is_ahead, has_changed) = (true, true);
            }
        }
        (self.world.version, self.revision) =
            (self.world.version.wrapping_add(1), REVISIONS.fetch_add(1, Relaxed));
        Ok(has_changed.then_some(self))
    }
}

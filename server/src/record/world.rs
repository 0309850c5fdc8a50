//! What belongs to a room and to no player.

use scorewire_protocol::{Document, DocumentPatch, Error, ErrorCode};

use super::Private;

/// A clone shares its text.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct World {
    pub(crate) state: Document,
    pub(crate) private: Private,
    pub(crate) version: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct WorldChange<'a> {
    pub(crate) state: Option<&'a DocumentPatch>,
    pub(crate) private: Option<&'a DocumentPatch>,
    pub(crate) if_version: Option<u64>,
}

impl World {
    /// The world after `change`, or `None` if that leaves it as it is.
    pub(crate) fn changed_by(&self, change: WorldChange<'_>) -> Result<Option<Self>, Error> {
        if let Some(expected) = change.if_version.filter(|expected| *expected != self.version) {
            let message = format!("the world is at version {}, not {expected}", self.version);
            return Err(ErrorCode::Conflict.because(message));
        }
        let state = change.state.map_or_else(|| Ok(self.state.clone()), |patch| self.state.merged(patch))?;
        let private = self.private.merged(change.private)?;
        let differs = state != self.state || private != self.private;
        Ok(differs.then(|| Self { state, private, version: self.version.wrapping_add(1) }))
    }
}

//! The private fields of a record or of the world.
//!
//! They cannot be serialised or printed, and only a [`Permit`] opens them. So the code that builds pushes, pages, logs
//! and errors may carry a whole profile around, and still cannot show this part of it.

use std::fmt;

use scorewire_protocol::{Document, DocumentPatch, Error};

#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Private(Document);

/// Proof of the right to read private fields. A caller's grant gives one, and storage has its own.
pub(crate) trait Permit {}

impl Private {
    pub(crate) fn new(fields: Document) -> Self {
        Self(fields)
    }

    pub(crate) fn open(&self, _: &impl Permit) -> &Document {
        &self.0
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Its bytes as JSON.
    pub(crate) fn size(&self) -> usize {
        self.0.as_json().len()
    }

    pub(super) fn merged(&self, patch: Option<&DocumentPatch>) -> Result<Self, Error> {
        patch.map_or_else(|| Ok(self.clone()), |patch| self.0.merged_as("private", patch).map(Self))
    }
}

impl fmt::Debug for Private {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Private(..)")
    }
}

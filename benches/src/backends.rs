//! Every backend of the store and of the lab, by name.

use anyhow::{Context, Result};
use scorewire_measure::records::AddPoint;
use scorewire_store::{Backend, Change};

fn all<C: Change>() -> Vec<Backend<C>> {
    [scorewire_store::backends(), scorewire_lab::backends()].concat()
}

pub(crate) fn named<C: Change>(name: &str) -> Result<Backend<C>> {
    all().into_iter().find(|backend| backend.name() == name).with_context(|| format!("no backend {name:?}"))
}

/// The name of every backend.
pub(crate) fn names() -> Vec<String> {
    all::<AddPoint>().iter().map(|backend| backend.name().to_owned()).collect()
}

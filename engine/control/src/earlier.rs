//! The last few lists that a pinned LSP had or was sent, with the hops that each stood for.
//!
//! A router may report one of them late, or fall back to one. By then its labels may lead elsewhere, and following them
//! afresh would move the pin.

use std::sync::Arc;

use signalbox_topology::LinkId;

use crate::SidList;
use crate::lsp::{Hops, Path};

const MAX_PATHS: usize = 4;

/// Newest first. Most LSPs have none, and pay only for a thin pointer.
#[derive(Default)]
pub(crate) struct EarlierPaths(Option<Box<Paths>>);

type Paths = Box<[(SidList, Arc<[LinkId]>)]>;

impl EarlierPaths {
    pub(crate) fn remember(&mut self, path: &Path) {
        if let Some(Hops::Known(hops)) = &path.hops
            && !path.sids.is_empty()
        {
            let paths = &mut **self.0.get_or_insert_default();
            let others = std::mem::take(paths).into_iter().filter(|(list, _)| !path.sids.are(list));
            *paths = std::iter::once((path.sids.list(), hops.clone())).chain(others).take(MAX_PATHS).collect();
        }
    }

    pub(crate) fn hops_of(&self, list: &SidList) -> Option<Hops> {
        self.0.as_ref()?.iter().find(|(known, _)| known == list).map(|(_, hops)| Hops::Known(hops.clone()))
    }
}

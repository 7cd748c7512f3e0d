//! The last few lists that a pinned LSP had or was sent, with the hops that each stood for.
//!
//! A router may report one of them late, or fall back to one. By then its labels may lead elsewhere, and following them
//! afresh would move the pin.

use std::sync::Arc;

use signalbox_topology::LinkId;

use crate::SidList;
use crate::lsp::{Hops, Path};

const MAX_PATHS: usize = 4;

/// Newest first.
#[derive(Default)]
pub(crate) struct EarlierPaths(Box<[(SidList, Arc<[LinkId]>)]>);

impl EarlierPaths {
    pub(crate) fn remember(&mut self, path: &Path) {
        if let Some(Hops::Known(hops)) = &path.hops
            && !path.sids.is_empty()
        {
            let others = std::mem::take(&mut self.0).into_iter().filter(|(list, _)| !path.sids.are(list));
            self.0 = std::iter::once((path.sids.list(), hops.clone())).chain(others).take(MAX_PATHS).collect();
        }
    }

    pub(crate) fn hops_of(&self, list: &SidList) -> Option<Hops> {
        self.0.iter().find(|(known, _)| known == list).map(|(_, hops)| Hops::Known(hops.clone()))
    }
}

//! Pinned hops and teardowns, which must outlive the process.

use std::sync::Arc;

use signalbox_topology::LinkId;

use super::Table;
use crate::judge::reported_hops;
use crate::lsp::Hops;
use crate::queue::Urgency;
use crate::{Owner, Report, SidList, Slot};

impl Table {
    /// An LSP whose teardown, pinned hops or pinned list may have changed since it was last named here.
    pub fn next_to_store(&mut self) -> Option<Slot> {
        self.unstored.pop()
    }

    /// Adds an LSP as an earlier run left it. `hops` are the ids of links.
    pub fn restore(&mut self, owner: Owner, report: Report, hops: Vec<String>, torn_down: bool) -> Slot {
        let slot = self.insert(owner, report);
        let lsp = self.lsp_mut(slot);
        lsp.torn_down = torn_down;
        if lsp.intent.pin().is_some() && !hops.is_empty() {
            lsp.path.hops = Some(Hops::Stored(Arc::new(hops)));
        }
        slot
    }

    /// Takes over what another server has stored of the LSP, when its router had `list`.
    pub fn inherit(&mut self, slot: Slot, list: &SidList, hops: &[String], torn_down: bool) {
        let lsp = self.lsp(slot);
        let is_current = lsp.unconfirmed.is_none() && (lsp.path.sids.is_empty() || lsp.path.sids.are(list));
        let has_other_hops =
            is_current && lsp.intent.pin().is_some() && self.pinned_link_ids(slot).unwrap_or_default() != hops;
        // No hops beside a list say only that the other server had yet to trace it.
        let has_other_hops = has_other_hops && (!hops.is_empty() || list.is_empty());
        let lsp = self.lsp_mut(slot);
        if has_other_hops {
            lsp.path.hops = (!hops.is_empty()).then(|| Hops::Stored(Arc::new(hops.into())));
        }
        if std::mem::replace(&mut lsp.torn_down, torn_down) != torn_down || has_other_hops {
            self.enqueue(slot, Urgency::Suspect);
        }
    }

    /// The ids of the links that the LSP's pin holds, if they are known.
    pub fn pinned_link_ids(&self, slot: Slot) -> Option<Vec<String>> {
        let lsp = self.lsp(slot);
        let ids = |hops: &[LinkId]| hops.iter().map(|&hop| self.network.snapshot().link_id(hop).into()).collect();
        match lsp.path.hops.as_ref()? {
            Hops::Known(hops) => Some(ids(hops)),
            Hops::Stored(ids) => Some(ids.to_vec()),
            // No worker has looked yet, and a record without hops would release the pin if we crashed now.
            Hops::Reported(reported) => reported_hops(None, &lsp.intent, reported, lsp.head()?).map(|hops| ids(&hops)),
        }
    }

    pub fn mark_unstored(&mut self, slot: Slot) {
        self.unstored.include(slot);
    }
}

//! Copies of the LSPs, for a what-if.

use std::ops::Range;

use signalbox_control::Likeness;

use super::Shard;
use crate::LspKey;

pub struct LspName {
    pub key: LspKey,
    pub name: Box<[u8]>,
}

impl Shard {
    /// The LSPs in these places of the table, or `None` if it ends before them.
    pub fn copy_lsps(&self, places: Range<usize>) -> Option<Vec<(LspName, Likeness)>> {
        let named = |(slot, likeness)| {
            let (pcc, tunnel) = (self.peer(self.table.lsp(slot).owner()).address, self.tunnel(slot));
            (LspName { key: LspKey { pcc, plsp_id: tunnel.plsp_id.0 }, name: tunnel.name.clone() }, likeness)
        };
        (places.start < self.table.slot_count()).then(|| self.table.likenesses(places).map(named).collect())
    }
}

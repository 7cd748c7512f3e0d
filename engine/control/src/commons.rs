//! What the tables of all shards share.

use std::sync::Arc;

use signalbox_topology::LinkId;

use crate::bandwidth::{Ledger, Share};
use crate::brake::Brake;
use crate::groups::Registry;

#[derive(Default)]
pub struct Commons {
    pub(crate) ledger: Arc<Ledger>,
    pub(crate) groups: Registry,
    pub(crate) brake: Brake,
}

impl Commons {
    pub fn is_shared(&self) -> bool {
        self.ledger.is_shared()
    }

    /// `None` unless it is shared.
    pub fn bandwidth_share(&self) -> Option<Share<'_>> {
        Share::of(&self.ledger)
    }

    /// What LSPs have on `link`, or are about to have.
    pub fn reserved_bps(&self, link: LinkId) -> u64 {
        self.ledger.total(link)
    }

    /// What other servers' LSPs have on `link`. `None` unless it is shared.
    pub fn reserved_by_others_bps(&self, link: LinkId) -> Option<u64> {
        self.bandwidth_share().map(|share| share.others(link))
    }
}

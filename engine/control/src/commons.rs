//! What the tables of all shards share.

use std::sync::Arc;

use signalbox_topology::LinkId;

use crate::bandwidth::Ledger;
use crate::brake::Brake;
use crate::groups::Registry;

#[derive(Default)]
pub struct Commons {
    pub(crate) ledger: Arc<Ledger>,
    pub(crate) groups: Registry,
    pub(crate) brake: Brake,
}

impl Commons {
    /// What LSPs have on `link`, or are about to have.
    pub fn reserved_bps(&self, link: LinkId) -> u64 {
        self.ledger.total(link)
    }
}

//! What one path must keep off for the sake of others.

use signalbox_topology::{LinkId, NodeId, Snapshot};

use super::Diversity;
use super::diversity::{Risk, is_end, routers, srlgs};

/// Sorted.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Bans(Vec<Risk>);

impl Bans {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn with(&self, risk: Risk) -> Self {
        let (before, after) = self.0.split_at(self.0.partition_point(|&each| each < risk));
        Self([before, &[risk], after].concat())
    }

    /// Adds all that a path between `ends` may not share with `rival`.
    pub(super) fn keep_off(&mut self, snapshot: &Snapshot, ends: (NodeId, NodeId), rival: &[LinkId], kinds: Diversity) {
        self.0.extend(rival.iter().map(|&link| Risk::of_link(snapshot, link)));
        if kinds.node {
            let is_end_of_both = |router| (router == ends.0 || router == ends.1) && is_end(snapshot, rival, router);
            self.0.extend(routers(snapshot, rival).filter(|&router| !is_end_of_both(router)).map(Risk::Router));
        }
        if kinds.srlg {
            self.0.extend(rival.iter().flat_map(|&link| srlgs(snapshot, link)).map(Risk::Srlg));
        }
        self.0.sort_unstable();
        self.0.dedup();
    }

    #[inline]
    pub(super) fn admit(&self, snapshot: &Snapshot, link: LinkId) -> bool {
        let Some(first) = self.0.first() else { return true };
        let ((near, far), has) = (snapshot.ends(link), |risk| self.0.binary_search(&risk).is_ok());
        let has_srlgs = matches!(first, Risk::Srlg(_));
        !(has(Risk::of_link(snapshot, link))
            || has(Risk::Router(near))
            || has(Risk::Router(far))
            || has_srlgs && srlgs(snapshot, link).any(|srlg| has(Risk::Srlg(srlg))))
    }

    pub(super) fn admit_all(&self, snapshot: &Snapshot, links: &[LinkId]) -> bool {
        links.iter().all(|&link| self.admit(snapshot, link))
    }
}

//! So much bandwidth on each of some links.

use std::sync::Arc;

use signalbox_topology::LinkId;
use smallvec::SmallVec;

/// More is booked as this much, so that no sum overflows.
const MAX_BPS: u64 = 1 << 44;

/// In order of link, without zeros.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Load(Option<Arc<[(LinkId, u64)]>>);

type Entries = SmallVec<[(LinkId, u64); 32]>;

impl Load {
    pub(crate) fn of(links: &[LinkId], bps: u64) -> Self {
        Self::from_unsorted(links.iter().map(|&link| (link, bps.min(MAX_BPS))).collect())
    }

    /// A link counts as often as it is listed.
    pub(crate) fn of_copies(links: &[LinkId], bps: u64) -> Self {
        let mut links = links.to_vec();
        links.sort_unstable();
        let total = |copies: &[LinkId]| (copies[0], bps.saturating_mul(copies.len() as u64).min(MAX_BPS));
        Self::from_unsorted(links.chunk_by(LinkId::eq).map(total).collect())
    }

    fn from_unsorted(mut entries: Entries) -> Self {
        entries.retain(|(_, bps)| *bps > 0);
        entries.sort_unstable();
        entries.dedup();
        Self((!entries.is_empty()).then(|| entries[..].into()))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (LinkId, u64)> + Clone {
        self.0.as_deref().unwrap_or_default().iter().copied()
    }

    pub(crate) fn on(&self, link: LinkId) -> u64 {
        let entries = self.0.as_deref().unwrap_or_default();
        entries.binary_search_by_key(&link, |entry| entry.0).map_or(0, |place| entries[place].1)
    }

    /// What two paths of one LSP take together: a link that they share counts once.
    pub(crate) fn or(&self, other: &Self) -> Self {
        self.combine(other, u64::max)
    }

    pub(crate) fn plus(&self, other: &Self) -> Self {
        self.combine(other, |own, other| own + other)
    }

    pub(crate) fn beyond(&self, other: &Self) -> Self {
        if self.is_empty() { Self::default() } else { self.combine(other, u64::saturating_sub) }
    }

    fn combine(&self, other: &Self, merge: fn(u64, u64) -> u64) -> Self {
        if other.is_empty() {
            return self.clone();
        }
        let links = self.iter().chain(other.iter());
        Self::from_unsorted(links.map(|(link, _)| (link, merge(self.on(link), other.on(link)))).collect())
    }
}

//! What it means for two paths to be disjoint.

use serde::{Deserialize, Serialize};
use signalbox_topology::{LinkId, NodeId, Snapshot};
use smallvec::SmallVec;
use utoipa::ToSchema;

/// The L, N and S flags of RFC 8800.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema)]
pub struct Diversity {
    pub link: bool,
    pub node: bool,
    pub srlg: bool,
}

/// Something that two paths can share. SRLGs sort first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Risk {
    Srlg(u32),
    Router(NodeId),
    /// Both directions, by the lesser of the two.
    Link(LinkId),
}

impl Diversity {
    /// In which ways two lists of links are disjoint. A link and its reverse are one link, with the SRLGs of both. They
    /// may share a router that is an end of both. Lists that share a link are disjoint in no way.
    pub fn between(snapshot: &Snapshot, one: &[LinkId], other: &[LinkId]) -> Self {
        let link = shared_links(snapshot, one, other).next().is_none();
        Self {
            link,
            node: link && shared_routers(snapshot, one, other).next().is_none(),
            srlg: link && shared_srlgs(snapshot, one, other).next().is_none(),
        }
    }

    pub fn covers(self, wanted: Self) -> bool {
        self.and(wanted) == wanted
    }

    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self { link: self.link && other.link, node: self.node && other.node, srlg: self.srlg && other.srlg }
    }

    #[must_use]
    pub fn or(self, other: Self) -> Self {
        Self { link: self.link || other.link, node: self.node || other.node, srlg: self.srlg || other.srlg }
    }
}

impl Risk {
    #[inline]
    pub(super) fn of_link(snapshot: &Snapshot, link: LinkId) -> Self {
        Self::Link(snapshot.reverse(link).map_or(link, |reverse| reverse.min(link)))
    }
}

pub(super) fn shared_links(snapshot: &Snapshot, one: &[LinkId], other: &[LinkId]) -> impl Iterator<Item = Risk> {
    let risk = |&link: &LinkId| Risk::of_link(snapshot, link);
    common(one.iter().map(risk), other.iter().map(risk))
}

pub(super) fn shared_routers(snapshot: &Snapshot, one: &[LinkId], other: &[LinkId]) -> impl Iterator<Item = Risk> {
    let is_end_of_both = move |router: &NodeId| [one, other].iter().all(|links| is_end(snapshot, links, *router));
    common(routers(snapshot, one), routers(snapshot, other)).filter(move |it| !is_end_of_both(it)).map(Risk::Router)
}

pub(super) fn shared_srlgs(snapshot: &Snapshot, one: &[LinkId], other: &[LinkId]) -> impl Iterator<Item = Risk> {
    let of_link = |&link: &LinkId| srlgs(snapshot, link);
    common(one.iter().flat_map(of_link), other.iter().flat_map(of_link)).map(Risk::Srlg)
}

pub(super) fn srlgs(snapshot: &Snapshot, link: LinkId) -> impl Iterator<Item = u32> {
    snapshot.srlgs(link).chain(snapshot.reverse(link).into_iter().flat_map(|reverse| snapshot.srlgs(reverse)))
}

/// Some come twice.
pub(super) fn routers(snapshot: &Snapshot, links: &[LinkId]) -> impl Iterator<Item = NodeId> {
    links.iter().flat_map(|&link| <[NodeId; 2]>::from(snapshot.ends(link)))
}

pub(super) fn is_end(snapshot: &Snapshot, links: &[LinkId], router: NodeId) -> bool {
    links.first().is_some_and(|&link| snapshot.ends(link).0 == router)
        || links.last().is_some_and(|&link| snapshot.ends(link).1 == router)
}

/// In the order of `one`.
fn common<T: Ord>(one: impl Iterator<Item = T>, other: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
    let mut other: SmallVec<[T; 64]> = other.collect();
    other.sort_unstable();
    one.filter(move |each| other.binary_search(each).is_ok())
}

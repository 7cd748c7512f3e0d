//! A SID list, with what its labels meant in the snapshot on which it was computed or checked.

use std::fmt;

use signalbox_topology::{Label, LinkId, NodeId};
use smallvec::SmallVec;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Route {
    /// In the objective, over the worst of the equal-cost branches.
    pub cost: u64,
    pub segments: SmallVec<[Segment; 4]>,
}

/// One SID, packed into twelve bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Segment {
    label_and_kind: u32,
    end: NodeId,
    link_or_igp: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Via {
    Adjacency(LinkId),
    /// Every shortest IGP path. `igp` is their length, or `u64::MAX` if that takes more than 32 bits.
    Node {
        igp: u64,
    },
}

impl Route {
    pub fn labels(&self) -> impl ExactSizeIterator<Item = Label> + Clone {
        self.segments.iter().map(Segment::label)
    }
}

impl Segment {
    const NODE_KIND: u32 = 1 << 31;

    #[inline]
    pub(crate) fn adjacency(label: Label, link: LinkId, end: NodeId) -> Self {
        Self { label_and_kind: label.0, end, link_or_igp: link.0 }
    }

    #[inline]
    pub(crate) fn node(label: Label, igp: u64, end: NodeId) -> Self {
        Self { label_and_kind: label.0 | Self::NODE_KIND, end, link_or_igp: igp.try_into().unwrap_or(u32::MAX) }
    }

    #[inline]
    pub fn label(&self) -> Label {
        Label(self.label_and_kind & !Self::NODE_KIND)
    }

    /// The router at which the segment ends.
    #[inline]
    pub fn end(&self) -> NodeId {
        self.end
    }

    #[inline]
    pub fn via(&self) -> Via {
        match (self.label_and_kind & Self::NODE_KIND, self.link_or_igp) {
            (0, link) => Via::Adjacency(LinkId(link)),
            (_, u32::MAX) => Via::Node { igp: u64::MAX },
            (_, igp) => Via::Node { igp: igp.into() },
        }
    }
}

impl fmt::Debug for Segment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} to {:?} by {:?}", self.label(), self.end, self.via())
    }
}

//! The SVEC object (RFC 5440, section 7.13.2).

use crate::wire::{Object, Writer, flag};
use crate::{ErrorCode, ObjectClass, ObjectiveFunction, RequestId};

const LINK: u32 = 0x1;
const NODE: u32 = 0x2;
const SRLG: u32 = 0x4;
/// Diversity of link direction, of partial paths and of domains (RFC 8306 and 8685).
const OTHER_DIVERSITY: u32 = 0x38;

/// A set of requests that are to be computed together. They may come in several messages.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Svec {
    /// The requests. In a received SVEC they are sorted and distinct.
    pub requests: Vec<RequestId>,
    /// L: the paths share no link.
    pub link_diverse: bool,
    /// N: the paths share no node.
    pub node_diverse: bool,
    /// S: the paths share no SRLG.
    pub srlg_diverse: bool,
    /// The OF object that follows the SVEC, and applies to the set (RFC 5541).
    pub objective_function: Option<ObjectiveFunction>,
    /// The object's P flag.
    pub mandatory: bool,
}

impl Svec {
    /// The most requests in a set. Those of a larger one are refused with 4/4 if it is mandatory; else it is skipped.
    pub const MAX_REQUESTS: usize = 64;
    /// The most sets that one request may be in. A request that is in more is refused with 4/4.
    pub const MAX_PER_REQUEST: usize = 8;

    /// A mandatory set of requests whose paths may overlap.
    pub fn new(requests: impl IntoIterator<Item = RequestId>) -> Self {
        Self {
            requests: requests.into_iter().collect(),
            link_diverse: false,
            node_diverse: false,
            srlg_diverse: false,
            objective_function: None,
            mandatory: true,
        }
    }

    /// The set, and whether this crate can carry all that it asks for.
    pub(crate) fn decode(mut object: Object<'_>) -> Result<(Self, bool), ErrorCode> {
        let flags = object.body.u32()?;
        let mut svec = Self {
            link_diverse: flags & LINK != 0,
            node_diverse: flags & NODE != 0,
            srlg_diverse: flags & SRLG != 0,
            mandatory: object.mandatory,
            ..Self::new(object.body.0.as_chunks().0.iter().map(|&id| RequestId(u32::from_be_bytes(id))))
        };
        svec.requests.sort_unstable();
        svec.requests.dedup();
        let supported = svec.requests.len() <= Self::MAX_REQUESTS && flags & OTHER_DIVERSITY == 0;
        Ok((svec, supported))
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        out.require_fit(self.requests.len() <= Self::MAX_REQUESTS, "list of synchronized requests");
        out.object(ObjectClass::SVEC, 1, self.mandatory, |out| {
            out.u32(flag(self.link_diverse, LINK) | flag(self.node_diverse, NODE) | flag(self.srlg_diverse, SRLG));
            self.requests.iter().for_each(|id| out.u32(id.0));
        });
        if let Some(objective) = self.objective_function {
            objective.encode(out);
        }
    }
}

//! A SID list in the names of routers and links.

use std::fmt;
use std::net::IpAddr;

use serde::Serialize;
use signalbox_topology::{Label, LinkId, NodeId, Sid, Snapshot};
use utoipa::ToSchema;

use crate::{Plane, Solver};

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Itinerary {
    /// Null if the list is invalid.
    pub cost: Option<u64>,
    /// One of the equal-cost branches.
    pub hops: Vec<Hop>,
    /// Up to the first SID that means nothing.
    pub segments: Vec<Step>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Hop {
    pub link: String,
    pub from: String,
    pub to: String,
    pub up: bool,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Step {
    pub label: Written,
    pub kind: &'static str,
    /// Not known for node SIDs.
    pub protected: Option<bool>,
    pub to: String,
    /// Those of all equal-cost branches.
    pub links: Vec<String>,
}

/// As it goes on the wire: an SRv6 SID and an RSVP-TE hop are addresses.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Written {
    Label(Label),
    #[schema(value_type = String)]
    Address(IpAddr),
}

impl Hop {
    pub fn over(snapshot: &Snapshot, link: LinkId) -> Self {
        let [from, to] = <[_; 2]>::from(snapshot.ends(link)).map(|end| snapshot.node_name(end).into());
        Self { link: snapshot.link_id(link).into(), from, to, up: snapshot.is_usable(link) }
    }
}

impl fmt::Display for Written {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Label(label) => label.0.fmt(f),
            Self::Address(address) => address.fmt(f),
        }
    }
}

impl Solver<'_> {
    /// Where `labels` lead, valid or not. A tree has only hops.
    pub fn itinerary(&mut self, head: NodeId, plane: Plane, labels: &[Label], cost: Option<u64>) -> Itinerary {
        let (snapshot, mut at) = (self.network().snapshot(), head);
        let mut hops = Vec::new();
        if plane == Plane::BierTe {
            hops = self.hops(head, labels.iter().copied()).unwrap_or_default();
        }
        let step = |&label: &Label| {
            let (kind, protected, to) = match plane.sid(snapshot, at, label)? {
                Sid::Adjacency { link, protected } => {
                    (if plane == Plane::Rsvp { "hop" } else { "adjacency" }, Some(protected), snapshot.ends(link).1)
                }
                Sid::Node(to) => ("node", None, to),
            };
            let start = std::mem::replace(&mut at, to);
            hops.extend(self.hops(start, [label].into_iter()).unwrap_or_default());
            let links = self.links(start, [label].into_iter()).unwrap_or_default();
            Some(Step {
                label: plane.address(snapshot, label).map_or(Written::Label(label), Written::Address),
                kind,
                protected,
                to: snapshot.node_name(to).into(),
                links: links.into_iter().map(|link| snapshot.link_id(link).into()).collect(),
            })
        };
        let segments = labels.iter().map_while(step).collect();
        Itinerary { cost, hops: hops.into_iter().map(|link| Hop::over(snapshot, link)).collect(), segments }
    }
}

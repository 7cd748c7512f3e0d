//! What one server tells the others about a group's member.

use std::net::IpAddr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use signalbox_path::Solver;
use signalbox_topology::{LinkId, Snapshot};

use super::{Facts, Origin};
use crate::bandwidth::Holdings;
use crate::judge::held_hops;
use crate::lsp::Hops;
use crate::{Intent, SidList};

/// Names an LSP alike on every server.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tag(pub u64);

/// A request for a turn: a logical time, and the server that asks. The least goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Ticket(pub u64, pub u64);

/// Routers and links go by name, as each server numbers its own. This is a stored format: add only fields that have a
/// default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Post {
    /// The logical time of posting.
    pub(super) time: u64,
    ends: Option<(String, String)>,
    intent: Intent,
    labels: Vec<u32>,
    addresses: Vec<IpAddr>,
    /// What it occupies: its pinned hops, or all that its list crosses.
    links: Vec<String>,
    has_hops: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    hops_being_left: Vec<String>,
    pub(super) obeys: bool,
    torn_down: bool,
    moved_at: u64,
    was_ordered: bool,
    pub(super) ask: Option<Ticket>,
    pub(super) grants: Vec<Ticket>,
}

impl Post {
    /// It has no time and no tickets yet.
    pub(super) fn of(facts: &Facts, solver: &mut Solver<'_>) -> Self {
        let snapshot = solver.network().snapshot().clone();
        let hops = facts.ends.and_then(|it| held_hops(solver, &facts.intent, facts.hops.as_ref(), &facts.list, it.0));
        let has_hops = hops.is_some();
        let links = hops.map(|hops| hops.to_vec()).or_else(|| {
            let (head, _) = facts.ends?;
            solver.links(head, facts.list.labels(facts.intent.request().plane, &snapshot, head)?.iter().copied())
        });
        let left = facts.hops_being_left.iter().flat_map(|hops| hops.iter());
        let (labels, addresses) = facts.list.to_stored();
        Self {
            time: 0,
            ends: facts.ends.map(|(head, tail)| (snapshot.node_name(head).into(), snapshot.node_name(tail).into())),
            intent: Intent::clone(&facts.intent),
            labels,
            addresses,
            links: links.into_iter().flatten().map(|link| snapshot.link_id(link).into()).collect(),
            has_hops,
            hops_being_left: left.map(|&link| snapshot.link_id(link).into()).collect(),
            obeys: facts.obeys && facts.intent.unsupported().is_none(),
            torn_down: facts.torn_down,
            moved_at: facts.origin.moved_at,
            was_ordered: facts.origin.was_ordered,
            ask: None,
            grants: Vec::new(),
        }
    }

    pub(super) fn facts(&self, tag: Tag, snapshot: &Snapshot) -> Facts {
        let ends = self.ends.as_ref().and_then(|(head, tail)| snapshot.node_named(head).zip(snapshot.node_named(tail)));
        let left = self.hops_being_left.iter().filter_map(|id| snapshot.link_named(id));
        Facts {
            version: snapshot.version(),
            ends,
            intent: self.intent.clone().into(),
            list: SidList::from_stored(&self.labels, &self.addresses),
            hops: self.has_hops.then(|| Hops::Stored(Arc::new(self.links.clone()))),
            hops_being_left: (!self.hops_being_left.is_empty()).then(|| left.collect()),
            obeys: self.obeys,
            torn_down: self.torn_down,
            recompute_ordered: false,
            holdings: Holdings::default(),
            origin: Origin { tag, is_remote: true, moved_at: self.moved_at, was_ordered: self.was_ordered },
        }
    }

    pub(super) fn links<'a>(&'a self, snapshot: &'a Snapshot) -> impl Iterator<Item = LinkId> {
        self.links.iter().filter_map(|id| snapshot.link_named(id))
    }

    pub(super) fn plans_alike(&self, other: &Self) -> bool {
        *self == Self { time: self.time, ask: self.ask, grants: self.grants.clone(), ..other.clone() }
    }
}

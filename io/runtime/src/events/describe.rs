//! Puts the difference between two snapshots into words. It is on every event's way, so it words only what it lists.

use std::collections::BTreeSet;

use serde::Serialize;
use signalbox_topology::{Diff, Edit, Freshness, LinkId, NodeId, Snapshot, Topology};
use utoipa::ToSchema;

const MAX_LISTED: usize = 16;
const MAX_IN_SUMMARY: usize = 2;

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Description {
    pub(super) summary: String,
    changes: Vec<Item>,
    more_changes: usize,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = EventChange)]
struct Item {
    #[serde(skip_serializing_if = "Option::is_none")]
    link: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    router: Option<String>,
    text: String,
}

struct Pair<'a> {
    old: &'a Snapshot,
    new: &'a Snapshot,
    topology: &'a Topology,
}

type Reading = fn(&Snapshot, LinkId) -> Option<u64>;

const READINGS: [(&str, Reading); 5] = [
    ("igp", |it, link| Some(it.igp(link).into())),
    ("te", |it, link| Some(it.te(link).into())),
    ("delay_us", |it, link| it.delay_us(link).map(Into::into)),
    ("bandwidth_bps", |it, link| Some(it.bandwidth_bps(link)).filter(|&bps| bps != u64::MAX)),
    ("admin_groups", |it, link| Some(it.admin_groups(link).into())),
];

impl Description {
    /// `edit` has led from `old` to `topology`, which `new` shows.
    pub(crate) fn of(old: &Snapshot, new: &Snapshot, topology: &Topology, edit: &Edit) -> Self {
        let pair = Pair { old, new, topology };
        let Diff { links, nodes, .. } = new.patched_links().map_or_else(|| new.diff(old), |links| pair.patched(links));
        // A router that fails or returns stands for its links.
        let switched = BTreeSet::from_iter(edit.routers().iter().copied().filter(|&node| pair.has_switched(node)));
        let feeders = edit.routers().iter().copied().chain(links.iter().map(|&link| new.ends(link).0));
        let drained = BTreeSet::from_iter(feeders.filter(|&node| pair.has_new_drain(node)));
        let is_implied = |&link: &LinkId| {
            let (from, to) = new.ends(link);
            (switched.contains(&from) || switched.contains(&to)) && pair.has_flipped(link)
                || drained.contains(&from) && !pair.has_new_state(link)
        };
        let links = Vec::from_iter(links.into_iter().filter(|link| !is_implied(link)));
        let routers = BTreeSet::from_iter(nodes.into_iter().chain(switched.iter().copied()).chain(drained));
        let freshness = pair.freshness();

        let count = routers.len() + links.len() + freshness.iter().len();
        let both_ways = pair.both_ways(&links).filter(|_| count == links.len());
        let routers = routers.into_iter().map(|node| pair.router(node, switched.contains(&node)));
        let all = routers.chain(links.into_iter().map(|link| pair.link(link))).chain(freshness);
        let changes = Vec::from_iter(all.take(MAX_LISTED));
        let first = Vec::from_iter(changes.iter().take(MAX_IN_SUMMARY).map(|it| &*it.text)).join("; ");
        let summary = match count {
            _ if old.version() == 0 => {
                format!("the first topology, of {} routers and {} links", new.node_count(), new.link_count())
            }
            0 => "nothing that paths depend on changed".into(),
            1..=MAX_IN_SUMMARY => both_ways.unwrap_or(first),
            _ => format!("{first}; and {} more", count - MAX_IN_SUMMARY),
        };
        Self { summary, more_changes: count - changes.len(), changes }
    }
}

impl Pair<'_> {
    fn patched(&self, links: &[LinkId]) -> Diff {
        let differs = |&link: &LinkId| self.has_new_state(link);
        Diff {
            links: BTreeSet::from_iter(links.iter().copied().filter(differs)).into_iter().collect(),
            ..Diff::default()
        }
    }

    fn has_new_state(&self, link: LinkId) -> bool {
        link.index() >= self.old.link_count()
            || self.has_flipped(link)
            || self.old.is_drained(link) != self.new.is_drained(link)
            || READINGS.iter().any(|(_, read)| read(self.old, link) != read(self.new, link))
    }

    fn has_new_drain(&self, node: NodeId) -> bool {
        node.index() < self.old.node_count() && self.old.is_router_drained(node) != self.new.is_router_drained(node)
    }

    fn has_flipped(&self, link: LinkId) -> bool {
        link.index() < self.old.link_count() && self.old.is_usable(link) != self.new.is_usable(link)
    }

    /// A snapshot knows whether a router is up only by its links.
    fn has_switched(&self, node: NodeId) -> bool {
        let is_joined = |it: &Snapshot| it.outgoing(node).chain(it.incoming(node)).any(|(link, _)| it.is_usable(link));
        let record = &self.topology.nodes[node.index()];
        let is_up = record.up && record.present;
        node.index() < self.old.node_count() && is_joined(self.old) != is_up && is_joined(self.new) == is_up
    }

    fn router(&self, node: NodeId, has_switched: bool) -> Item {
        let (record, name) = (&self.topology.nodes[node.index()], self.new.node_name(node));
        let is_new = node.index() >= self.old.node_count();
        let what = match has_switched {
            _ if !record.present => "was removed",
            _ if is_new => "was added",
            true if record.up => "came up",
            true => "went down",
            false if self.has_new_drain(node) => drain_words(record.drained),
            false if self.old.is_transit(node) == self.new.is_transit(node) => {
                "changed its name, addresses, SIDs or MSD"
            }
            false if record.transit => "carries transit traffic again",
            false => "stopped carrying transit traffic",
        };
        Item { link: None, router: Some(name.into()), text: format!("router {name} {what}") }
    }

    fn link(&self, link: LinkId) -> Item {
        let (id, (from, to)) = (self.new.link_id(link), self.new.ends(link));
        let (from, to) = (self.new.node_name(from), self.new.node_name(to));
        Item { link: Some(id.into()), router: None, text: format!("link {id} ({from} to {to}) {}", self.fate(link)) }
    }

    /// One sentence, if these are the two directions of a link and the same befell both.
    fn both_ways(&self, links: &[LinkId]) -> Option<String> {
        let &[there, back] = links else { return None };
        let ((from, to), fate) = (self.new.ends(there), self.fate(there));
        let [id, one, other] = [self.new.link_id(there), self.new.node_name(from), self.new.node_name(to)];
        (self.new.reverse(there) == Some(back) && self.fate(back) == fate)
            .then(|| format!("link {id} ({one} to {other}) {fate}, both ways"))
    }

    fn fate(&self, link: LinkId) -> String {
        if !self.topology.links[link.index()].present {
            return "was removed".into();
        } else if link.index() >= self.old.link_count() {
            return "was added".into();
        }
        let word = |value: Option<u64>| value.map_or("unknown".into(), |value| value.to_string());
        let readings = READINGS.iter().filter_map(|(name, read)| {
            let (old, new) = (read(self.old, link), read(self.new, link));
            // A TE metric that is not set follows the IGP's.
            let follows = *name == "te" && self.topology.links[link.index()].te.is_none();
            (old != new && !(follows && self.old.igp(link) != self.new.igp(link)))
                .then(|| format!("changed {name} from {} to {}", word(old), word(new)))
        });
        let state = self.has_flipped(link).then(|| if self.new.is_usable(link) { "came up" } else { "went down" });
        let drain = Some(self.new.is_drained(link)).filter(|&now| now != self.old.is_drained(link)).map(drain_words);
        match Vec::from_iter([state, drain].into_iter().flatten().map(String::from).chain(readings)) {
            parts if parts.is_empty() => "changed its SIDs, addresses or other attributes".into(),
            parts => parts.join(", "),
        }
    }

    fn freshness(&self) -> Option<Item> {
        let text = match [self.old, self.new].map(|it| it.freshness() == Freshness::Live) {
            [true, false] => "the topology became stale",
            [false, true] => "the topology is live again",
            _ => return None,
        };
        Some(Item { link: None, router: None, text: text.into() })
    }
}

fn drain_words(is_drained: bool) -> &'static str {
    if is_drained { "was drained" } else { "is no longer drained" }
}

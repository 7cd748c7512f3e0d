//! How a record takes in new ends, a sent list and a reported one.

use std::sync::Arc;
use std::time::Instant;

use signalbox_path::Network;
use signalbox_topology::Snapshot;

use super::{Hops, Lsp, Path, Serial, SidList, Sids, Unconfirmed};
use crate::compact::{PackedEndpoints, PackedNode};
use crate::earlier::EarlierPaths;
use crate::{Endpoints, Intent};

/// An answer to an older update than these is read by its list alone.
const MAX_SUPERSEDED: usize = 8;

impl Lsp {
    /// Looks both ends up again, and says whether either is now another router. An end that has left the topology is
    /// kept: that is a failure, whereas one that was never there is only missing knowledge.
    pub(crate) fn find_ends(&mut self, snapshot: &Snapshot) -> bool {
        let (endpoints, before) = (self.endpoints(), (self.head(), self.tail()));
        let head = snapshot.node_at(endpoints.source).or(before.0).or_else(|| endpoints.head(snapshot));
        let tail = endpoints.tail(snapshot).or(before.1);
        (self.head, self.tail) = (PackedNode::new(head), PackedNode::new(tail));
        before != (head, tail)
    }

    pub(crate) fn take_endpoints(&mut self, endpoints: Endpoints, snapshot: &Snapshot) {
        let before = std::mem::replace(&mut self.endpoints, PackedEndpoints::new(endpoints)).get();
        self.head = PackedNode::new(self.head().filter(|_| before.source == endpoints.source));
        self.tail = PackedNode::new(self.tail().filter(|_| before.destination == endpoints.destination));
        self.find_ends(snapshot);
    }

    /// An RRO may name the hops that we sent by other addresses.
    pub(crate) fn in_known_form(&self, list: SidList, snapshot: &Snapshot) -> SidList {
        let (SidList::Addresses(_), Some(head)) = (&list, self.head()) else { return list };
        let read = |list: &SidList| list.labels(self.intent.request().plane, snapshot, head).map(Vec::from);
        let hops = read(&list);
        [self.list(), self.reported()].into_iter().find(|known| hops.is_some() && read(known) == hops).unwrap_or(list)
    }

    /// Forgets all hops and, if the LSP is pinned, holds those that its lists take now.
    pub(crate) fn pin_anew(&mut self, network: &Arc<Network>) {
        self.earlier = EarlierPaths::default();
        self.unconfirmed.iter_mut().for_each(|each| each.superseded.clear());
        for path in self.unconfirmed.iter_mut().map(|each| &mut each.reported).chain([&mut self.path]) {
            path.hops = path.traced(&self.intent, network);
        }
    }

    /// Works from `list` until the router answers. It has no hops yet.
    pub(crate) fn take_sent(&mut self, list: SidList, serial: Serial) {
        self.earlier.remember(&self.path);
        let before = std::mem::replace(&mut self.path, Path { sids: Sids::Unchecked(list), hops: None });
        let (reported, superseded) = match self.unconfirmed.take() {
            None => (before, Vec::new()),
            Some(mut earlier) => {
                if self.intent.pin().is_some() {
                    earlier.superseded.drain(..earlier.superseded.len().saturating_sub(MAX_SUPERSEDED - 1));
                    earlier.superseded.push((earlier.serial, before));
                }
                (earlier.reported, earlier.superseded)
            }
        };
        let by_order = std::mem::take(&mut self.recompute_ordered);
        self.unconfirmed = Some(Box::new(Unconfirmed { reported, awaited: true, by_order, serial, superseded }));
    }

    /// If the router has the list of that update, it has that update's hops.
    pub(crate) fn take_earlier_answer(&mut self, update: Serial, list: &SidList) {
        if let Some(unconfirmed) = &mut self.unconfirmed
            && let Some(place) = unconfirmed.superseded.iter().position(|(serial, _)| *serial == update)
            && let Some((_, path)) = unconfirmed.superseded.drain(..=place).next_back()
            && path.sids.are(list)
        {
            self.earlier.remember(&unconfirmed.reported);
            unconfirmed.reported = path;
        }
    }

    /// Takes in a reported list, and says whether that changes the path that we work from.
    pub(crate) fn take_list(
        &mut self,
        list: SidList,
        acknowledges: bool,
        network: &Arc<Network>,
        now: Instant,
    ) -> bool {
        let Some(mut unconfirmed) = self.unconfirmed.take() else {
            let changed = self.path.replace(list, &mut self.earlier, &self.intent, network);
            if changed && self.updatable {
                self.attempts.reversed(now);
            }
            return changed;
        };
        let still_on_its_way = unconfirmed.awaited && !acknowledges;
        if self.path.sids.are(&list) && !still_on_its_way {
            self.attempts.succeeded();
            return false;
        }
        if self.path.sids.are(&list) {
            unconfirmed.reported = self.path.clone();
        } else {
            unconfirmed.reported.replace(list, &mut self.earlier, &self.intent, network);
        }
        if still_on_its_way {
            self.unconfirmed = Some(unconfirmed);
            return false;
        }
        self.earlier.remember(&self.path);
        self.path = unconfirmed.reported;
        if self.updatable {
            self.count_failure(unconfirmed.by_order, now);
        }
        true
    }

    pub(crate) fn count_failure(&mut self, by_order: bool, now: Instant) {
        self.attempts.failed(now);
        self.recompute_ordered |= by_order;
    }
}

impl Path {
    /// Says whether `list` is another than before. A pin outlasts an empty list, so that a router which drops a broken
    /// circuit does not thereby release it.
    fn replace(&mut self, list: SidList, earlier: &mut EarlierPaths, intent: &Intent, network: &Arc<Network>) -> bool {
        if self.sids.are(&list) {
            return false;
        }
        let known = earlier.hops_of(&list);
        earlier.remember(self);
        self.sids = Sids::Unchecked(list);
        if !self.sids.is_empty() {
            self.hops = known.or_else(|| self.traced(intent, network));
        }
        true
    }

    /// If the LSP is pinned, the hops that its list takes now.
    fn traced(&self, intent: &Intent, network: &Arc<Network>) -> Option<Hops> {
        intent.pin()?;
        let list = Some(self.sids.list()).filter(|list| !list.is_empty() && *list != SidList::Foreign)?;
        Some(Hops::Reported(Arc::new((network.clone(), list))))
    }
}

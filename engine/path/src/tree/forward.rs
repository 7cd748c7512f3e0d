//! Forwards BitStrings as the routers would (RFC 9262, section 4.4), and holds them against a demand.

use rustc_hash::{FxHashMap, FxHashSet};
use signalbox_topology::{BitPosition, Label, LinkId, NodeId, Snapshot};

use super::bits::in_order;
use super::part::Copies;
use super::terms::{Sums, Terms};
use super::{BierTree, BitString, TreeDemand, TreeGoal};
use crate::plane::{bit_label, bit_of};
use crate::{Route, Segment};

/// The links that the stand-ins for bits lead over, in the order of [`BierTree::links`]. They count even while down.
pub(crate) fn trace(snapshot: &Snapshot, head: NodeId, labels: impl Iterator<Item = Label>) -> Option<Vec<LinkId>> {
    let bits = in_order(labels.map(bit_of));
    let parts = bits.chunk_by(|one, other| one.set == other.set).map(|bits| replicate(snapshot, head, bits));
    let hops = parts.collect::<Option<Vec<_>>>()?.concat();
    Some(in_lasting_order(snapshot, head, &hops.into_iter().map(|(link, _)| link).collect::<Vec<_>>()))
}

/// The links that a packet with `bits` takes, depth first. `None` if any router would get it twice.
fn replicate(snapshot: &Snapshot, head: NodeId, bits: &[BitPosition]) -> Option<Vec<(LinkId, BitPosition)>> {
    let (mut hops, mut reached, mut stack) = (Vec::new(), FxHashSet::default(), vec![None]);
    while let Some(feed) = stack.pop() {
        let router = feed.map_or(head, |(link, _)| snapshot.ends(link).1);
        reached.insert(router).then_some(())?;
        hops.extend(feed);
        // The router before has cleared the bit, which the way back may share.
        let is_set = |bit: &BitPosition| bits.binary_search(bit).is_ok() && feed.is_none_or(|(_, used)| used != *bit);
        let first = stack.len();
        for (link, _) in snapshot.outgoing(router) {
            stack.extend(snapshot.bier_bits(link).filter(is_set).map(|bit| Some((link, bit))));
        }
        stack[first..].sort_by_key(|feed| feed.map(|(link, _)| snapshot.link_id(link)));
    }
    Some(hops)
}

/// A *limb* is a link from the ingress with all that it feeds.
pub(super) fn limbs<'l>(snapshot: &Snapshot, head: NodeId, links: &'l [LinkId]) -> Vec<&'l [LinkId]> {
    links.chunk_by(|_, &next| snapshot.ends(next).0 != head).collect()
}

/// An order that depends on neither sets nor indexes, so that a pin outlasts new bits and a restart.
fn in_lasting_order(snapshot: &Snapshot, head: NodeId, links: &[LinkId]) -> Vec<LinkId> {
    let mut limbs = limbs(snapshot, head, links);
    limbs.sort_by_cached_key(|limb| limb.iter().map(|&link| snapshot.link_id(link)).collect::<Vec<_>>());
    limbs.concat()
}

pub(super) fn check(terms: &Terms<'_>, bit_strings: &[BitString]) -> Option<BierTree> {
    let (snapshot, &TreeDemand { head, shape, request, .. }) = (terms.snapshot, terms.demand);
    let all_bits = in_order(bit_strings.iter().flat_map(BitString::set_bits));
    if BitString::of(all_bits.iter().copied(), shape) != bit_strings {
        return None;
    }
    let (mut route, mut links, mut copies) = (Route::default(), Vec::new(), Copies::default());
    let (mut served, mut total, mut of_paths) = (Vec::new(), 0, 0);
    let metric = request.metric as usize;
    for bits in all_bits.chunk_by(|one, other| one.set == other.set) {
        let hops = replicate(snapshot, head, bits)?;
        let mut sums = FxHashMap::from_iter([(head, Sums::default())]);
        for &(link, bit) in &hops {
            let ((from, to), copies) = (snapshot.ends(link), copies.entry(link).or_default());
            *copies += 1;
            (terms.passes(link, &Terms::FILTERS) && terms.has_room(link, *copies)).then_some(())?;
            let next = terms.after(sums[&from], link);
            total += next[metric] - sums[&from][metric];
            sums.insert(to, Some(next).filter(|next| terms.is_within_bounds(next))?);
            route.segments.push(Segment::adjacency(bit_label(bit), link, to));
            links.push(link);
        }
        let feeders: FxHashSet<_> = hops.iter().map(|&(link, _)| snapshot.ends(link).0).collect();
        for router in [head].into_iter().chain(hops.iter().map(|&(link, _)| snapshot.ends(link).1)) {
            let before = served.len();
            for bit in terms.decap_bits(router).filter(|bit| bits.binary_search(bit).is_ok()) {
                route.segments.push(Segment::node(bit_label(bit), 0, router));
                served.push(router);
                of_paths += sums[&router][metric];
            }
            (served.len() > before || feeders.contains(&router)).then_some(())?;
        }
    }
    served.sort_unstable();
    // A bit that no router was seen to act on may be one with two meanings.
    let is_exact = served == terms.egresses && in_order(route.labels().map(bit_of)) == all_bits;
    route.cost = if shape.goal == TreeGoal::LeastCost { total } else { of_paths };
    (is_exact && all_bits.iter().all(|bit| bit.position <= shape.bits)).then(|| BierTree {
        cost: route.cost,
        bit_strings: bit_strings.to_vec(),
        links: in_lasting_order(snapshot, head, &links),
        route,
    })
}

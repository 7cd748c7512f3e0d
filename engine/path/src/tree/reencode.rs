//! Finds bits for the links that a pin holds: a set for each limb, and a limb for each egress.

use rustc_hash::{FxHashMap, FxHashSet};
use signalbox_topology::{LinkId, NodeId};

use super::terms::Terms;
use super::{BierTree, BitString, forward};

const MAX_STEPS: usize = 4096;

struct Limb<'l> {
    links: &'l [LinkId],
    routers: FxHashSet<NodeId>,
    leaves: Vec<NodeId>,
    /// Those that have bits for all its links and leaves.
    sets: Vec<u8>,
}

pub(super) fn over(terms: &Terms<'_>, links: &[LinkId]) -> Option<BierTree> {
    links.iter().all(|&link| terms.passes(link, &Terms::FILTERS)).then_some(())?;
    let limbs = forward::limbs(terms.snapshot, terms.demand.head, links);
    let limbs: Vec<_> = limbs.into_iter().map(|links| Limb::new(terms, links)).collect();
    // Backtracking. `chosen` has the place in `sets` for each limb so far, and `next` the one to try for the next.
    let (mut chosen, mut next) = (Vec::<usize>::new(), 0);
    for _ in 0..MAX_STEPS + limbs.len() {
        let placed = || limbs.iter().zip(&chosen).map(|(limb, &place)| (limb, limb.sets[place]));
        let found = match limbs.get(chosen.len()) {
            Some(limb) => (next..limb.sets.len()).find(|&place| {
                placed().all(|(other, set)| set != limb.sets[place] || other.routers.is_disjoint(&limb.routers))
            }),
            None => match write(terms, &placed().collect::<Vec<_>>()).filter(|tree| tree.links == links) {
                Some(tree) => return Some(tree),
                None => None,
            },
        };
        next = if found.is_some() { 0 } else { chosen.pop()? + 1 };
        chosen.extend(found);
    }
    None
}

impl<'l> Limb<'l> {
    fn new(terms: &Terms<'_>, links: &'l [LinkId]) -> Self {
        let (feeders, routers): (FxHashSet<_>, FxHashSet<_>) = links.iter().map(|&it| terms.snapshot.ends(it)).unzip();
        let leaves: Vec<_> = routers.difference(&feeders).copied().collect();
        let fits = |&set: &u8| {
            links.iter().all(|&link| terms.link_bit(link, set).is_some())
                && leaves.iter().all(|&leaf| terms.decap_bit(leaf, set).is_some())
        };
        let sets = terms.snapshot.bier_bits(links[0]).map(|bit| bit.set).filter(fits).collect();
        Self { links, routers, leaves, sets }
    }
}

fn write(terms: &Terms<'_>, placed: &[(&Limb<'_>, u8)]) -> Option<BierTree> {
    let (mut bits, mut set_of_leaf) = (Vec::new(), FxHashMap::default());
    for &(limb, set) in placed {
        bits.extend(limb.links.iter().filter_map(|&link| terms.link_bit(link, set)));
        set_of_leaf.extend(limb.leaves.iter().map(|&leaf| (leaf, set)));
    }
    for &egress in &terms.egresses {
        let is_head = egress == terms.demand.head;
        let passing = placed.iter().filter(|(limb, _)| is_head || limb.routers.contains(&egress)).map(|&(_, set)| set);
        let bit =
            set_of_leaf.get(&egress).copied().into_iter().chain(passing).find_map(|it| terms.decap_bit(egress, it));
        bits.push(bit.or_else(|| terms.decap_bits(egress).next().filter(|_| is_head))?);
    }
    forward::check(terms, &BitString::of(bits.into_iter(), terms.demand.shape))
}

//! Traffic-engineering attributes for benchmarks and the demo, on topologies that come without any.

use fastrand::Rng;

use crate::{Link, Topology};

const OWN_TE_PERCENT: u32 = 30;
const AFFINITY_BITS: u32 = 3;
const AFFINITY_PERCENT: u32 = 5;
const ONE_SID_PERCENT: u32 = 10;

impl Topology {
    /// Gives links, both directions alike, each of these attributes that no link has yet:
    ///
    /// - a TE metric of 2 to 4 times the IGP metric, on 30 % of links;
    /// - affinity bits 0, 1 and 2, each on 5 %;
    /// - only unprotected SIDs on 10 % and only protected ones on 10 %, if every link has both kinds of label.
    pub fn dress(&mut self, seed: u64) {
        let links = || self.links.iter().filter(|link| link.present);
        let has_sid = |link: &Link, protected| link.adj_sids.iter().any(|sid| sid.protected == protected);
        let lacks_te = links().all(|link| link.te.is_none());
        let lacks_affinities = links().all(|link| link.admin_groups == 0);
        let has_both_sids = links().all(|link| has_sid(link, false) && has_sid(link, true));

        let mut rng = Rng::with_seed(seed);
        for (index, reverse) in self.reverse_links().into_iter().enumerate() {
            let reverse = reverse.map(|reverse| reverse.index());
            if !self.links[index].present || reverse.is_some_and(|reverse| reverse < index) {
                continue;
            }
            let attributes = Attributes::draw(&mut rng);
            for direction in std::iter::once(index).chain(reverse) {
                let link = &mut self.links[direction];
                if lacks_te {
                    link.te = attributes.te_factor.map(|factor| link.igp.saturating_mul(factor));
                }
                if lacks_affinities {
                    link.admin_groups = attributes.admin_groups;
                }
                if has_both_sids && let Some(protected) = attributes.only_protection {
                    link.adj_sids.retain(|sid| sid.protected == protected);
                    link.srv6_sids.retain(|sid| sid.protected == protected);
                }
            }
        }
    }
}

struct Attributes {
    te_factor: Option<u32>,
    admin_groups: u32,
    only_protection: Option<bool>,
}

impl Attributes {
    fn draw(rng: &mut Rng) -> Self {
        Self {
            te_factor: (rng.u32(..100) < OWN_TE_PERCENT).then(|| rng.u32(2..=4)),
            admin_groups: (0..AFFINITY_BITS).map(|bit| u32::from(rng.u32(..100) < AFFINITY_PERCENT) << bit).sum(),
            only_protection: (rng.u32(..100) < 2 * ONE_SID_PERCENT).then(|| rng.bool()),
        }
    }
}

//! What the usable links of a snapshot have in common. A test that they all pass is dropped from a class, so that more
//! requests share it.

use signalbox_topology::{LinkId, Snapshot};

use crate::class::SidKind;
use crate::{Metric, Plane};

/// It may still count links that have since failed or changed, which costs only some sharing.
#[derive(Clone)]
pub(crate) struct Census {
    pub groups_in_use: u32,
    /// Distinct and ascending.
    capacities_bps: Vec<u64>,
    pub all_have_delay: bool,
    /// In SR-MPLS.
    pub all_have_sid: [bool; 3],
    pub all_have_srgb: bool,
    pub has_link_msd: bool,
    /// This one is exact, since it keeps every request from sharing the IGP's labels.
    pub has_drains: bool,
    /// In any metric, no path without a loop costs more than this.
    pub longest_path: u64,
    /// How many links were counted after the census was taken.
    additions: usize,
}

impl Census {
    pub(crate) fn of(snapshot: &Snapshot) -> Self {
        // A path without a loop leaves each router once.
        let dearest_exit = |node| snapshot.outgoing(node).map(|(link, _)| dearest_metric(snapshot, link)).max();
        let mut census = Self {
            groups_in_use: 0,
            capacities_bps: Vec::new(),
            all_have_delay: true,
            all_have_sid: [true; 3],
            all_have_srgb: snapshot.nodes().all(|node| snapshot.srgb_size(node) > 0),
            has_link_msd: false,
            has_drains: snapshot.has_drains(),
            longest_path: snapshot.nodes().filter_map(dearest_exit).sum(),
            additions: 0,
        };
        census.count(snapshot, snapshot.links());
        census
    }

    /// The census of the next snapshot, without a pass over all links if only a few have changed.
    pub(crate) fn next(&self, snapshot: &Snapshot) -> Self {
        const MAX_ADDITIONS: usize = 1024;
        let Some(links) = snapshot.patched_links().filter(|links| self.additions + links.len() <= MAX_ADDITIONS) else {
            return Self::of(snapshot);
        };
        let mut census = self.clone();
        census.count(snapshot, links.iter().copied());
        census.longest_path += links.iter().map(|&link| dearest_metric(snapshot, link)).sum::<u64>();
        census.has_drains = snapshot.has_drains();
        census.additions += links.len();
        census
    }

    fn count(&mut self, snapshot: &Snapshot, links: impl Iterator<Item = LinkId>) {
        for link in links.filter(|&link| snapshot.is_usable(link)) {
            self.groups_in_use |= snapshot.admin_groups(link);
            self.all_have_delay &= snapshot.delay_us(link).is_some();
            self.has_link_msd |= snapshot.link_msd(link).is_some();
            for kind in [SidKind::Any, SidKind::Protected, SidKind::Unprotected] {
                self.all_have_sid[kind as usize] &= kind.is_on(Plane::Mpls, snapshot, link);
            }
            if self.capacities_bps.last() != Some(&snapshot.bandwidth_bps(link)) {
                self.capacities_bps.push(snapshot.bandwidth_bps(link));
            }
        }
        self.capacities_bps.sort_unstable();
        self.capacities_bps.dedup();
        self.capacities_bps.shrink_to_fit();
    }

    /// A floor that admits the same links as `wanted_bps`.
    #[inline]
    pub(crate) fn bandwidth_bucket(&self, wanted_bps: u64) -> u64 {
        match self.capacities_bps.partition_point(|&capacity| capacity < wanted_bps) {
            0 => 0,
            too_small => self.capacities_bps[too_small - 1] + 1,
        }
    }
}

fn dearest_metric(snapshot: &Snapshot, link: LinkId) -> u64 {
    Metric::ALL.into_iter().filter_map(|metric| metric.of(snapshot, link)).max().map_or(0, u64::from)
}

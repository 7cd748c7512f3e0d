//! Where the sites are and which of them the core joins.

use std::collections::BTreeSet;

use fastrand::Rng;

/// Each site has a square of this side to itself on average, so links are as long in a large network as in a small.
const SPACING_KM: f64 = 470.0;
const NEAR_NEIGHBOURS: usize = 4;
const SITES_PER_EXPRESS_LINK: usize = 6;
/// An express link ends at one of this many nearest sites, which keeps a large core close to planar.
const EXPRESS_REACH: usize = 100;

pub(super) struct Backbone {
    pub(super) side_km: f64,
    /// East and north of the corner of the map, in kilometres.
    pub(super) sites: Vec<[f64; 2]>,
    /// For each site, the nearest other one.
    pub(super) nearest: Vec<Option<usize>>,
    /// Pairs of sites, the lower first. They connect all sites.
    pub(super) spans: BTreeSet<(usize, usize)>,
}

impl Backbone {
    pub(super) fn new(site_count: usize, rng: &mut Rng) -> Self {
        let side_km = SPACING_KM * (site_count as f64).sqrt();
        let sites = (0..site_count).map(|_| [rng.f64() * side_km, rng.f64() * side_km]).collect();
        let mut backbone = Self { side_km, sites, nearest: Vec::new(), spans: BTreeSet::new() };
        // Four neighbours would make a handful of sites a full mesh, with no path worth computing.
        let degree = (site_count / 3).clamp(2, NEAR_NEIGHBOURS);
        for site in 0..site_count {
            let neighbours = backbone.neighbours(site);
            let (near, far) = neighbours.split_at(degree.min(neighbours.len()));
            backbone.nearest.push(near.first().copied());
            near.iter().for_each(|&other| backbone.join(site, other));
            if site % SITES_PER_EXPRESS_LINK == 0 && !far.is_empty() {
                backbone.join(site, super::pick(far, rng));
            }
        }
        backbone.join_spanning_tree();
        backbone
    }

    pub(super) fn distance_km(&self, a: usize, b: usize) -> f64 {
        let ([ax, ay], [bx, by]) = (self.sites[a], self.sites[b]);
        // Unlike `hypot`, this gives the same bits on every platform.
        ((ax - bx) * (ax - bx) + (ay - by) * (ay - by)).sqrt()
    }

    fn join(&mut self, a: usize, b: usize) {
        self.spans.insert((a.min(b), a.max(b)));
    }

    /// The sites within express reach, nearest first.
    fn neighbours(&self, site: usize) -> Vec<usize> {
        let others = (0..self.sites.len()).filter(|&other| other != site);
        // Floats that are not negative sort as their bits do.
        let mut others = Vec::from_iter(others.map(|other| (self.distance_km(site, other).to_bits(), other)));
        if others.len() > EXPRESS_REACH {
            others.select_nth_unstable(EXPRESS_REACH);
            others.truncate(EXPRESS_REACH);
        }
        others.sort_unstable();
        others.into_iter().map(|(_, other)| other).collect()
    }

    /// Prim's algorithm. Near neighbours alone can leave a cluster of sites cut off.
    fn join_spanning_tree(&mut self) {
        let mut outside = Vec::from_iter((1..self.sites.len()).map(|site| (self.distance_km(0, site), site, 0)));
        while let Some(closest) = (0..outside.len()).min_by(|&a, &b| outside[a].0.total_cmp(&outside[b].0)) {
            let (_, added, parent) = outside.swap_remove(closest);
            self.join(added, parent);
            for (distance_km, site, parent) in &mut outside {
                let through_added_km = self.distance_km(added, *site);
                if through_added_km < *distance_km {
                    (*distance_km, *parent) = (through_added_km, added);
                }
            }
        }
    }
}

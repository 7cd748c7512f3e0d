//! `isp:N`: a carrier network of sites, each with two core routers, aggregation rings and dual-homed access routers.

mod backbone;

use std::ops::RangeInclusive;

use fastrand::Rng;

use self::backbone::Backbone;
use crate::formats::counted;
use crate::{Error, ImportOptions, Link, Loaded, Node, NodeId, Topology, made_up};

const ROUTERS: RangeInclusive<usize> = 2..=500_000;
const SEED: u64 = 0x5167_6e61_6c62_6f78;

const SITE_ROUTERS: usize = 100;
/// A small network shrinks its sites, down to this size, in order to have up to `MIN_SITES` of them.
const SMALL_SITE_ROUTERS: usize = 10;
const MIN_SITES: usize = 12;
const RINGS: usize = 3;
const RING_ROUTERS: usize = 6;
/// Rings whose last uplink goes to the nearest other site.
const FOREIGN_UPLINK_PERCENT: u32 = 20;
/// Access routers whose second link goes to another ring of their site.
const TWO_RINGS_PERCENT: u32 = 30;

const FIBRE_US_PER_KM: f64 = 5.0;
const KM_PER_CORE_METRIC: f64 = 26.0;
const MIN_CORE_METRIC: u32 = 10;

struct Tier {
    bandwidth_bps: u64,
    delay_us: RangeInclusive<u32>,
}

const CORE: Tier = Tier { bandwidth_bps: 400_000_000_000, delay_us: 20..=20 };
const AGGREGATION: Tier = Tier { bandwidth_bps: 100_000_000_000, delay_us: 100..=900 };
const ACCESS: Tier = Tier { bandwidth_bps: 10_000_000_000, delay_us: 50..=300 };

pub(crate) fn isp(routers: &str, options: &ImportOptions) -> Result<Loaded, Error> {
    let routers = routers.parse().ok().filter(|routers| ROUTERS.contains(routers)).ok_or_else(|| {
        Error::new(format!("the N of isp:N must be a number of routers from {} to {}", ROUTERS.start(), ROUTERS.end()))
    })?;
    let sites = (routers / SITE_ROUTERS).max((routers / SMALL_SITE_ROUTERS).clamp(1, MIN_SITES));
    let mut rng = Rng::with_seed(SEED);
    let mut builder = Builder { backbone: Backbone::new(sites, &mut rng), rng, topology: Topology::default() };

    let cores = builder.add_core();
    for site in 0..sites {
        let size = routers / sites + usize::from(site < routers % sites);
        builder.add_metro(site, size - cores[site].len(), &cores);
    }

    let mut topology = builder.topology;
    let (sites, links) = (counted(sites, "site"), counted(topology.links.len(), "link"));
    let mut notices = vec![format!("generated a network of {routers} routers in {sites}, with {links}")];
    notices.extend(made_up::fill_everything(&mut topology, options)?);
    Ok(Loaded { topology, format: "generated", notices })
}

struct Builder {
    backbone: Backbone,
    rng: Rng,
    topology: Topology,
}

impl Builder {
    /// Two planes of the same shape, joined at every site. Returns each site's router on each plane.
    fn add_core(&mut self) -> Vec<[NodeId; 2]> {
        let mut cores = Vec::new();
        for site in 0..self.backbone.sites.len() {
            let [a, b] = ["core1", "core2"].map(|role| self.add_router(site, role, 10.0));
            self.connect(a, b, 5, &CORE);
            cores.push([a, b]);
        }
        for (near, far) in self.backbone.spans.clone() {
            let distance_km = self.backbone.distance_km(near, far);
            let igp = MIN_CORE_METRIC + (distance_km / KM_PER_CORE_METRIC) as u32;
            // The planes run over different fibres, neither of them straight.
            let straight_us = CORE.delay_us.start() + (distance_km * FIBRE_US_PER_KM) as u32;
            let span = Tier { delay_us: straight_us..=straight_us + straight_us / 4, ..CORE };
            for (a, b) in cores[near].into_iter().zip(cores[far]) {
                self.connect(a, b, igp, &span);
            }
        }
        cores
    }

    /// Everything of a site below its core.
    fn add_metro(&mut self, site: usize, routers: usize, cores: &[[NodeId; 2]]) {
        if routers == 0 {
            return;
        }
        let ring_count = (routers * RINGS).div_ceil(SITE_ROUTERS).min(RINGS);
        let ring_size = (routers / 2).clamp(2, RING_ROUTERS).min(routers);
        let rings = Vec::from_iter((1..=ring_count).map(|ring| self.add_ring(site, ring, ring_size, cores)));
        for number in 1..=routers - ring_count * ring_size {
            let access = self.add_router(site, &format!("access{number}"), 90.0);
            let (ring, place) = (number % ring_count, below(ring_size, &mut self.rng));
            let second = if ring_count > 1 && self.rng.u32(..100) < TWO_RINGS_PERCENT {
                pick(&rings[(ring + 1) % ring_count], &mut self.rng)
            } else {
                rings[ring][(place + 1) % ring_size]
            };
            self.connect(access, rings[ring][place], 1000, &ACCESS);
            self.connect(access, second, 1000, &ACCESS);
        }
    }

    fn add_ring(&mut self, site: usize, number: usize, size: usize, cores: &[[NodeId; 2]]) -> Vec<NodeId> {
        let ring =
            Vec::from_iter((1..=size).map(|place| self.add_router(site, &format!("ring{number}-{place}"), 45.0)));
        let (first, last, [core1, core2]) = (ring[0], ring[size - 1], cores[site]);
        let foreign = self.backbone.nearest[site].filter(|_| self.rng.u32(..100) < FOREIGN_UPLINK_PERCENT);

        let mut links = vec![(first, core1, 100), (last, foreign.map_or(core2, |other| cores[other][1]), 100)];
        links.extend(ring.array_windows().map(|&[a, b]| (a, b, 100)));
        if size > 2 {
            links.push((last, first, 150));
        }
        if size == RING_ROUTERS {
            links.extend([(ring[1], ring[4], 150), (ring[2], core1, 200), (ring[3], core2, 200)]);
        }
        links.into_iter().for_each(|(a, b, igp)| self.connect(a, b, igp, &AGGREGATION));
        ring
    }

    /// Coordinates are for drawing: whatever its size, the map is fitted to the same few degrees.
    fn add_router(&mut self, site: usize, role: &str, scatter_km: f64) -> NodeId {
        let [east, north] = self.backbone.sites[site]
            .map(|km| (km + (self.rng.f64() * 2.0 - 1.0) * scatter_km) / self.backbone.side_km);
        let rounded = |degrees: f64| Some((degrees * 1e4).round() / 1e4);
        let (lon, lat) = (rounded(-118.0 + 38.0 * east), rounded(30.0 + 18.0 * north));
        self.topology.add_node(Node { lon, lat, ..Node::new(format!("s{}-{role}", site + 1)) })
    }

    fn connect(&mut self, a: NodeId, b: NodeId, igp: u32, tier: &Tier) {
        let (delay_us, bandwidth_bps) = (Some(self.rng.u32(tier.delay_us.clone())), Some(tier.bandwidth_bps));
        for (from, to) in [(a, b), (b, a)] {
            let id = format!("{}-{}", self.topology.nodes[from.index()].name, self.topology.nodes[to.index()].name);
            self.topology.add_link(Link { delay_us, bandwidth_bps, ..Link::new(id, from, to, igp) });
        }
    }
}

/// `Rng::usize` draws differently on 32-bit and 64-bit machines.
fn below(limit: usize, rng: &mut Rng) -> usize {
    rng.u32(..limit as u32) as usize
}

fn pick<T: Copy>(choices: &[T], rng: &mut Rng) -> T {
    choices[below(choices.len(), rng)]
}

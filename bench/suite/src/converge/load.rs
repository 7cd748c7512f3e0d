//! What the routers' own lists put on each link, for runs in which LSPs reserve bandwidth.

use signalbox_routers::Router;
use signalbox_topology::Topology;

use super::trace::Tracer;

#[derive(Clone, Copy, Default)]
pub(super) struct Load {
    /// Of the fullest link, as a share of its capacity.
    pub peak: f64,
    pub overbooked_links: usize,
}

impl Load {
    /// A pinned list with a node SID is left out: while its pin holds it, the IGP may take it where it was not booked.
    pub(super) fn of(topology: &Topology, routers: &[Router]) -> Self {
        let (mut tracer, mut bps) = (Tracer::new(topology), vec![0; topology.links.len()]);
        let lsps = routers.iter().flat_map(|router| router.specs().zip(router.tunnels()));
        for (spec, tunnel) in lsps.filter(|(spec, _)| spec.request.bandwidth_bps > 0) {
            let hops = match spec.pin {
                Some(_) => tracer.adjacencies(spec.head, &tunnel.labels),
                None => tracer.hops(spec.head, &tunnel.labels),
            };
            hops.into_iter().flatten().for_each(|link| bps[link.index()] += spec.request.bandwidth_bps);
        }
        let shares =
            bps.iter().zip(&topology.links).filter_map(|(&bps, link)| Some(bps as f64 / link.bandwidth_bps? as f64));
        // Bandwidth goes over the wire as a 32-bit float.
        let overbooked_links = shares.clone().filter(|&share| share > 1.0 + 4.0 * f64::from(f32::EPSILON)).count();
        Self { peak: shares.fold(0.0, f64::max), overbooked_links }
    }
}

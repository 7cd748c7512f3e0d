//! Bounds on delay that matter.

use fastrand::Rng;
use signalbox_path::{Limits, Metric, Network, Request, Scratch, Solver, Steering};
use signalbox_routers::LspSpec;
use signalbox_topology::Snapshot;

/// Gives each LSP a bound between the least delay of any path and the delay of one cheapest path. The index that this
/// builds is thrown away, so the timed run gains nothing from it.
pub(super) fn draw(snapshot: Snapshot, lsps: &mut [LspSpec], seed: u64) {
    let (network, mut scratch) = (Network::new(snapshot, Limits::default()), Scratch::default());
    let (mut solver, mut rng) = (Solver::new(&network, &mut scratch), Rng::with_seed(seed).fork());
    for LspSpec { head, tail, request, .. } in lsps {
        let least_us = solver.floor(*head, *tail, &Request { metric: Metric::Delay, ..*request }).unwrap_or(0);
        let strict = Request { steering: Steering::Strict, msd: u8::MAX, ..*request };
        let cheapest = solver.solve(*head, *tail, &strict).ok();
        let hops = cheapest.and_then(|answer| solver.hops(*head, answer.route.labels())).unwrap_or_default();
        let cheapest_us: u64 = hops.iter().filter_map(|&hop| network.snapshot().delay_us(hop)).map(u64::from).sum();
        request.bounds = request.bounds.with(Metric::Delay, rng.u64(least_us..=cheapest_us.max(least_us)));
    }
}

//! Judges every LSP after an event, from the topology and what the routers saw. Nothing here asks the engine.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::{fmt, thread};

use signalbox_oracle::{Breach, Oracle, Outcome, Watched};
use signalbox_topology::{LinkId, Topology};

use crate::{LspSpec, Router};

#[derive(Clone)]
pub struct Audit {
    /// For each tunnel of each router: how it stood, and how many updates it had had by then.
    lsps: Vec<Vec<(Watched, u32)>>,
}

#[derive(Debug, Default)]
pub struct Findings {
    /// Of the LSPs that were treated rightly.
    pub outcomes: BTreeMap<Outcome, usize>,
    pub faults: Vec<Fault>,
}

#[derive(Debug)]
pub struct Fault {
    pub plsp_id: u32,
    pub spec: LspSpec,
    pub kind: FaultKind,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FaultKind {
    Breach(Breach),
    /// An update did not repeat the LSP's L, E or O flag or its pin.
    Misquoted,
}

impl Audit {
    /// Starts from routers that have had no update yet.
    pub fn new(routers: &[Router]) -> Self {
        let watch = |spec: LspSpec| (Watched::new(spec.head, spec.tail, spec.request, spec.pin), 0);
        Self { lsps: routers.iter().map(|router| router.specs().map(watch).collect()).collect() }
    }

    /// Judges all that the routers were sent since the last check as the answer to one event, which led to `topology`.
    pub fn check(&mut self, topology: &Topology, routers: &[Router]) -> Findings {
        let threads = thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let share = routers.len().div_ceil(threads).max(1);
        thread::scope(|scope| {
            let shares = routers.chunks(share).zip(self.lsps.chunks_mut(share));
            let threads: Vec<_> =
                shares.map(|(routers, lsps)| scope.spawn(|| check(topology, routers, lsps))).collect();
            let mut all = Findings::default();
            for part in threads.into_iter().map(|thread| thread.join().expect("the oracle does not panic")) {
                part.outcomes.into_iter().for_each(|(outcome, count)| all.add(outcome, count));
                all.faults.extend(part.faults);
            }
            all
        })
    }

    /// For each LSP, the links that it may use.
    pub(crate) fn paths(&self) -> impl Iterator<Item = &[LinkId]> {
        self.lsps.iter().flatten().map(|(watched, _)| watched.links())
    }
}

fn check(topology: &Topology, routers: &[Router], lsps: &mut [Vec<(Watched, u32)>]) -> Findings {
    let (oracle, mut findings) = (Oracle::new(topology), Findings::default());
    for (router, lsps) in routers.iter().zip(lsps) {
        for (((tunnel, spec), (watched, seen)), plsp_id) in
            router.tunnels().iter().zip(router.specs()).zip(lsps).zip(1..)
        {
            let updates = (tunnel.updates - std::mem::replace(seen, tunnel.updates)) as usize;
            let mut blame = |kind| findings.faults.push(Fault { plsp_id, spec, kind });
            match watched.judge(&oracle, &tunnel.labels, updates) {
                Err(breach) => blame(FaultKind::Breach(breach)),
                Ok(_) if updates > 0 && tunnel.misquoted => blame(FaultKind::Misquoted),
                Ok(outcome) => findings.add(outcome, 1),
            }
        }
    }
    findings
}

impl Findings {
    pub fn count(&self, outcome: Outcome) -> usize {
        self.outcomes.get(&outcome).copied().unwrap_or(0)
    }

    fn add(&mut self, outcome: Outcome, count: usize) {
        *self.outcomes.entry(outcome).or_default() += count;
    }
}

impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Breach(breach) => breach.fmt(f),
            Self::Misquoted => f.write_str("its update did not repeat its flags or its pin"),
        }
    }
}

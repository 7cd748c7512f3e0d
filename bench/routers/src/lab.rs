//! A whole simulated network on a running server: make something happen, wait for the PCE, judge every LSP.

use std::cmp::Reverse;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{bail, ensure};
use serde_json::{Value, json};
use signalbox_control::PathState;
use signalbox_topology::{Events, LinkId, NodeId, Topology};

use crate::{Api, Audit, Creations, Findings, Fleet, Workload};

/// An error lists at most this many of the LSPs at fault.
const MAX_LISTED_FAULTS: usize = 10;

pub struct Lab {
    /// Our own copy, kept equal to the server's.
    pub topology: Topology,
    pub fleet: Fleet,
    pub api: Api,
    audit: Audit,
}

/// What followed from one event.
#[derive(Debug)]
pub struct Step {
    pub findings: Findings,
    pub updates: usize,
    /// From just before the event until a router had read the first and the last update.
    pub first_update: Option<Duration>,
    pub last_update: Option<Duration>,
}

/// Something that can fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// A link, with its reverse if it has one.
    Link(LinkId, Option<LinkId>),
    Router(NodeId),
}

impl Part {
    /// The topology events that repair it or fail it.
    pub fn events(self, topology: &Topology, up: bool) -> Value {
        let link_event = |link: LinkId| json!({"link": topology.links[link.index()].id, "up": up});
        match self {
            Self::Link(link, reverse) => std::iter::once(link).chain(reverse).map(link_event).collect(),
            Self::Router(node) => json!([{"node": topology.nodes[node.index()].name, "up": up}]),
        }
    }
}

impl Lab {
    /// The server at these addresses must have `topology`. Nothing is connected yet.
    pub fn new(topology: Topology, workload: &Workload, pcep: SocketAddr, api: Api) -> anyhow::Result<Self> {
        let routers = workload.routers(&topology)?;
        Ok(Self { audit: Audit::new(&routers), fleet: Fleet::new(routers, pcep)?, topology, api })
    }

    /// Connects every router, and waits until its LSPs have their first paths.
    pub fn connect(&mut self) -> anyhow::Result<Step> {
        let start = Instant::now();
        self.fleet.connect((0..self.topology.nodes.len() as u32).map(NodeId))?;
        self.judge(start)
    }

    /// Applies a list of topology events as one.
    pub fn apply(&mut self, events: &Value) -> anyhow::Result<Step> {
        self.topology.apply(&Events::parse(events.to_string().as_bytes())?, &mut Default::default())?;
        let start = self.fleet.run_during(|| {
            let start = Instant::now();
            self.api.post_events(events).map(|()| start)
        })?;
        self.judge(start)
    }

    pub fn set_up(&mut self, part: Part, up: bool) -> anyhow::Result<Step> {
        self.apply(&part.events(&self.topology, up))
    }

    /// Waits for the PCE, and judges all that it has sent since the last step as its answer to an event at `start`.
    /// Any LSP that was treated wrongly is an error.
    pub fn judge(&mut self, start: Instant) -> anyhow::Result<Step> {
        self.fleet.settle(&self.api)?;
        let findings = self.audit.check(&self.topology, self.fleet.routers());
        self.refuse_faults(&findings)?;
        self.compare_states(&findings)?;
        let logs = self.fleet.take_logs();
        Ok(Step {
            findings,
            updates: logs.iter().map(|log| log.updates).sum(),
            first_update: logs.iter().filter_map(|log| log.first_update_at).min().map(|at| at - start),
            last_update: logs.iter().filter_map(|log| log.last_update_at).max().map(|at| at - start),
        })
    }

    /// The links that LSPs use, with how many do so in either direction, the busiest first.
    pub fn busiest_links(&self) -> Vec<(Part, usize)> {
        let mut loads = vec![0; self.topology.links.len()];
        self.audit.paths().flatten().for_each(|link| loads[link.index()] += 1);
        let links = (0..).map(LinkId).zip(self.topology.reverse_links());
        let once_each = links.filter(|&(link, reverse)| reverse.is_none_or(|reverse| link < reverse));
        ranked(once_each.map(|(link, reverse)| {
            (Part::Link(link, reverse), loads[link.index()] + reverse.map_or(0, |reverse| loads[reverse.index()]))
        }))
    }

    /// The routers that LSPs reach, with how many do so, the busiest first.
    pub fn busiest_routers(&self) -> Vec<(Part, usize)> {
        let mut loads = vec![0; self.topology.nodes.len()];
        for path in self.audit.paths() {
            let mut nodes: Vec<_> = path.iter().map(|link| self.topology.links[link.index()].to).collect();
            // Equal-cost branches meet again.
            nodes.sort_unstable();
            nodes.dedup();
            nodes.into_iter().for_each(|node| loads[node.index()] += 1);
        }
        ranked((0..).map(|node| Part::Router(NodeId(node))).zip(loads))
    }

    fn refuse_faults(&self, findings: &Findings) -> anyhow::Result<()> {
        if findings.faults.is_empty() {
            return Ok(());
        }
        let name = |node: NodeId| &self.topology.nodes[node.index()].name;
        let lines = findings.faults.iter().take(MAX_LISTED_FAULTS).map(|fault| {
            let (head, tail) = (name(fault.spec.head), name(fault.spec.tail));
            format!("\n  LSP {} from {head:?} to {tail:?}: {}", fault.plsp_id, fault.kind)
        });
        bail!("the PCE got {} LSPs wrong:{}", findings.faults.len(), lines.collect::<String>())
    }

    /// The alarm for a held LSP is all that an operator gets, so the server's own counts must be right too.
    fn compare_states(&self, findings: &Findings) -> anyhow::Result<()> {
        let shown = self.api.status()?.lsps_by_state;
        // The audit does not follow LSPs that the PCE created, so those may be in any state.
        let created = self.fleet.routers().iter().flat_map(|it| &it.creations).flat_map(Creations::iter).count();
        for state in PathState::ALL {
            let outcomes = findings.outcomes.iter().filter(|(outcome, _)| outcome.path_state() == state);
            let (due, name) = (outcomes.map(|(_, count)| count).sum::<usize>(), state.name());
            let agrees = shown.get(name).is_some_and(|shown| (due..=due + created).contains(shown));
            ensure!(agrees, "{due} LSPs are {name}, but the PCE shows {shown:?}");
        }
        Ok(())
    }
}

fn ranked(loads: impl Iterator<Item = (Part, usize)>) -> Vec<(Part, usize)> {
    let mut loads: Vec<_> = loads.filter(|&(_, load)| load > 0).collect();
    loads.sort_by_key(|&(_, load)| Reverse(load));
    loads
}

//! Judges what the routers have, from them and the oracle alone.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, anyhow, bail, ensure};
use signalbox_oracle::{Oracle, Watched};
use signalbox_path::Request;
use signalbox_routers::{Audit, Router};
use signalbox_topology::{Label, LinkId, NodeId, Topology};

use super::network::{CIRCUIT_BPS, CIRCUIT_ENDS, PAIR, link_of, name, nodes, strict};

/// Of each router's own LSPs, the operator takes the path of this one away.
pub(super) const TORN_DOWN: u32 = 2;
/// The circuit's LSPs, each with its end.
pub(super) const LEGS: [(&str, usize); 4] =
    [("circuit:working", 0), ("circuit:working-back", 1), ("circuit:protect", 0), ("circuit:protect-back", 1)];

/// Remembers how everything stood when it was last judged.
#[derive(Clone)]
pub(super) struct Judge {
    audit: Audit,
    /// The policies that stand alone: each one's head end, and how many paths it had been sent.
    plain: BTreeMap<String, (NodeId, Watched, u32)>,
    /// The LSPs whose best path depends on others, alone or as a pair.
    dependent: BTreeMap<String, Vec<Path>>,
    circuit: Option<[Vec<Label>; 4]>,
    /// How many LSPs must have been created so far, removed ones too.
    creations: u32,
    pub has_groups: bool,
    pub has_teardowns: bool,
}

#[derive(Clone, Debug)]
struct Path {
    head: NodeId,
    tail: NodeId,
    request: Request,
    labels: Vec<Label>,
    updates: u32,
}

impl Judge {
    pub(super) fn new(routers: &[Router]) -> Self {
        let (audit, plain, dependent) = (Audit::new(routers), BTreeMap::new(), BTreeMap::new());
        Self { audit, plain, dependent, circuit: None, creations: 0, has_groups: false, has_teardowns: false }
    }

    pub(super) fn expect(&mut self, policy: &str, head: NodeId, tail: NodeId) {
        self.plain.insert(policy.into(), (head, Watched::new(head, tail, strict(0), None), 0));
        self.creations += 1;
    }

    pub(super) fn forget(&mut self, policy: &str) {
        self.plain.remove(policy);
    }

    pub(super) fn plain_policies(&self) -> impl Iterator<Item = &str> {
        self.plain.keys().map(String::as_str)
    }

    /// What must hold at every moment.
    pub(super) fn watch(&self, topology: &Topology, routers: &[Router]) -> Result<()> {
        for (link, load) in topology.links.iter().zip(loads(topology, routers)) {
            ensure!(Some(load) <= link.bandwidth_bps, "link {} is overbooked, with {load} b/s", link.id);
        }
        for (node, router) in nodes().zip(routers).filter(|_| self.has_teardowns) {
            let labels = &router.tunnels()[TORN_DOWN as usize - 1].labels;
            ensure!(labels.is_empty(), "the teardown on {} was undone", name(node));
        }
        Ok(())
    }

    /// What must hold once the members are done with one event. Without etcd, room may go unused.
    pub(super) fn check(&mut self, topology: &Topology, routers: &[Router], has_etcd: bool) -> Result<()> {
        let oracle = Oracle::new(topology);
        let mut faults = self.audit.check(topology, routers).faults;
        faults.retain(|it| it.spec.request.bandwidth_bps == 0 && !(self.has_teardowns && it.plsp_id == TORN_DOWN));
        if let Some(it) = faults.first() {
            let (count, head) = (faults.len(), name(it.spec.head));
            bail!("{count} LSPs are wrong, first LSP {} of {head} with pin {:?}: {}", it.plsp_id, it.spec.pin, it.kind);
        }
        self.check_policies(&oracle, routers)?;
        let loads = loads(topology, routers);
        for (key, path) in wide(routers) {
            if has_etcd {
                path.check_room(topology, &loads).with_context(|| key.clone())?;
            }
            self.check_move(&oracle, key, vec![path])?;
        }
        if self.has_groups {
            self.check_pair(&oracle, topology, routers)?;
            self.check_circuit(&oracle, topology, routers)?;
        }
        Ok(())
    }

    fn check_policies(&mut self, oracle: &Oracle, routers: &[Router]) -> Result<()> {
        for (policy, (head, watched, seen)) in &mut self.plain {
            let (labels, updates) = created(routers, *head, policy)?;
            let sent = updates + 1 - std::mem::replace(seen, updates + 1);
            watched.judge(oracle, &labels, sent as usize).map_err(|breach| anyhow!("policy {policy}: {breach}"))?;
        }
        let grouped = if self.has_groups { PAIR.len() + LEGS.len() } else { 0 };
        let all = || routers.iter().flat_map(|router| &router.creations);
        let names = Vec::from_iter(all().flat_map(|it| it.iter().map(|lsp| lsp.name())));
        ensure!(names.len() == self.plain.len() + grouped, "the routers have {names:?}");
        let count = all().map(|it| it.count).sum::<u32>();
        ensure!(count == self.creations + grouped as u32, "{count} LSPs were created to arrive at {names:?}");
        Ok(())
    }

    /// The paths are valid, and left valid ones only for cheaper ones.
    fn check_move(&mut self, oracle: &Oracle, key: String, now: Vec<Path>) -> Result<()> {
        for path in now.iter().filter(|path| !path.labels.is_empty()) {
            path.forward(oracle).with_context(|| format!("{key} has a wrong path"))?;
        }
        let cost = |paths: &[Path]| paths.iter().map(|it| Some(it.forward(oracle).ok()?.0)).sum::<Option<u64>>();
        if let Some(before) = self.dependent.get(&key)
            && let Some(old) = cost(before)
            && before.iter().zip(&now).any(|(before, now)| before.updates != now.updates)
        {
            ensure!(cost(&now).is_some_and(|new| new < old), "{key} went from the valid {before:?} to {now:?}");
        }
        self.dependent.insert(key, now);
        Ok(())
    }

    fn check_pair(&mut self, oracle: &Oracle, topology: &Topology, routers: &[Router]) -> Result<()> {
        let (mut paths, mut links) = (Vec::new(), Vec::new());
        for (policy, head, tail) in PAIR {
            let (labels, updates) = created(routers, head, policy)?;
            let path = Path { head, tail, request: strict(0), labels, updates };
            links.push(path.forward(oracle).context(policy)?.1);
            paths.push(path);
        }
        ensure!(are_disjoint(topology, &links[0], &links[1]), "the pair shares a link: {paths:?}");
        self.check_move(oracle, "the pair".into(), paths)
    }

    /// Its pin is permanent, so it stays as it was first placed.
    fn check_circuit(&mut self, oracle: &Oracle, topology: &Topology, routers: &[Router]) -> Result<()> {
        let (mut now, mut links) = (<[Vec<Label>; 4]>::default(), Vec::new());
        for ((leg, end), labels) in LEGS.into_iter().zip(&mut now) {
            let (head, tail, updates);
            (head, tail) = (CIRCUIT_ENDS[end], CIRCUIT_ENDS[1 - end]);
            (*labels, updates) = created(routers, head, leg)?;
            ensure!(updates == 0, "{leg} was updated in spite of its pin");
            if self.circuit.is_none() {
                let path = Path { head, tail, request: strict(CIRCUIT_BPS), labels: labels.clone(), updates };
                links.push(path.forward(oracle).context(leg)?.1);
            }
        }
        if let [working, working_back, protect, protect_back] = &links[..] {
            let reverses = topology.reverse_links();
            let back = |links: &[LinkId]| Vec::from_iter(links.iter().rev().filter_map(|it| reverses[it.index()]));
            ensure!(back(working) == *working_back && back(protect) == *protect_back, "{now:?} are not co-routed");
            ensure!(are_disjoint(topology, working, protect), "the circuit's paths share a link: {now:?}");
        }
        ensure!(*self.circuit.get_or_insert_with(|| now.clone()) == now, "the circuit moved to {now:?}");
        Ok(())
    }
}

impl Path {
    fn forward(&self, oracle: &Oracle) -> Result<(u64, Vec<LinkId>)> {
        let path = oracle.forward(self.head, self.tail, &self.request, &self.labels).map_err(|why| anyhow!(why))?;
        Ok((path.cost, path.links))
    }

    /// No cheaper path, or for one without a path no path at all, has room for it.
    fn check_room(&self, topology: &Topology, loads: &[u64]) -> Result<()> {
        let mut left = topology.clone();
        for (index, (link, load)) in left.links.iter_mut().zip(loads).enumerate() {
            if !self.labels.iter().any(|label| link_of(label.0) == index) {
                link.bandwidth_bps = link.bandwidth_bps.map(|capacity| capacity.saturating_sub(*load));
            }
        }
        let verdict = Oracle::new(&left).verify(self.head, self.tail, &self.request, &self.labels);
        verdict.map(drop).map_err(|why| anyhow!(why))
    }
}

/// How many of the routers' own LSPs with bandwidth have no path.
pub(super) fn crowded_out(routers: &[Router]) -> usize {
    wide(routers).filter(|(_, path)| path.labels.is_empty()).count()
}

fn wide(routers: &[Router]) -> impl Iterator<Item = (String, Path)> {
    let all = routers.iter().flat_map(|router| router.specs().zip(router.tunnels()).zip(1..));
    all.filter(|((spec, _), _)| spec.request.bandwidth_bps > 0).map(|((spec, tunnel), plsp_id)| {
        let (head, labels, updates) = (spec.head, tunnel.labels.to_vec(), tunnel.updates);
        (
            format!("LSP {plsp_id} of {}", name(head)),
            Path { head, tail: spec.tail, request: spec.request, labels, updates },
        )
    })
}

fn loads(topology: &Topology, routers: &[Router]) -> Vec<u64> {
    let own = wide(routers).map(|(_, path)| (path.labels, path.request.bandwidth_bps));
    let legs =
        LEGS.into_iter().filter_map(|(leg, end)| Some((created(routers, CIRCUIT_ENDS[end], leg).ok()?.0, CIRCUIT_BPS)));
    let mut loads = vec![0; topology.links.len()];
    for (labels, bps) in own.chain(legs) {
        labels.iter().for_each(|label| loads[link_of(label.0)] += bps);
    }
    loads
}

/// The labels of a created LSP, and how many updates it has had.
fn created(routers: &[Router], head: NodeId, lsp: &str) -> Result<(Vec<Label>, u32)> {
    let found = routers[head.index()].creations.as_ref().and_then(|it| it.named(lsp));
    let found = found.with_context(|| format!("{} has no {lsp}", name(head)))?;
    Ok((found.labels().into_iter().map(Label).collect(), found.updates))
}

/// A link and its reverse are one link.
fn are_disjoint(topology: &Topology, one: &[LinkId], other: &[LinkId]) -> bool {
    let ends = |links: &[LinkId]| {
        let links = links.iter().map(|link| &topology.links[link.index()]);
        BTreeSet::from_iter(links.map(|link| (link.from.0.min(link.to.0), link.from.0.max(link.to.0))))
    };
    ends(one).is_disjoint(&ends(other))
}

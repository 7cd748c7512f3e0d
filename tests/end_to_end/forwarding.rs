//! Test packets cross seeded random networks by what the server has sent the routers, while primary ingresses fail.

use std::net::{IpAddr, Ipv4Addr};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use serde_json::{Value, json};
use signalbox_pcep::{Service, Traffic};
use signalbox_routers::{Abilities, ForwardingPlane, Packet, Provision};
use signalbox_topology::{NodeId, Topology};
use tempfile::TempDir;

use crate::stage::Stage;
use crate::support::{parse, signalbox};

const CORE: u32 = 24;
const CHORDS: u32 = 14;
const SOURCES: u32 = 4;
const HOST: Ipv4Addr = Ipv4Addr::new(198, 51, 100, 7);

/// A source, and the routers that it is joined to. The first is its primary ingress.
struct Site {
    source: NodeId,
    homes: Vec<NodeId>,
}

/// A policy, and how to test it.
struct Customer {
    policy: Value,
    provision: Provision,
    packet: Packet,
    egresses: Vec<NodeId>,
}

struct Trial {
    stage: Stage,
    topology: Topology,
    customers: Vec<Customer>,
}

fn name(node: NodeId) -> String {
    format!("r{}", node.0)
}

/// A ring with chords, so that a backup always exists, and few metrics, so that equal-cost branches are common. Half of
/// the sources offer a short cut that a backup must not take.
fn network(rng: &mut Rng, bits: u16) -> Result<(String, Vec<Site>)> {
    let mut core = Vec::from_iter((0..CORE).map(NodeId));
    let mut pairs = Vec::from_iter((0..CORE).map(|node| (node, (node + 1) % CORE)));
    pairs.extend((0..CHORDS).map(|_| (rng.u32(..CORE), rng.u32(..CORE))).filter(|(a, b)| a != b));
    rng.shuffle(&mut core);
    let site =
        |(source, homes): (u32, &[NodeId])| Site { source: NodeId(source), homes: homes[..rng.usize(2..=3)].into() };
    let sites = Vec::from_iter((CORE..CORE + SOURCES).zip(core.chunks(3)).map(site));
    pairs.extend(sites.iter().flat_map(|site| site.homes.iter().map(|home| (site.source.0, home.0))));

    let nodes = (0..CORE + SOURCES).map(|node| {
        let srgb = 16_000 + 1000 * (node % 3);
        json!({"name": name(NodeId(node)), "router_id": format!("127.8.0.{}", node + 1), "sid_index": node,
               "srgb": [[srgb, srgb + 999]], "transit": node < CORE || node % 2 == 0})
    });
    let links = pairs.iter().zip(0..).map(|(&(from, to), id)| {
        json!({"id": format!("l{id}"), "from": name(NodeId(from)), "to": name(NodeId(to)), "both_ways": true,
               "igp": rng.u32(1..=2), "te": rng.u32(1..=3)})
    });
    let bare = json!({"nodes": Vec::from_iter(nodes), "links": Vec::from_iter(links)}).to_string();
    let show = signalbox(&format!("topology show bare.json --json --bier-te {bits}")).file("bare.json", &bare);
    Ok((show.run()?.output()?, sites))
}

/// The `number` gives it a label and traffic of its own. An egress may be joined to the source too, so long as two
/// other routers are.
fn customer(rng: &mut Rng, number: u8, site: &Site, detect: &str, tree_bits: Option<u16>) -> Customer {
    let (source, primary, label) = (site.source, site.homes[0], 5000 + u32::from(number));
    let mut egresses = Vec::from_iter((0..CORE).map(NodeId).filter(|node| !site.homes[..2].contains(node)));
    rng.shuffle(&mut egresses);
    egresses.truncate(if tree_bits.is_some() { rng.usize(2..=16) } else { 1 });
    let mut policy = json!({
        "from": name(primary), "to": name(egresses[0]), "metric": rng.choice(["igp", "te"]),
        "ingress_protection": {"source": name(source), "detect": detect, "service": {"label": label}},
    });
    let destination = IpAddr::from([if tree_bits.is_some() { 232 } else { 10 }, 1, number, 9]);
    if let Some(bits) = tree_bits {
        policy["to"] = egresses.iter().copied().map(name).collect();
        policy["setup_type"] = "bier-te".into();
        policy["tree"] = json!({"bits": bits, "goal": rng.choice(["shortest-paths", "least-cost"])});
        let flow = json!({"source": rng.bool().then_some(HOST), "group": destination});
        policy["ingress_protection"]["traffic"] = json!({"flows": [flow]});
    } else {
        policy["strict"] = (rng.u8(..4) == 0).into();
        policy["ingress_protection"]["traffic"] = json!({"prefixes": [format!("10.1.{number}.0/24")]});
    }
    let lsp = format!("{}-{detect}-{number}", if tree_bits.is_some() { "tree" } else { "sr" });
    let provision =
        Provision { source, primary, lsp, traffic: Traffic::default(), service: Some(Service::Label(label)) };
    Customer { policy, provision, packet: Packet::new(HOST, destination), egresses }
}

impl Trial {
    /// Every site has a policy for each mode and each kind of path.
    fn new(seed: u64, bits: u16) -> Result<(Self, Vec<Site>)> {
        let rng = &mut Rng::with_seed(seed);
        let (network, sites) = network(rng, bits)?;
        let mut stage = Stage::with(TempDir::new()?, &network, Vec::new())?;
        let nodes = (0..CORE + SOURCES).map(NodeId);
        nodes.clone().for_each(|node| stage.creations(node).abilities = Abilities::ALL);
        stage.fleet.connect(nodes)?;
        let mut customers = Vec::new();
        for site in &sites {
            for (detect, tree_bits) in ["source", "backup", "both"].iter().flat_map(|it| [(it, None), (it, Some(bits))])
            {
                let customer = customer(rng, customers.len() as u8, site, detect, tree_bits);
                stage.put(&customer.provision.lsp, &customer.policy)?;
                customers.push(customer);
            }
        }
        Ok((Self { stage, topology: parse(&network), customers }, sites))
    }

    /// Waits until every policy is protected or, if a router has `failed`, until those that start there are degraded.
    fn converge(&mut self, failed: Option<NodeId>) -> Result<()> {
        self.stage.settle()?;
        for Customer { provision, .. } in &self.customers {
            if failed.is_none() {
                self.stage.fleet.run_during(|| self.stage.server.api.wait_until_protected(&provision.lsp))?;
            } else if failed == Some(provision.primary) {
                self.stage.until(&provision.lsp, |policy| policy["ingress_protection"]["state"] == "degraded")?;
            }
        }
        self.stage.settle()
    }

    /// Sends the packet of each policy that has this `primary` ingress, or of all.
    fn verify(&self, when: &str, plane: &ForwardingPlane<'_>, primary: Option<NodeId>) -> Result<()> {
        let works = |node: &NodeId| self.topology.nodes[node.index()].up;
        let is_asked = |it: &&Customer| primary.is_none_or(|primary| primary == it.provision.primary);
        for Customer { policy, provision, packet, egresses } in self.customers.iter().filter(is_asked) {
            if egresses.iter().all(works) {
                let trace = plane.send(provision, packet);
                let context = || format!("{when}, {}: {policy}", provision.lsp);
                trace.verify(&self.topology, egresses, provision.service).with_context(context)?;
                let by_backup = primary.is_some() || !works(&provision.primary);
                let is_right = trace.arrivals.iter().all(|it| (it.ingress != provision.primary) == by_backup);
                ensure!(is_right, "{}: it came in by the wrong ingress", context());
                let mut links = trace.arrivals.iter().flat_map(|it| &it.links);
                let turns_back = links.any(|link| self.topology.links[link.index()].to == provision.source);
                ensure!(!(by_backup && turns_back), "{}: the backup crosses the source", context());
            }
        }
        Ok(())
    }

    fn plane(&self) -> ForwardingPlane<'_> {
        ForwardingPlane::new(&self.topology, self.stage.fleet.routers())
    }

    fn fail_and_repair(&mut self, primary: NodeId) -> Result<()> {
        let event = |up| json!([{"node": name(primary), "up": up}]);
        self.verify("just after the failure", &self.plane().just_after_losing(primary), Some(primary))?;
        self.topology.nodes[primary.index()].up = false;
        self.verify("once the IGP knows", &self.plane(), Some(primary))?;

        self.stage.fleet.disconnect(primary);
        self.stage.server.api.post_events(&event(false))?;
        self.converge(Some(primary))?;
        self.verify("once the PCE knows", &self.plane(), None)?;

        self.topology.nodes[primary.index()].up = true;
        self.stage.server.api.post_events(&event(true))?;
        self.stage.fleet.connect([primary])?;
        self.converge(None)?;
        self.verify("after the repair", &self.plane(), None)
    }

    /// How many primary and how many backup trees lie in several sets.
    fn split_trees(&self) -> [usize; 2] {
        let lsps = || self.stage.fleet.routers().iter().flat_map(|router| &router.creations).flat_map(|it| it.iter());
        let split = || lsps().filter(|lsp| lsp.bit_strings().len() > 1);
        [false, true].map(|is_backup| split().filter(|lsp| lsp.protection().is_some() == is_backup).count())
    }
}

/// Returns how many trees were split.
fn fail_every_primary(seed: u64, bits: u16) -> Result<[usize; 2]> {
    let (mut trial, sites) = Trial::new(seed, bits)?;
    trial.converge(None)?;
    trial.verify("at first", &trial.plane(), None)?;
    let split = trial.split_trees();
    for Site { homes, .. } in sites {
        trial.fail_and_repair(homes[0]).with_context(|| format!("seed {seed}, {} fails", name(homes[0])))?;
    }
    Ok(split)
}

#[test]
fn every_egress_gets_one_copy_with_trees_in_one_set() -> Result<()> {
    for (seed, bits) in [(1, 128), (2, 1024)] {
        assert_eq!(fail_every_primary(seed, bits)?, [0, 0]);
    }
    Ok(())
}

#[test]
fn every_egress_gets_one_copy_with_trees_in_several_sets() -> Result<()> {
    for seed in 3..=5 {
        let split = fail_every_primary(seed, 64)?;
        assert!(split.iter().all(|&trees| trees > 0), "seed {seed} has {split:?} split trees");
    }
    Ok(())
}

//! The two examples of draft-chen-pce-sr-ingress-protection-07, with the files of `examples/ingress`.

#[expect(dead_code, reason = "its `main` has the default ports")]
#[path = "../../examples/ingress/main.rs"]
mod runnable;

use std::sync::mpsc;
use std::time::Duration;

use anyhow::{Context, Result};
use serde_json::json;
use signalbox_pcep::{Cci, Fec, Flow, IngressProtection, Operation, Service, Traffic};
use signalbox_routers::{Abilities, ForwardingPlane, Order, Packet, Provision};
use signalbox_topology::{NodeId, Topology};
use tempfile::TempDir;

use crate::stage::Stage;
use crate::support::{parse, serve, signalbox};

const NETWORK: &str = include_str!("../../examples/ingress/topology.json");
const SR: &str = include_str!("../../examples/ingress/sr.json");
const BIER_TE: &str = include_str!("../../examples/ingress/bier-te.json");
const CE1: NodeId = NodeId(0);
const PE1: NodeId = NodeId(1);
const PE2: NodeId = NodeId(2);
const PE3: NodeId = NodeId(3);
const PE4: NodeId = NodeId(4);
const SERVICE: Option<Service> = Some(Service::Label(4242));

struct Example {
    stage: Stage,
    topology: Topology,
    provision: Provision,
}

impl Example {
    /// Applies the file, and checks what PE2 and CE1 are told, and in which order.
    fn protect(name: &str, file: &str, traffic: Traffic) -> Result<Self> {
        let (mut stage, topology) = (Stage::with(TempDir::new()?, NETWORK, Vec::new())?, parse(NETWORK));
        let nodes = (0..topology.nodes.len() as u32).map(NodeId);
        nodes.clone().for_each(|node| stage.creations(node).abilities = Abilities::ALL);
        stage.fleet.connect(nodes)?;
        let apply =
            signalbox(&format!("apply -f file.json --api {}", stage.server.api_address)).file("file.json", file);
        stage.fleet.run_during(|| apply.run()?.output())?;
        stage.fleet.run_during(|| stage.server.api.wait_until_protected(name))?;

        let (primary_ingress, backup_ingress) = (Some("127.7.0.1".parse()?), Some("127.7.0.2".parse()?));
        let backup = stage.lsp(PE2, &format!("{name}:backup"))?;
        let IngressProtection { active, service, traffic: imported, .. } = backup.protection().context("no TLV")?;
        assert_eq!((*active, *service, imported), (true, SERVICE, &traffic));
        let (lsp, cci) = stage.creations(CE1).instructions.named(name).cloned().context("CE1 was told nothing")?;
        let (id, sends_to_both, detects) = (cci.id, false, true);
        assert_eq!(cci, Cci { id, sends_to_both, detects, primary_ingress, backup_ingress, traffic: traffic.clone() });
        assert_eq!(lsp.plsp_id, stage.lsp(PE1, name)?.plsp_id);

        let [to_backup, to_source] = [PE2, CE1].map(|node| &stage.fleet.router(node).log.orders[0]);
        assert_eq!(
            (&to_backup.1, &to_source.1),
            (&Order::Create(backup.name()), &Order::Instruct(Operation::Create, cci))
        );
        assert!(to_backup.0 < to_source.0, "CE1 was told before PE2 was ready");
        let provision = Provision { source: CE1, primary: PE1, lsp: name.into(), traffic, service: SERVICE };
        Ok(Self { stage, topology, provision })
    }

    /// The routes of the copies before PE1 fails, just after, and once the PCE knows.
    fn fail_pe1(mut self, packet: Packet, egresses: &[NodeId]) -> Result<[Vec<String>; 3]> {
        let before = self.routes(self.plane(), packet, egresses)?;
        let just_after = self.routes(self.plane().just_after_losing(PE1), packet, egresses)?;
        self.topology.nodes[PE1.index()].up = false;
        self.stage.fleet.disconnect(PE1);
        self.stage.server.api.post_events(&json!([{"node": "PE1", "up": false}]))?;
        self.stage.until(&self.provision.lsp, |policy| policy["ingress_protection"]["state"] != "protected")?;
        self.stage.settle()?;
        Ok([before, just_after, self.routes(self.plane(), packet, egresses)?])
    }

    fn plane(&self) -> ForwardingPlane<'_> {
        ForwardingPlane::new(&self.topology, self.stage.fleet.routers())
    }

    fn routes(&self, plane: ForwardingPlane<'_>, packet: Packet, egresses: &[NodeId]) -> Result<Vec<String>> {
        let mut trace = plane.send(&self.provision, &packet);
        trace.verify(&self.topology, egresses, SERVICE)?;
        trace.arrivals.sort_by_key(|arrival| arrival.egress);
        Ok(trace.arrivals.iter().map(|arrival| arrival.route(&self.topology)).collect())
    }
}

#[test]
fn section_2_1_protects_the_ingress_of_an_sr_path() -> Result<()> {
    let fecs = vec![Fec { prefix: "203.0.113.0/24".parse()?, virtual_network: None }];
    let example = Example::protect("unicast", SR, Traffic { fecs, ..Traffic::default() })?;
    let routes = example.fail_pe1(Packet::new([198, 51, 100, 7], [203, 0, 113, 9]), &[PE3])?;
    assert_eq!(routes, [["PE1 > P1 > PE3"], ["PE2 > P2 > PE3"], ["PE2 > P2 > PE3"]]);
    Ok(())
}

#[test]
fn section_2_2_protects_the_ingress_of_a_bier_te_tree() -> Result<()> {
    let flows = vec![Flow { source: Some("198.51.100.7/32".parse()?), group: "232.1.1.1/32".parse()? }];
    let mut example = Example::protect("multicast", BIER_TE, Traffic { flows, ..Traffic::default() })?;
    for (node, name, positions) in [(PE1, "multicast", [2, 3, 4, 13, 14]), (PE2, "multicast:backup", [5, 6, 7, 13, 14])]
    {
        let sets = example.stage.lsp(node, name)?.bit_strings();
        let found = Vec::from_iter(sets.iter().map(|it| (it.set, it.length(), Vec::from_iter(it.positions()))));
        assert_eq!(found, [(0, 64, positions.into())]);
    }
    let routes = example.fail_pe1(Packet::new([198, 51, 100, 7], [232, 1, 1, 1]), &[PE3, PE4])?;
    let backup = ["PE2 > P2 > PE3", "PE2 > P2 > PE4"];
    assert_eq!(routes, [["PE1 > P1 > PE3", "PE1 > P1 > PE4"], backup, backup]);
    Ok(())
}

#[test]
fn the_runnable_example_prints_what_the_manual_shows() -> Result<()> {
    let server = serve().topology(NETWORK).start("auto")?;
    let (pcep, api, (sender, lines)) = (server.pcep[0], server.api.clone(), mpsc::channel());
    // It ends with the server.
    std::thread::spawn(move || runnable::watch(pcep, &api, |line| _ = sender.send(line)));
    let printed = || std::iter::from_fn(|| lines.recv_timeout(Duration::from_secs(120)).ok());
    let next_delivery = || printed().find(|line| line.contains("CE1 >")).context("no packet arrived");
    let mut shown = Vec::new();
    for (name, file) in [("unicast", SR), ("multicast", BIER_TE)] {
        signalbox(&format!("apply -f file --api {}", server.api_address)).file("file", file).run()?.output()?;
        server.api.wait_until_protected(name)?;
        shown.push(next_delivery()?);
    }
    server.api.post_events(&json!([{"node": "PE1", "up": false}]))?;
    shown.extend(printed().take(2));
    let shown = format!("```text\n{}\n```", shown.join("\n"));
    assert!(include_str!("../../docs/ingress-protection.md").contains(&shown), "{shown}");
    Ok(())
}

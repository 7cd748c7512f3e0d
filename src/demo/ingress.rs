//! The last failure of the demo: the ingress of protected traffic.

use std::io::Write;

use anyhow::Context;
use serde_json::{Value, json};
use signalbox_pcep::{Service, Traffic};
use signalbox_routers::{Abilities, Creations, ForwardingPlane, Lab, Packet, Part, Provision};
use signalbox_topology::NodeId;

use super::report;
use super::site::Site;

/// Who detects the failure. Each has a policy of that name, with traffic of its own.
const MODES: [&str; 3] = ["source", "backup", "both"];
const SERVICE_LABEL: u32 = 4242;

impl Site {
    /// Before the routers connect.
    pub(super) fn equip(&self, lab: &mut Lab) {
        self.routers().for_each(|node| lab.fleet.router_mut(node).creations = Some(Creations::with(Abilities::ALL)));
    }

    pub(super) fn fail_ingress(&self, out: &mut impl Write, lab: &mut Lab) -> anyhow::Result<()> {
        if let Some(events) = self.session_names(lab) {
            lab.apply(&events)?;
        }
        self.protect(lab)?;
        report::ingress_heading(out, &lab.topology, self, SERVICE_LABEL)?;
        self.send(out, "before", lab, None)?;
        self.send(out, "as it fails", lab, Some(self.primary))?;
        lab.set_up(Part::Router(self.primary), false)?;
        self.send(out, "once the PCE knows", lab, None)?;
        Ok(report::ingress_verdict(out)?)
    }

    fn routers(&self) -> impl Iterator<Item = NodeId> {
        [self.source, self.primary].into_iter().chain(self.candidates.iter().copied())
    }

    /// A router whose ID is not on loopback connects from another address, which the server must know to be its own.
    pub(super) fn session_names(&self, lab: &Lab) -> Option<Value> {
        let events = Vec::from_iter(self.routers().filter_map(|id| {
            let (node, address) = (&lab.topology.nodes[id.index()], lab.fleet.source(id));
            let addresses = [&node.addresses[..], &[address]].concat();
            (node.router_id != Some(address)).then(|| json!({"node": node.name, "addresses": addresses}))
        }));
        (!events.is_empty()).then_some(Value::Array(events))
    }

    pub(super) fn protect(&self, lab: &mut Lab) -> anyhow::Result<()> {
        let name = |node: NodeId| &lab.topology.nodes[node.index()].name;
        for (detect, subnet) in MODES.into_iter().zip(0..) {
            let policy = json!({"from": name(self.primary), "to": name(self.egress), "ingress_protection": {
                "source": name(self.source), "detect": detect, "service": {"label": SERVICE_LABEL},
                "traffic": {"prefixes": [format!("10.0.{subnet}.0/24")]},
            }});
            lab.api.call("PUT", &format!("/v1/policies/{detect}"), &policy.to_string())?.accepted()?;
            lab.fleet.run_during(|| lab.api.wait_until_protected(detect))?;
        }
        Ok(())
    }

    /// Sends a packet for each mode. Anything but one copy with the service label is an error.
    fn send(&self, out: &mut impl Write, when: &str, lab: &Lab, unnoticed: Option<NodeId>) -> anyhow::Result<()> {
        let plane = ForwardingPlane::new(&lab.topology, lab.fleet.routers());
        let plane = unnoticed.into_iter().fold(plane, ForwardingPlane::just_after_losing);
        let (source, primary, service) = (self.source, self.primary, Some(Service::Label(SERVICE_LABEL)));
        let mut ingresses = Vec::new();
        for (detect, subnet) in MODES.into_iter().zip(0..) {
            let provision = Provision { source, primary, lsp: detect.into(), traffic: Traffic::default(), service };
            let trace = plane.send(&provision, &Packet::new([192, 0, 2, 1], [10, 0, subnet, 1]));
            let verdict = trace.verify(&lab.topology, &[self.egress], service);
            verdict.with_context(|| format!("with `detect` set to `{detect}`, {when}"))?;
            ingresses.push(trace.arrivals[0].ingress);
        }
        Ok(report::ingresses(out, &lab.topology, when, &ingresses)?)
    }
}

//! The network of `fixture.rs` with links both ways and on all three planes, and routers that can do everything.
//!
//! The link from Z to router `n` has the label `300 + n`, and the one from there to A the label `400 + n`. The links by B
//! and by C share SRLG 7. Every link carries 10 Gb/s.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use signalbox_pcep::{
    Association, AssociationType, Bandwidth, Config, Report, SetupType, SrPolicyCapability, Srv6Capability,
    StatefulCapability,
};
use signalbox_shard::Settings;
use signalbox_topology::{AdjacencySid, Label, Link, Srv6AdjacencySid, Topology};

use crate::fixture::*;
use crate::lab::Lab;

pub(crate) const BACK_BY_B: &[u32] = &[301, 401];
pub(crate) const BACK_BY_C: &[u32] = &[302, 402];
pub(crate) const BACK_BY_D: &[u32] = &[303, 403];

/// The address of router `at` on its link to `toward`.
pub(crate) fn interface(at: u32, toward: u32) -> IpAddr {
    Ipv4Addr::new(10, 0, at as u8, toward as u8).into()
}

pub(crate) fn end_sid(router: u32) -> Ipv6Addr {
    Ipv6Addr::new(0xfc00, router as u16, 0, 0, 0, 0, 0, 0xe)
}

pub(crate) fn end_x_sid(from: u32, to: u32, protected: bool) -> Ipv6Addr {
    Ipv6Addr::new(0xfc00, from as u16, 0, 0, 0, 0, 1 + u16::from(protected), to as u16)
}

pub(crate) fn two_way_topology() -> Topology {
    let mut topology = topology();
    for link in topology.links.clone() {
        let label = if link.from.0 == 0 { 400 + link.to.0 } else { 300 + link.from.0 };
        let (id, adj_sids) =
            (link.id.chars().rev().collect(), vec![AdjacencySid { label: Label(label), protected: false }]);
        topology.add_link(Link { id, from: link.to, to: link.from, adj_sids, ..link });
    }
    topology.nodes.iter_mut().zip(0..).for_each(|(node, index)| node.srv6_sid = Some(end_sid(index)));
    for link in &mut topology.links {
        let (from, to) = (link.from.0, link.to.0);
        (link.local_addr, link.remote_addr) = (Some(interface(from, to)), Some(interface(to, from)));
        let like =
            |&AdjacencySid { protected, .. }| Srv6AdjacencySid { sid: end_x_sid(from, to, protected), protected };
        link.srv6_sids = link.adj_sids.iter().map(like).collect();
        link.srlgs.extend((!link.id.contains('D')).then_some(7));
    }
    topology
}

pub(crate) fn capable() -> Config {
    Config::pcc(10).with(|it| {
        it.open.stateful = Some(StatefulCapability::ALL);
        it.open.setup_types = [SetupType::RSVP_TE, SetupType::SR_MPLS, SetupType::SRV6].into_iter().collect();
        it.open.srv6 = Some(Srv6Capability::with_msd(4));
        it.open.association_types = [1, 2, 4, 5, 6, 8].map(AssociationType).into();
        it.open.sr_policy = Some(SrPolicyCapability::default());
    })
}

/// Router 0 is A, and has finished its state sync.
pub(crate) fn two_way_lab_of(config: Config) -> Lab {
    Lab::new(two_way_topology(), Settings::default()).with(|lab| lab.synchronise(config, &[]))
}

pub(crate) fn two_way_lab() -> Lab {
    two_way_lab_of(capable())
}

pub(crate) fn gbps(rate: f32) -> Option<Bandwidth> {
    Some(Bandwidth { bytes_per_s: rate * 1.25e8, mandatory: true })
}

pub(crate) fn member(report: Report, association: &Association) -> Report {
    report.with(|it| it.associations.push(association.clone()))
}

impl Lab {
    /// The type and value of each error that the last router has got.
    pub(crate) fn codes(&mut self) -> Vec<(u8, u8)> {
        self.errors().iter().map(|error| (error.code.kind, error.code.value)).collect()
    }

    /// The paths that the last router is sent, by PLSP-ID. Of several for one LSP, the last counts.
    pub(crate) fn paths(&mut self) -> Vec<(u32, Vec<u32>)> {
        let sent = self.sent().into_iter().map(|it| (it.lsp.plsp_id.0, labels(&it.ero)));
        std::collections::BTreeMap::from_iter(sent).into_iter().collect()
    }

    pub(crate) fn set_up(&mut self, id: &str, up: bool) {
        self.change(id, |link| link.up = up);
    }
}

/// The Open that is taken for FRR's.
pub(crate) fn like_frr() -> Config {
    let stateful = StatefulCapability::default().with(|it| (it.update, it.instantiation) = (true, true));
    Config::pcc(10).with(|it| it.open.stateful = Some(stateful))
}

//! The messages that give an LSP its path: a router's own has its attributes echoed, and ours those of its mandate.

use std::net::Ipv4Addr;

use signalbox_control::{Intent, Lsp, Pin, SidList};
use signalbox_path::{Diversity, Metric, Plane, Steering};
use signalbox_pcep::{
    self as pcep, Association, AssociationType, Attributes, Bandwidth, Binding, CandidatePathId, EndPoints, Initiate,
    Instantiate, Lspa, PathName, PathRecomputation, PlspId, Srp,
};
use signalbox_topology::Snapshot;

use super::associations::{association, removal, with_status};
use super::constraints::{metric, metric_type};
use crate::mandate::Told;
use crate::peer::Tunnel;
use crate::terms::Terms;
use crate::{BindingSid, Mandate};

pub(crate) struct Outgoing<'a> {
    pub srp: Srp,
    pub list: &'a SidList,
    pub lsp: &'a Lsp,
    pub terms: &'a Terms,
    pub snapshot: &'a Snapshot,
    pub diversity: Option<Diversity>,
}

impl Outgoing<'_> {
    pub(crate) fn update(&self, tunnel: &Tunnel) -> pcep::Update {
        let mut message = self.bare_update(tunnel.plsp_id);
        (message.lsp.strict_path, message.lsp.create) = (tunnel.strict, tunnel.created_by_pce);
        message.attributes = Attributes::clone(&tunnel.attributes);
        let objective = Some(self.lsp.intent().request().metric);
        for object in message.attributes.metrics.iter_mut().filter(|it| !it.bound && metric(it.kind) == objective) {
            object.value = self.cost();
        }
        message.associations = self.readable(tunnel.associations().iter().cloned());
        message
    }

    /// A binding SID that the router must give up before it gets another (RFC 9604, section 5).
    pub(crate) fn withdrawn(&self, told: &Told, mandate: &Mandate) -> Option<BindingSid> {
        let is_replaced = |old| matches!(old, BindingSid::Label(_)) && self.terms.quirks().has_vendor_forms;
        told.binding_sid.filter(|&old| Some(old) != mandate.binding_sid && !is_replaced(old))
    }

    /// A router keeps an LSP in a group that an update merely leaves out (RFC 8697, section 6.3.1).
    pub(crate) fn removals(&self, told: &Told, mandate: &Mandate) -> Vec<Association> {
        let left = told.groups.iter().filter(|group| !mandate.is_in(group));
        left.map(removal).filter(|it| self.terms.takes_association(it.kind)).collect()
    }

    pub(crate) fn update_of_ours(
        &self,
        plsp_id: PlspId,
        mandate: &Mandate,
        withdrawn: Option<BindingSid>,
    ) -> pcep::Update {
        let (mut message, intent, offers) = (self.bare_update(plsp_id), &mandate.intent, self.terms.offers);
        message.lsp.create = plsp_id != PlspId::NONE;
        message.lsp.strict_path = offers.strict_path && intent.request().steering == Steering::Strict;
        message.attributes = self.attributes(intent);
        message.p2mp = super::bier::end_points(mandate, plsp_id == PlspId::NONE);
        message.protection = mandate.backup.as_ref().map(|backup| super::protection(backup).into());
        message.associations = self.readable(intent.signalled_groups().map(association));
        let (has_vendor_forms, is_sr) =
            (self.terms.quirks().has_vendor_forms, matches!(intent.request().plane, Plane::Mpls | Plane::Srv6));
        match withdrawn.or(mandate.binding_sid) {
            Some(BindingSid::Label(label)) if has_vendor_forms => message.lsp.vendor_binding = Some(label),
            Some(BindingSid::Label(label)) => message.lsp.binding = Some(Binding::new(pcep::BindingSid::Label(label))),
            Some(BindingSid::Srv6(sid)) => message.lsp.binding = Some(Binding::new(pcep::BindingSid::Srv6(sid))),
            None => {}
        }
        message.lsp.binding.iter_mut().for_each(|binding| binding.remove = withdrawn.is_some());
        let Some(color) = mandate.color else { return message };
        if is_sr && offers.sr_policy {
            message.associations.push(policy_association(AssociationType::SR_POLICY, mandate, color));
        } else if let Some(kind) = self.terms.quirks().policy_association.filter(|_| is_sr) {
            message.associations.push(policy_association(kind, mandate, color));
        } else if has_vendor_forms {
            message.vendor_color = Some(color);
        } else if offers.color {
            message.lsp.color = Some(color);
        }
        message
    }

    pub(crate) fn initiate(&self, mandate: &Mandate) -> Initiate {
        let pcep::Update { srp, lsp, ero, attributes, associations, vendor_color, protection, p2mp, .. } =
            self.update_of_ours(PlspId::NONE, mandate, None);
        let (name, ends) =
            (PathName::new(&mandate.key.name), EndPoints { source: mandate.source, destination: mandate.destination });
        let mut request = Instantiate::new(srp, name, ends, ero);
        let name = std::mem::replace(&mut request.lsp, lsp).name;
        (request.lsp.name, request.attributes) = (name, attributes);
        (request.associations, request.vendor_color, request.protection) = (associations, vendor_color, protection);
        (request.end_points, request.p2mp) = (request.end_points.filter(|_| p2mp.is_none()), p2mp);
        Initiate::Instantiate(request)
    }

    fn bare_update(&self, plsp_id: PlspId) -> pcep::Update {
        let ero = super::ero(self.list, self.lsp.intent().request().plane, self.snapshot);
        pcep::Update::new(self.srp, pcep::Lsp::delegated(plsp_id), ero)
    }

    fn cost(&self) -> f32 {
        self.lsp.cost().unwrap_or(0) as f32
    }

    /// A peer is sent only the types that it has advertised.
    fn readable(&self, associations: impl Iterator<Item = Association>) -> Vec<Association> {
        let achieved = self.diversity.filter(|_| !self.list.is_empty());
        associations.filter(|it| self.terms.takes_association(it.kind)).map(|it| with_status(it, achieved)).collect()
    }

    /// Waypoints, exclusions and the SID depth are left out: only the PCE acts on them.
    fn attributes(&self, intent: &Intent) -> Attributes {
        let (request, mut attributes) = (intent.request(), Attributes::default());
        let lspa = attributes.lspa.insert(Lspa::default());
        let affinities = request.affinities;
        (lspa.exclude_any, lspa.include_any, lspa.include_all) =
            (affinities.exclude_any, affinities.include_any, affinities.include_all);
        (lspa.setup_priority, lspa.holding_priority) = (intent.setup_priority(), intent.holding_priority());
        (lspa.local_protection, lspa.enforce_protection) =
            (request.protection.desired(), request.protection.enforced());
        let flags = |pin| PathRecomputation { permanent: pin == Pin::Permanent, force: pin == Pin::Forced };
        lspa.path_recomputation = intent.pin().filter(|_| self.terms.offers.path_recomputation).map(flags);
        let bytes_per_s = request.bandwidth_bps as f32 / 8.0;
        attributes.bandwidth = intent.reserves().then_some(Bandwidth { bytes_per_s, mandatory: false });
        attributes.metrics.push(pcep::Metric::cost(metric_type(request.metric), self.cost()));
        let bound = |metric| Some(pcep::Metric::bound(metric_type(metric), request.bounds.get(metric)? as f32));
        attributes
            .metrics
            .extend(Metric::ALL.into_iter().filter_map(bound).map(|it| pcep::Metric { mandatory: false, ..it }));
        attributes
    }
}

/// The discriminator comes from the name, so that it is the same after a restart.
fn policy_association(kind: AssociationType, mandate: &Mandate, color: u32) -> Association {
    let path = CandidatePathId::from_pce(Ipv4Addr::UNSPECIFIED.into(), crc32fast::hash(mandate.key.name.as_bytes()));
    let make = if kind == AssociationType::SR_POLICY { Association::sr_policy } else { Association::juniper_sr_policy };
    let mut association = make(mandate.source, color, mandate.destination, path);
    association.preference = mandate.preference;
    if kind == AssociationType::SR_POLICY {
        association.policy_name = Some(PathName::new(&mandate.policy));
        association.candidate_path_name = Some(PathName::new(&mandate.key.name));
    }
    association
}

//! What is asked of an LSP, and how a router or a policy says it.

use std::net::Ipv4Addr;

use fastrand::Rng;
use serde_json::json;
use signalbox_control::Pin;
use signalbox_path::{Bounds, Diversity, Metric, Protection, Request, Steering};
use signalbox_pcep::{Association, AssociationType, Disjointness, Report};
use signalbox_routers::wire;
use signalbox_topology::NodeId;

use crate::mix::{Mix, happens, pick};
use crate::network::UNIT_BPS;

/// Of every router's Open.
pub(crate) const MSD: u8 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub(crate) struct Terms {
    pub ends: (NodeId, NodeId),
    /// As it is said. See [`Self::request`] for what it means.
    pub asked: Request,
    pub pin: Option<Pin>,
    pub setup_priority: u8,
    pub holding_priority: u8,
    pub group: Option<Group>,
    pub is_circuit: bool,
}

/// A disjoint group.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub(crate) struct Group {
    pub id: u16,
    pub diversity: Diversity,
    pub strict: bool,
}

pub(crate) fn random_pin(rng: &mut Rng) -> Pin {
    pick(rng, &[Pin::WhileValid, Pin::WhileValid, Pin::Permanent, Pin::Permanent, Pin::Forced])
}

impl Group {
    pub(crate) fn random(rng: &mut Rng, id: u16) -> Self {
        let kind = rng.u8(..4);
        Self { id, diversity: Diversity { link: kind < 2, node: kind == 2, srlg: kind == 3 }, strict: happens(rng, 75) }
    }

    /// The oracle tries every set of paths, and the engine may give up on three that cannot be as disjoint as they wish.
    pub(crate) fn max_members(self) -> usize {
        if self.strict { 3 } else { 2 }
    }
}

impl Terms {
    pub(crate) fn random(rng: &mut Rng, mix: &Mix, ends: (NodeId, NodeId), group: Option<Group>) -> Self {
        let mut asked = Request {
            metric: pick(rng, &Metric::ALL),
            protection: pick(rng, &Protection::ALL),
            steering: pick(rng, &[Steering::Loose, Steering::Strict]),
            msd: if happens(rng, mix.constrained) { rng.u8(1..4) } else { MSD },
            ..Request::default()
        };
        asked.affinities.exclude_any = happens(rng, mix.constrained).into();
        if happens(rng, mix.constrained) {
            let (metric, step) = pick(rng, &[(Metric::Igp, 15), (Metric::Delay, 400), (Metric::Hops, 1)]);
            asked.bounds = Bounds::NONE.with(metric, step * rng.u64(2..7));
        }
        // The oracle does not know how two members would share the room on one link.
        if happens(rng, mix.reserving) && group.is_none_or(|group| group.strict) {
            asked.bandwidth_bps = UNIT_BPS * rng.u64(1..8);
        }
        let (pin, setup_priority) = (happens(rng, mix.pinned).then(|| random_pin(rng)), pick(rng, &[2, 4, 7]));
        let holding_priority = setup_priority - rng.u8(..3);
        Self { ends, asked, pin, setup_priority, holding_priority, group, is_circuit: false }
    }

    /// The PCE rounds a router's bandwidth down by the precision of its float.
    pub(crate) fn of_router(rng: &mut Rng, mix: &Mix, ends: (NodeId, NodeId), group: Option<Group>) -> Self {
        let mut terms = Self::random(rng, mix, ends, group);
        terms.asked.bandwidth_bps = terms.bps().saturating_sub(1);
        terms
    }

    pub(crate) fn into_circuit(self, rng: &mut Rng) -> Self {
        let asked = Request { steering: Steering::Strict, protection: Protection::UnprotectedMandatory, ..self.asked };
        Self { asked, pin: Some(random_pin(rng)), group: None, is_circuit: true, ..self }
    }

    /// A pin, bandwidth or a group keep an LSP to one physical path.
    pub(crate) fn request(&self) -> Request {
        let steering = match self.asked.steering {
            Steering::Loose if self.pin.is_some() => Steering::OnePath,
            Steering::Loose if self.bps() > 0 || self.group.is_some() => Steering::Narrow,
            steering => steering,
        };
        Request { steering, ..self.asked }
    }

    pub(crate) fn bps(&self) -> u64 {
        self.asked.bandwidth_bps
    }

    pub(crate) fn is_grouped(&self) -> bool {
        self.group.is_some() || self.is_circuit
    }

    pub(crate) fn write_to(&self, report: &mut Report) {
        report.lsp.strict_path = self.asked.steering == Steering::Strict;
        let bandwidth_bps = self.bps().next_multiple_of(UNIT_BPS);
        report.attributes = wire::attributes(&Request { bandwidth_bps, ..self.asked }, self.pin, MSD);
        let lspa = report.attributes.lspa.get_or_insert_default();
        (lspa.setup_priority, lspa.holding_priority) = (self.setup_priority, self.holding_priority);
        report.associations.extend(self.group.map(
            |Group { id, diversity: Diversity { link, node, srlg }, strict }| {
                let mut association = Association::new(AssociationType::DISJOINT, id, Ipv4Addr::UNSPECIFIED.into());
                let flags = association.disjointness.insert(Disjointness::default());
                (flags.link, flags.node, flags.srlg, flags.strict) = (link, node, srlg, strict);
                association
            },
        ));
    }

    pub(crate) fn as_policy(&self, preference: u32) -> serde_json::Value {
        let Self { ends: (from, to), asked, .. } = self;
        let mut policy = json!({
            "from": format!("r{}", from.0), "to": format!("r{}", to.0), "color": 1, "preference": preference,
            "metric": asked.metric, "protection": asked.protection, "strict": asked.steering == Steering::Strict,
            "bandwidth_bps": self.bps(), "msd": asked.msd, "affinities": {"exclude_any": asked.affinities.exclude_any},
            "setup_priority": self.setup_priority, "holding_priority": self.holding_priority,
        });
        for (metric, most) in asked.bounds.iter() {
            policy["bounds"][if metric == Metric::Delay { "delay_us" } else { metric.name() }] = most.into();
        }
        if let Some(pin) = self.pin {
            policy["pin"] = json!({"permanent": pin == Pin::Permanent, "force": pin == Pin::Forced});
        }
        if let Some(Group { id, diversity: Diversity { node, srlg, .. }, strict }) = self.group {
            let diversity = [(node, "node"), (srlg, "srlg")].iter().find(|it| it.0).map_or("link", |it| it.1);
            policy["disjoint"] = json!({"group": id, "diversity": diversity, "strict": strict});
        }
        if self.is_circuit {
            policy["circuit"] = json!({});
        }
        policy
    }
}

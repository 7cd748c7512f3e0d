//! The LSPs that a policy stands for, and the mandate of each.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use signalbox_control::{GroupKey, Intent, Membership, Pin, Role};
use signalbox_path::{Bounds, Exclusion, Plane, Request, Steering};
use signalbox_shard::{AssociationType, Backup, DEFAULT_PREFERENCE, Instruction, Mandate, PrimaryLsp};
use utoipa::ToSchema;

use crate::claim::{Claim, Ends};
use crate::document::{BOUNDS, Circuit, Disjoint, LOWEST_PRIORITY, excluded_router};
use crate::{Policy, kind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Leg {
    Primary,
    Working,
    WorkingBack,
    Protect,
    ProtectBack,
    /// From the backup ingress.
    Backup,
    /// No LSP, but the instruction to the source of the traffic.
    Source,
}

impl Leg {
    /// Those that have a fixed place.
    pub(crate) fn all_of(policy: &Policy) -> &'static [Self] {
        match policy.circuit {
            None => &[Self::Primary],
            Some(_) => &[Self::Working, Self::WorkingBack, Self::Protect, Self::ProtectBack],
        }
    }

    /// No policy's name has a colon, so no two policies want the same LSP.
    pub(crate) fn lsp_name(self, policy: &str) -> String {
        match self {
            Self::Primary | Self::Source => policy.into(),
            Self::Backup => format!("{policy}:backup"),
            Self::Working => format!("{policy}:working"),
            Self::WorkingBack => format!("{policy}:working-back"),
            Self::Protect => format!("{policy}:protect"),
            Self::ProtectBack => format!("{policy}:protect-back"),
        }
    }

    /// Turns what belongs to `from` and `to` into what belongs to its own head and tail.
    pub(crate) fn orient<T>(self, from: T, to: T) -> (T, T) {
        if self.is_back() { (to, from) } else { (from, to) }
    }

    pub(crate) fn is_protecting(self) -> bool {
        matches!(self, Self::Protect | Self::ProtectBack)
    }

    pub(crate) fn is_for_ingress(self) -> bool {
        matches!(self, Self::Backup | Self::Source)
    }

    fn is_back(self) -> bool {
        matches!(self, Self::WorkingBack | Self::ProtectBack)
    }
}

pub(crate) fn mandate(policy: &Policy, claim: &Claim) -> Mandate {
    let (leg, (source, destination)) = (claim.leg, claim.leg.orient(claim.ends.source, claim.ends.destination));
    let mut mandate = Mandate {
        key: claim.key(),
        source,
        destination,
        intent: intent(policy, claim).in_groups(policy.disjoint.map(membership).into_iter().collect()),
        policy: claim.policy.clone(),
        color: policy.color,
        preference: policy.preference,
        binding_sid: policy.binding_sid,
        backup: None,
    };
    if let (Some(protection), Some(backup_ingress)) = (&policy.ingress_protection, claim.backup_ingress) {
        let (active, traffic) = (!protection.detect.by_backup(), protection.traffic.clone());
        mandate.backup = Some(Backup { active, primary_ingress: source, service: protection.service, traffic });
        mandate.intent = mandate.intent.backing_up(source, &protection.source);
        // A binding SID is local to its router.
        (mandate.source, mandate.binding_sid) = (backup_ingress, None);
    }
    if let Some(circuit) = &policy.circuit {
        let size = Leg::all_of(policy).len() as u8;
        mandate.intent =
            mandate.intent.in_groups(circuit_groups(circuit, policy.setup_type, claim)).part_of_whole(size);
        mandate.preference = Some(policy.preference.unwrap_or(DEFAULT_PREFERENCE) - u32::from(leg.is_protecting()));
        // Candidate paths share their policy's binding SID (RFC 9256, section 6.1), which two RSVP-TE LSPs cannot.
        let is_bound = policy.setup_type != Plane::Rsvp || !leg.is_protecting();
        mandate.binding_sid = leg.orient(policy.binding_sid, circuit.reverse_binding_sid).0.filter(|_| is_bound);
    }
    mandate
}

/// `None` while the claim is outdated.
pub(crate) fn instruction(policy: &Policy, claim: &Claim) -> Option<Instruction> {
    let protection = policy.ingress_protection.as_ref().filter(|_| !claim.is_outdated)?;
    let (Ends { source, destination, .. }, name) = (claim.ends.clone(), Leg::Primary.lsp_name(&claim.policy));
    Some(Instruction {
        key: claim.key(),
        primary: PrimaryLsp { plsp_id: claim.primary_plsp_id?, name, source, destination },
        primary_ingress: source,
        backup_ingress: claim.backup_ingress?,
        sends_to_both: !protection.detect.by_source(),
        traffic: protection.traffic.clone(),
    })
}

pub(crate) fn unconfined_intent(policy: &Policy) -> Intent {
    let bounds = BOUNDS.iter().filter_map(|(key, metric)| Some((*metric, *policy.bounds.get(key)?)));
    let request = Request {
        metric: policy.metric,
        bounds: bounds.fold(Bounds::NONE, |bounds, (metric, most)| bounds.with(metric, most)),
        affinities: policy.affinities,
        bandwidth_bps: policy.bandwidth_bps,
        protection: policy.protection,
        steering: if policy.strict { Steering::Strict } else { Steering::Loose },
        msd: policy.msd.unwrap_or(u8::MAX),
        plane: policy.setup_type,
        ..Request::default()
    };
    let pin = policy.pin.map(|pin| Pin::from_flags(pin.permanent, pin.force));
    let priority = policy.setup_priority.unwrap_or(LOWEST_PRIORITY);
    Intent::new(request, pin, priority).holding(policy.holding_priority.unwrap_or(priority))
}

fn intent(policy: &Policy, claim: &Claim) -> Intent {
    let mut confines = policy.confines.clone();
    if let Some(protection) = policy.ingress_protection.as_ref().filter(|_| claim.leg == Leg::Backup) {
        let avoided = [claim.ends.source.to_string(), protection.source.clone()].map(excluded_router);
        confines.exclude.extend(avoided.map(|what| Exclusion { what, mandatory: true }));
    }
    let intent = unconfined_intent(policy).confined(confines);
    match kind::of(policy.setup_type) {
        Some(kind) => kind.shape(intent, policy, &claim.ends),
        None => intent,
    }
}

fn membership(Disjoint { group, source, diversity, strict, shortest_first }: Disjoint) -> Membership {
    let key = GroupKey {
        kind: AssociationType::DISJOINT.0,
        id: group,
        source,
        extension: Box::default(),
        global_source: None,
    };
    Membership { key, role: Role::Disjoint { diversity, strict, shortest_first } }
}

/// Each direction has a protection group and a disjoint group, and each path a bidirectional one.
///
/// The keys follow from the policy alone. The extended ID makes them unique, as it holds the name. It also holds a digest
/// of what members must agree on, so that when that changes, legs in the old and the new form never meet in one group.
fn circuit_groups(circuit: &Circuit, plane: Plane, claim: &Claim) -> Vec<Membership> {
    let (Ends { source, destination, .. }, diversity, leg) = (&claim.ends, circuit.diversity, claim.leg);
    let mut terms = match destination {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => address.octets().to_vec(),
    };
    terms.extend([diversity.link, diversity.node, diversity.srlg].map(u8::from));
    let mut extension = [&crc32fast::hash(&terms).to_be_bytes(), claim.policy.as_bytes()].concat();
    extension.resize(extension.len().next_multiple_of(4), 0);
    // For routers that show or compare only the ID. RFC 8697 reserves 0 and 0xffff.
    let first_id = 1 + 2 * (crc32fast::hash(claim.policy.as_bytes()) % 0x7fff) as u16;
    let member = |AssociationType(kind), is_second: bool, role| {
        let (id, extension) = (first_id + u16::from(is_second), extension.as_slice().into());
        Membership { key: GroupKey { kind, id, source: *source, extension, global_source: None }, role }
    };
    let protecting = leg.is_protecting();
    let disjoint = Role::Disjoint { diversity, strict: true, shortest_first: false };
    let both_ways = match plane {
        Plane::Rsvp => AssociationType::DOUBLE_SIDED_BIDIRECTIONAL,
        _ => AssociationType::SR_BIDIRECTIONAL,
    };
    vec![
        // Each end is given its own forward LSP (RFC 9059, section 3.2.1).
        member(both_ways, protecting, Role::Bidirectional { co_routed: true, reverse: false }),
        member(
            AssociationType::PATH_PROTECTION,
            leg.is_back(),
            Role::Protection { protecting, secondary: false, protection_type: Role::ONE_FOR_N },
        ),
        member(AssociationType::DISJOINT, leg.is_back(), disjoint),
        // Opposite directions of the two paths share none of those, and may be all that exists after a restart.
        member(AssociationType(GroupKey::UNSIGNALLED), leg.is_back() != protecting, disjoint),
    ]
}

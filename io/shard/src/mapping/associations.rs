//! Associations (RFC 8697), and the groups that they stand for.

use signalbox_control::{Conflict, GroupKey, Intent, Membership, Role};
use signalbox_path::{Diversity, Plane};
use signalbox_pcep::{
    Association, AssociationType, Bidirectional, Disjointness, ErrorCode, PathProtection, PcErr, Report, SrpId,
};

use super::Unsupported;
use crate::terms::Terms;

/// What we advertise.
pub(crate) const ASSOCIATION_TYPES: [AssociationType; 6] = [
    AssociationType::PATH_PROTECTION,
    AssociationType::DISJOINT,
    AssociationType::SINGLE_SIDED_BIDIRECTIONAL,
    AssociationType::DOUBLE_SIDED_BIDIRECTIONAL,
    AssociationType::SR_POLICY,
    AssociationType::SR_BIDIRECTIONAL,
];

pub(crate) struct Joined {
    pub intent: Intent,
    pub associations: Vec<Association>,
    /// Only for a report that changed them, so that a router which repeats itself is told once.
    pub error: Option<ErrorCode>,
}

/// Applies a report's associations to those that its LSP had. An LSP that cannot be in one gets no path that ignores it.
pub(crate) fn join(
    intent: Intent,
    before: &[Association],
    reported: &[Association],
    terms: &Terms,
    admit: impl FnOnce(&Intent) -> Result<(), Conflict>,
) -> Joined {
    let mut associations = before.to_vec();
    for new in reported {
        let is_all =
            |old: &Association| new.id == Association::ALL_IDS && (old.kind, old.source) == (new.kind, new.source);
        match associations.iter().position(|old| key(old) == key(new)) {
            _ if new.remove => associations.retain(|old| key(old) != key(new) && !is_all(old)),
            Some(place) => associations[place] = new.clone(),
            None => associations.push(new.clone()),
        }
    }
    // One more than the limit is kept, so that the LSP stays refused until it has left some.
    associations.truncate(Association::MAX_PER_LSP + 1);
    let joined = memberships(&associations, intent.request().plane, terms).and_then(|groups| {
        let intent = intent.clone().in_groups(groups);
        admit(&intent).map(|()| intent).map_err(|conflict| (conflict_error(conflict), conflict.need()))
    });
    let is_ignored = |it: &Association| !is_known(it.kind, terms) && !before.contains(it);
    let (intent, error) = match joined {
        Ok(joined) => (joined, associations.iter().any(is_ignored).then_some(ErrorCode::UNSUPPORTED_ASSOCIATION_TYPE)),
        Err((code, need)) => (intent.needing_unsupported(need), (associations != before).then_some(code)),
    };
    Joined { intent, associations, error }
}

/// Whether a report takes its LSP out of a group that we do not know (RFC 8697, section 6.4).
pub(crate) fn leaves_unknown(
    before: &[Association],
    reported: &[Association],
    exists: impl Fn(&GroupKey) -> bool,
) -> bool {
    let makes_group = |kind| kind != AssociationType::SR_POLICY && ASSOCIATION_TYPES.contains(&kind);
    let left = reported.iter().filter(|it| it.remove && it.id != Association::ALL_IDS && makes_group(it.kind));
    left.map(key).any(|left| before.iter().all(|old| key(old) != left) && !exists(&left))
}

/// Those that only say which policy an LSP belongs to constrain no path, and make no group.
pub(crate) fn memberships(
    associations: &[Association],
    plane: Plane,
    terms: &Terms,
) -> Result<Vec<Membership>, Unsupported> {
    if associations.len() > Association::MAX_PER_LSP {
        return Err((ErrorCode::TOO_MANY_ASSOCIATIONS, "more associations than the limit"));
    }
    if associations.iter().filter(|it| it.kind == AssociationType::SR_POLICY).count() > 1 {
        return Err((ErrorCode::CANNOT_JOIN_ASSOCIATION, "more than one SR policy"));
    }
    let mut groups = Vec::new();
    for association in associations {
        let role = match association.kind {
            AssociationType::DISJOINT => {
                let Disjointness { link, node, srlg, shortest_first, strict, .. } =
                    association.disjointness.unwrap_or_default();
                Role::Disjoint { diversity: Diversity { link, node, srlg }, strict, shortest_first }
            }
            AssociationType::PATH_PROTECTION => {
                let PathProtection { protecting, secondary, protection_type, .. } =
                    association.protection.unwrap_or_default();
                Role::Protection { protecting, secondary, protection_type }
            }
            kind @ (AssociationType::SINGLE_SIDED_BIDIRECTIONAL
            | AssociationType::DOUBLE_SIDED_BIDIRECTIONAL
            | AssociationType::SR_BIDIRECTIONAL) => {
                if (kind == AssociationType::SR_BIDIRECTIONAL) == (plane == Plane::Rsvp) {
                    let need = "a type of bidirectional association that is for another path setup type";
                    return Err((ErrorCode::BIDIRECTIONAL_SETUP_TYPE_UNSUPPORTED, need));
                }
                let Bidirectional { co_routed, reverse, .. } = association.bidirectional.unwrap_or_default();
                Role::Bidirectional { co_routed, reverse }
            }
            kind if is_known(kind, terms) || !association.mandatory => continue,
            _ => return Err((ErrorCode::UNSUPPORTED_ASSOCIATION_TYPE, "an unknown type of association")),
        };
        groups.push(Membership { key: key(association), role });
    }
    Ok(groups)
}

/// The colour and preference of an LSP with these associations, if it is in an SR policy.
pub(crate) fn sr_policy(associations: &[Association]) -> Option<(u32, Option<u32>)> {
    let policy = associations.iter().find(|it| it.kind == AssociationType::SR_POLICY && !it.remove)?;
    policy.color_and_endpoint().map(|(color, _)| (color, policy.preference))
}

pub(crate) fn is_bidirectional(associations: &[Association]) -> bool {
    use AssociationType as Kind;
    let kinds = [Kind::SINGLE_SIDED_BIDIRECTIONAL, Kind::DOUBLE_SIDED_BIDIRECTIONAL, Kind::SR_BIDIRECTIONAL];
    associations.iter().any(|it| kinds.contains(&it.kind) && !it.remove)
}

fn is_known(kind: AssociationType, terms: &Terms) -> bool {
    ASSOCIATION_TYPES.contains(&kind) || Some(kind) == terms.quirks().policy_association
}

fn key(association: &Association) -> GroupKey {
    let Association { kind, id, source, global_source, .. } = *association;
    GroupKey { kind: kind.0, id, source, global_source, extension: association.extended_id.clone().unwrap_or_default() }
}

/// The other way round.
pub(super) fn association(Membership { key, role }: &Membership) -> Association {
    let mut association = named(key);
    match *role {
        Role::Disjoint { diversity, strict, shortest_first } => {
            association.disjointness = Some(disjointness(diversity, shortest_first, strict));
        }
        Role::Protection { protecting, secondary, protection_type } => {
            let flags = association.protection.insert(PathProtection::default());
            (flags.protecting, flags.secondary, flags.protection_type) = (protecting, secondary, protection_type);
        }
        Role::Bidirectional { co_routed, reverse } => {
            let flags = association.bidirectional.insert(Bidirectional::default());
            (flags.co_routed, flags.reverse) = (co_routed, reverse);
        }
    }
    association
}

/// Takes an LSP out of the group. A disjoint association is malformed without its TLV (RFC 8800, section 5.2).
pub(super) fn removal(key: &GroupKey) -> Association {
    let mut association = named(key);
    association.remove = true;
    association.disjointness = (association.kind == AssociationType::DISJOINT).then(Disjointness::default);
    association
}

fn named(key: &GroupKey) -> Association {
    let mut association = Association::new(AssociationType(key.kind), key.id, key.source);
    association.global_source = key.global_source;
    association.extended_id = Some(key.extension.clone()).filter(|extension| !extension.is_empty());
    association
}

fn disjointness(Diversity { link, node, srlg }: Diversity, shortest_first: bool, strict: bool) -> Disjointness {
    let mut flags = Disjointness::default();
    (flags.link, flags.node, flags.srlg, flags.shortest_first, flags.strict) =
        (link, node, srlg, shortest_first, strict);
    flags
}

/// Says which of the kinds of disjointness that were asked for the path has (RFC 8800, section 5.2).
pub(crate) fn with_status(mut association: Association, achieved: Option<Diversity>) -> Association {
    association.disjointness_status =
        association.disjointness.map(|Disjointness { link, node, srlg, shortest_first, .. }| {
            let met = Diversity { link, node, srlg }.and(achieved.unwrap_or_default());
            disjointness(met, shortest_first && achieved.is_some(), false)
        });
    association
}

pub(crate) fn conflict_error(conflict: Conflict) -> ErrorCode {
    match conflict {
        Conflict::TooMany => ErrorCode::TOO_MANY_LSPS_IN_ASSOCIATION,
        Conflict::Terms => ErrorCode::ASSOCIATION_MISMATCH,
        Conflict::ProtectionEnds => ErrorCode::PROTECTION_TUNNEL_MISMATCH,
        Conflict::ProtectionTaken => ErrorCode::TOO_MANY_PROTECTION_LSPS,
        Conflict::BidirectionalEnds => ErrorCode::BIDIRECTIONAL_ENDPOINT_MISMATCH,
        Conflict::CoRouting => ErrorCode::BIDIRECTIONAL_CO_ROUTED_MISMATCH,
        Conflict::Direction => ErrorCode::BIDIRECTIONAL_DIRECTION_MISMATCH,
        Conflict::SeveralBidirectional => ErrorCode::BIDIRECTIONAL_GROUP_MISMATCH,
    }
}

pub(crate) fn error_about(code: ErrorCode, report: &Report) -> PcErr {
    report.srp.filter(|srp| srp.id != SrpId::NONE).map_or(PcErr::new(code), |srp| PcErr::for_srp(code, srp))
}

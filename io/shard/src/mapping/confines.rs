//! Waypoints (IRO) and exclusions (XRO, RFC 5521).

use signalbox_path::{Confines, Excluded, Exclusion, MAX_WAYPOINTS, Place, Waypoint};
use signalbox_pcep::{self as pcep, Attributes, ErrorCode, ExclusionAttribute, Inclusion};

use super::Unsupported;

/// `binds` says whether an object with this P flag may not be left out.
pub(super) fn confines(attributes: &Attributes, binds: impl Fn(bool) -> bool) -> Result<Confines, Unsupported> {
    let mut confines = Confines::default();
    if let Some(iro) = &attributes.iro {
        let mut follows_known = true;
        for inclusion in iro.inclusions() {
            match inclusion {
                Inclusion::Prefix { prefix, loose } => {
                    confines.include.push(Waypoint { place: Place::Prefix(prefix), strict: !loose && follows_known });
                    follows_known = true;
                }
                Inclusion::Other { mandatory: false, .. } => {}
                _ if !binds(iro.mandatory) => follows_known = false,
                Inclusion::Other { refusal, .. } => return Err((refusal, "a kind of hop to include (IRO)")),
                _ => return Err((ErrorCode::UNSUPPORTED_PARAMETER, "a kind of hop to include (IRO)")),
            }
        }
    }
    if confines.include.len() > MAX_WAYPOINTS {
        return Err((ErrorCode::UNSUPPORTED_PARAMETER, "more hops to include (IRO) than the limit"));
    }
    let Some(xro) = &attributes.xro else { return Ok(confines) };
    for pcep::Exclusion { resource, mandatory, .. } in xro.exclusions() {
        let what = match resource {
            pcep::Excluded::Prefix(prefix, ExclusionAttribute::Interface) => Excluded::Interfaces(prefix),
            pcep::Excluded::Prefix(prefix, ExclusionAttribute::Node) => Excluded::Nodes(prefix),
            pcep::Excluded::Prefix(prefix, ExclusionAttribute::Srlg) => Excluded::SrlgsOf(prefix),
            pcep::Excluded::Srlg(srlg) => Excluded::Srlg(srlg),
            _ if mandatory && binds(xro.mandatory) => {
                return Err((ErrorCode::UNSUPPORTED_PARAMETER, "a kind of hop to exclude (XRO)"));
            }
            _ => continue,
        };
        confines.exclude.push(Exclusion { what, mandatory });
    }
    Ok(confines)
}

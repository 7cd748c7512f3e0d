//! The parts of a request that can be given up one by one, and the words for doing so.

use serde::Serialize;
use signalbox_topology::{LinkId, Snapshot};
use utoipa::ToSchema;

use super::Impasse;
use crate::{Confines, Excluded, Exclusion, Metric, Place, Plane, Protection, Reason, Request, Steering, Waypoint};

/// One change to a request, in the words of a policy.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Concession {
    pub field: &'static str,
    /// Null drops the field.
    pub value: Option<Setting>,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Setting {
    Number(u64),
    Word(&'static str),
    Flag(bool),
}

#[derive(Clone)]
pub(super) struct Terms {
    pub request: Request,
    /// In place of the request's and the topology's.
    pub msd: Option<u8>,
    pub exclude: Vec<Option<Exclusion>>,
    include: Vec<Option<Waypoint>>,
}

#[derive(Clone, Copy)]
pub(super) enum Knob {
    Bound(Metric),
    Bandwidth,
    ExcludeAny(u32),
    IncludeAll(u32),
    IncludeAny,
    Exclusion(usize),
    Waypoint(usize),
    Msd,
    Protection,
    Strict,
    Objective,
}

pub(super) fn bits(mask: u32) -> impl Iterator<Item = u32> {
    (0..u32::BITS).map(|place| 1 << place).filter(move |bit| mask & bit != 0)
}

impl Terms {
    pub(super) fn of(impasse: &Impasse<'_>) -> Self {
        let Confines { include, exclude } = impasse.confines.cloned().unwrap_or_default();
        let (include, exclude) = (include.into_iter().map(Some).collect(), exclude.into_iter().map(Some).collect());
        Self { request: *impasse.request, msd: None, exclude, include }
    }

    pub(super) fn confines(&self) -> Confines {
        Confines {
            include: self.include.iter().flatten().cloned().collect(),
            exclude: self.exclude.iter().flatten().cloned().collect(),
        }
    }
}

impl Knob {
    /// The easiest to give up come first.
    pub(super) fn all_of(Terms { request, exclude, include, .. }: &Terms) -> Vec<Self> {
        let has_sids = request.plane != Plane::Rsvp;
        let is_mandatory = |&place: &usize| exclude[place].as_ref().is_some_and(|it| it.mandatory);
        let mut knobs = Vec::from_iter(request.bounds.iter().map(|(metric, _)| Self::Bound(metric)));
        knobs.extend((request.bandwidth_bps > 0).then_some(Self::Bandwidth));
        knobs.extend(bits(request.affinities.exclude_any).map(Self::ExcludeAny));
        knobs.extend(bits(request.affinities.include_all).map(Self::IncludeAll));
        knobs.extend((request.affinities.include_any != 0).then_some(Self::IncludeAny));
        knobs.extend((0..exclude.len()).filter(is_mandatory).map(Self::Exclusion));
        knobs.extend((0..include.len()).map(Self::Waypoint));
        knobs.extend(has_sids.then_some(Self::Msd));
        knobs.extend(request.protection.enforced().then_some(Self::Protection));
        knobs.extend((has_sids && request.steering == Steering::Strict).then_some(Self::Strict));
        knobs.extend((request.metric == Metric::Delay).then_some(Self::Objective));
        knobs
    }

    pub(super) fn answers(self, reason: Reason) -> bool {
        match (self, reason) {
            (Self::Bound(metric), Reason::Bound(blamed)) => metric == blamed,
            (Self::Waypoint(place), Reason::UnknownWaypoint(blamed)) => place == usize::from(blamed),
            (Self::Bandwidth, Reason::Bandwidth | Reason::Reserved)
            | (Self::ExcludeAny(_) | Self::IncludeAll(_) | Self::IncludeAny, Reason::Affinities)
            | (Self::Exclusion(_), Reason::Exclusions)
            | (Self::Waypoint(_), Reason::Waypoints)
            | (Self::Msd, Reason::Msd)
            | (Self::Protection, Reason::Protection) => true,
            _ => false,
        }
    }

    /// As far as it goes.
    pub(super) fn loosen(self, Terms { request, msd, exclude, include }: &mut Terms, unless_strict: Steering) {
        match self {
            Self::Bound(metric) => request.bounds = request.bounds.without(metric),
            Self::Bandwidth => request.bandwidth_bps = 0,
            Self::ExcludeAny(bit) => request.affinities.exclude_any &= !bit,
            Self::IncludeAll(bit) => request.affinities.include_all &= !bit,
            Self::IncludeAny => request.affinities.include_any = 0,
            Self::Exclusion(place) => exclude[place] = None,
            Self::Waypoint(place) => include[place] = None,
            Self::Msd => *msd = Some(u8::MAX),
            Self::Protection => request.protection = Protection::from_flags(request.protection.desired(), false),
            Self::Strict => request.steering = unless_strict,
            Self::Objective => request.metric = Metric::Igp,
        }
    }

    /// `first_links` are those beneath the first SID of the path that `terms` give.
    pub(super) fn concession(
        self,
        impasse: &Impasse<'_>,
        terms: &Terms,
        snapshot: &Snapshot,
        first_links: Option<&[LinkId]>,
    ) -> Concession {
        let (asked, now, none) = (impasse.request, &terms.request, Confines::default());
        let (confines, number) = (impasse.confines.unwrap_or(&none), |value: u64| Some(Setting::Number(value)));
        let (field, value, text) = match self {
            Self::Bound(metric) => {
                let field = ["bounds.igp", "bounds.te", "bounds.delay_us", "bounds.hops"][metric as usize];
                let (least, most) = (now.bounds.get(metric), asked.bounds.get(metric).unwrap_or_default());
                let (name, unit) = (metric.name(), if metric == Metric::Delay { " µs" } else { "" });
                let needs = |least| format!("needs a bound on {name} of {least}{unit}; it is {most}{unit}");
                (field, least.and_then(number), least.map_or(format!("drop the bound on {name}"), needs))
            }
            Self::Bandwidth => {
                let text = format!("at most {} bit/s fit; it asks for {}", now.bandwidth_bps, asked.bandwidth_bps);
                ("bandwidth_bps", number(now.bandwidth_bps), text)
            }
            Self::ExcludeAny(bit) => {
                ("affinities.exclude_any", number(bit.into()), format!("clear {bit:#x} in exclude_any"))
            }
            Self::IncludeAll(bit) => {
                ("affinities.include_all", number(bit.into()), format!("clear {bit:#x} in include_all"))
            }
            Self::IncludeAny => match now.affinities.include_any & !asked.affinities.include_any {
                0 => ("affinities.include_any", None, "drop include_any".into()),
                bit => ("affinities.include_any", number(bit.into()), format!("add {bit:#x} to include_any")),
            },
            Self::Exclusion(place) => {
                let text = format!("drop the exclusion of {}", excluded(&confines.exclude[place].what));
                ("exclude", number(place as u64), text)
            }
            Self::Waypoint(place) => {
                let text = match &confines.include[place].place {
                    Place::Router(name) | Place::Link(name) => format!("drop the waypoint {name}"),
                    Place::Prefix(prefix) => format!("drop the waypoint {prefix}"),
                };
                ("waypoints", number(place as u64), text)
            }
            Self::Msd => {
                let (needed, (who, allowed)) =
                    (terms.msd.unwrap_or(u8::MAX), tightest_msd(impasse, snapshot, first_links.unwrap_or_default()));
                ("msd", number(needed.into()), format!("needs MSD {needed}; {who} allows {allowed}"))
            }
            Self::Protection => {
                let text = format!("take {} for {}", now.protection.name(), asked.protection.name());
                ("protection", Some(Setting::Word(now.protection.name())), text)
            }
            Self::Strict => ("strict", Some(Setting::Flag(false)), "allow node SIDs".into()),
            Self::Objective => {
                ("metric", Some(Setting::Word(now.metric.name())), "minimise igp, as delays are unknown".into())
            }
        };
        Concession { field, value, text }
    }
}

fn tightest_msd(impasse: &Impasse<'_>, snapshot: &Snapshot, first_links: &[LinkId]) -> (String, u8) {
    let (head, request) = (impasse.ends.0, impasse.request);
    let router = [request.plane.node_msd(snapshot, head), impasse.session_msd].into_iter().flatten();
    let links = first_links.iter().filter(|&&link| request.plane == Plane::Mpls && snapshot.ends(link).0 == head);
    let links = links.filter_map(|&link| Some((format!("link {}", snapshot.link_id(link)), snapshot.link_msd(link)?)));
    let others = router.map(|msd| ("the router".into(), msd)).chain(links).min_by_key(|&(_, msd)| msd);
    others.filter(|&(_, msd)| msd <= request.msd).unwrap_or(("the request".into(), request.msd))
}

fn excluded(what: &Excluded) -> String {
    match what {
        Excluded::Router(name) => format!("router {name}"),
        Excluded::Link(id) => format!("link {id}"),
        Excluded::Srlg(srlg) => format!("SRLG {srlg}"),
        Excluded::Nodes(prefix) => format!("the routers in {prefix}"),
        Excluded::Interfaces(prefix) => format!("the links in {prefix}"),
        Excluded::SrlgsOf(prefix) => format!("the SRLGs of {prefix}"),
    }
}

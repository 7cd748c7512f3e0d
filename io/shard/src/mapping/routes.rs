//! EROs and RROs on each plane.

use std::net::IpAddr;

use signalbox_control::SidList;
use signalbox_path::Plane;
use signalbox_pcep::{self as pcep, EndpointBehavior, OperationalStatus, SetupType};
use signalbox_topology::{Label, Sid, Snapshot};

use super::bier;
use super::constraints::bits_per_s;

/// No router takes more SIDs than an MSD can count, and a longer list would only take up memory.
const MAX_HOPS: usize = u8::MAX as usize;

pub(super) fn plane(setup_type: SetupType) -> Option<Plane> {
    Plane::ALL.into_iter().find(|&plane| self::setup_type(plane) == setup_type)
}

pub(crate) fn setup_type(plane: Plane) -> SetupType {
    match plane {
        Plane::Mpls => SetupType::SR_MPLS,
        Plane::Srv6 => SetupType::SRV6,
        Plane::Rsvp => SetupType::RSVP_TE,
        Plane::BierTe => SetupType::BIER_TE,
    }
}

/// Where a report says that its LSP is. Until RSVP-TE has signalled a path, its RRO may still be that of the last.
pub(crate) fn reported_list(report: &pcep::Report) -> SidList {
    let is_signalled = ![OperationalStatus::DOWN, OperationalStatus::GOING_UP].contains(&report.lsp.operational);
    let actual =
        report.rro.as_ref().filter(|rro| report.setup_type() == SetupType::RSVP_TE && is_signalled && !rro.is_empty());
    sid_list(actual.unwrap_or(&report.ero), report.setup_type())
}

/// The path and bandwidth that a request says its LSP has (RFC 5440, section 7.4.2; RFC 5521, section 2.1.1).
pub(crate) fn held_path(request: &pcep::Request) -> Option<(SidList, u64)> {
    let list = sid_list(request.rro.as_ref()?, request.rp.setup_type.unwrap_or_default());
    Some((list, bits_per_s(request.existing_bandwidth.or(request.attributes.bandwidth)?.bytes_per_s)))
}

fn sid_list(route: &pcep::Route, setup_type: SetupType) -> SidList {
    let addresses: Option<Vec<_>> = match (route.content(), plane(setup_type)) {
        (pcep::RouteContent::Empty, _) => return SidList::EMPTY,
        (pcep::RouteContent::Labels(labels), Some(Plane::Mpls)) if labels.len() <= MAX_HOPS => {
            return SidList::Labels(labels.map(Label).collect());
        }
        (_, Some(Plane::BierTe)) => return bier::list(route),
        (_, Some(Plane::Srv6)) => route.srv6_sids().map(|sids| sids.map(IpAddr::V6).collect()),
        (_, Some(Plane::Rsvp)) => route.hop_addresses().map(Iterator::collect),
        _ => None,
    };
    addresses
        .filter(|it| (1..=MAX_HOPS).contains(&it.len()))
        .map_or(SidList::Foreign, |it| SidList::Addresses(it.into()))
}

pub(crate) fn ero(list: &SidList, plane: Plane, snapshot: &Snapshot) -> pcep::Route {
    let behavior = |sid| match snapshot.srv6_sid(sid) {
        Some(Sid::Node(_)) => EndpointBehavior::END,
        Some(Sid::Adjacency { .. }) => EndpointBehavior::END_X,
        None => EndpointBehavior::UNKNOWN,
    };
    match list {
        SidList::Labels(labels) => pcep::Route::from_labels(labels.iter().map(|label| label.0)),
        SidList::Addresses(sids) if plane == Plane::Srv6 => {
            let sids = sids.iter().filter_map(|&sid| if let IpAddr::V6(sid) = sid { Some(sid) } else { None });
            pcep::Route::from_srv6(sids.map(|sid| (sid, behavior(sid))))
        }
        SidList::Addresses(hops) => pcep::Route::from_hops(hops.iter().copied()),
        SidList::Bits(strings) => bier::ero(strings),
        SidList::Foreign => pcep::Route::default(),
    }
}

//! BIER-TE trees on the wire: BitStrings in the ERO, and the egresses in P2MP END-POINTS (RFC 8306).

use signalbox_control::SidList;
use signalbox_path::{BitString, MAX_EGRESSES};
use signalbox_pcep::{self as pcep, LeafType, P2mpEndPoints};

use crate::Mandate;

pub(super) fn list(route: &pcep::Route) -> SidList {
    let Some(strings) = route.bit_strings() else { return SidList::Foreign };
    let read = |it: pcep::BitString| BitString {
        sub_domain: it.sub_domain,
        set: it.set,
        bits: it.length(),
        positions: it.positions().collect(),
    };
    let mut strings: Vec<_> = strings.map(read).collect();
    strings.sort_by_key(|string| string.set);
    SidList::Bits(strings.into())
}

pub(super) fn ero(strings: &[BitString]) -> pcep::Route {
    let write = |it: &BitString| pcep::BitString::new(it.sub_domain, it.set, it.bits, it.positions.iter().copied());
    pcep::Route::from_bit_strings(strings.iter().filter_map(write))
}

/// Every message lists all the egresses, so none depends on what the router made of the last.
pub(super) fn end_points(mandate: &Mandate, is_new: bool) -> Option<Box<P2mpEndPoints>> {
    let leaf_type = if is_new { LeafType::NEW } else { LeafType::MODIFIABLE };
    let destinations = mandate.intent.fanout()?.egresses.clone();
    Some(P2mpEndPoints { leaf_type, source: mandate.source, destinations }.into())
}

/// Completes "the LSP needs", if the mandate is for a tree whose ends no message can hold.
pub(crate) fn lack_of_tree(mandate: &Mandate) -> Option<&'static str> {
    let egresses = &mandate.intent.fanout()?.egresses;
    if !(1..=MAX_EGRESSES).contains(&egresses.len()) {
        Some("from 1 to 1024 egresses")
    } else {
        let is_mixed = egresses.iter().any(|egress| egress.is_ipv4() != mandate.source.is_ipv4());
        is_mixed.then_some("an ingress and egresses of one address family")
    }
}

//! Makes one link of what IS-IS says about it in the default topology and in that of IPv6.
//!
//! Two would have their bandwidth twice, and would pass for disjoint.

use super::links::{Half, Key, MAX_PARALLEL_NLRI};
use crate::wire::{Ends, IgpId, Scope};

/// Leaves of the IPv6 topology only the halves that can have no counterpart in the default one. `halves` is sorted.
pub(super) fn fold(halves: &mut Vec<Half>) {
    if !halves.iter().any(|half| half.key.scope.is_ipv6_topology) {
        return;
    }
    let (ipv6, mut kept) = (Vec::from_iter(halves.extract_if(.., |half| half.key.scope.is_ipv6_topology)), vec![]);
    for parallel in ipv6.chunk_by(|one, other| ends(&one.key) == ends(&other.key)) {
        let wanted = ends(&parallel[0].key);
        let first = halves.partition_point(|half| ends(&half.key) < wanted);
        let count = halves[first..].partition_point(|half| ends(&half.key) == wanted);
        if count + parallel.len() <= MAX_PARALLEL_NLRI {
            kept.extend(join(&mut halves[first..first + count], parallel));
        }
    }
    halves.extend(kept);
    halves.sort_unstable_by_key(|half| half.key);
}

fn ends(key: &Key) -> (Scope, IgpId, IgpId) {
    (Scope { is_ipv6_topology: false, ..key.scope }, key.from, key.to)
}

/// Of the links from one router to another. Returns those that only the IPv6 topology has.
fn join(defaults: &mut [Half], ipv6: &[Half]) -> Vec<Half> {
    let mut unmatched = Vec::new();
    for half in ipv6 {
        match defaults.iter_mut().find(|default| is_same_link(&default.key, &half.key) == Some(true)) {
            Some(default) => _ = default.ipv6_route.get_or_insert(half.route),
            None => unmatched.push(*half),
        }
    }
    // Each topology may name a link by the addresses of its own family alone. Then only a sole pair is sure.
    let may_be =
        |default: &Half, half: &Half| default.ipv6_route.is_none() && is_same_link(&default.key, &half.key).is_none();
    let doubtful = Vec::from_iter(unmatched.extract_if(.., |half| defaults.iter().any(|it| may_be(it, half))));
    if let [half] = &doubtful[..]
        && let [default] = &mut Vec::from_iter(defaults.iter_mut().filter(|it| may_be(it, half)))[..]
    {
        default.ipv6_route = Some(half.route);
    }
    unmatched
}

/// `None` if no descriptors can be compared.
fn is_same_link(one: &Key, other: &Key) -> Option<bool> {
    fn swap<T>(ends: &mut Ends<T>) {
        std::mem::swap(&mut ends.local, &mut ends.remote);
    }
    let mut back = *other;
    swap(&mut back.link.identifiers);
    swap(&mut back.link.ipv4);
    swap(&mut back.link.ipv6);
    one.mirrors(&back)
}

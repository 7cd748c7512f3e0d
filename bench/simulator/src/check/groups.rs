//! Groups hold: strictly disjoint members share nothing, and the two directions of a circuit take the same hops.
//!
//! Members are updated one by one, so an update is judged only against partners that cannot move, and only if it surely
//! leaves the LSP's own hops. After calm the whole group is. Members that are pinned or not delegated may overlap: they
//! may have been so before they met.

use std::collections::BTreeMap;

use anyhow::{anyhow, ensure};
use signalbox_control::{PathState, Pin};
use signalbox_oracle::{Oracle, Standing};
use signalbox_path::{Apart, Demand, Diversity, Fence};
use signalbox_topology::{LinkId, NodeId, Topology};

use super::{Calm, Outgoing, Settled, bandwidth};
use crate::log::{Count, Log};
use crate::network::{follow, reverse, reversed};
use crate::terms::Terms;
use crate::witness::Key;

const LINK: Diversity = Diversity { link: true, node: false, srlg: false };

pub(crate) fn other_direction(key: &Key, (_, tail): (NodeId, NodeId)) -> Option<Key> {
    let name = key.name.strip_suffix("-back").map_or_else(|| format!("{}-back", key.name), Into::into);
    key.name.contains(':').then(|| Key { router: tail, name: name.into() })
}

/// How two LSPs must differ, if they strictly must.
fn diversity((one, terms): (&Key, &Terms), (other, theirs): (&Key, &Terms)) -> Option<Diversity> {
    let is_circuit = terms.is_circuit && terms.ends == theirs.ends && one.policy() == other.policy();
    let group = terms.group.filter(|group| group.strict && theirs.group == terms.group);
    is_circuit.then_some(LINK).or(group.map(|group| group.diversity)).filter(|_| one != other)
}

fn are_apart(topology: &Topology, wanted: Diversity, paths: [(&[LinkId], (NodeId, NodeId)); 2]) -> bool {
    let [(one, (a, b)), (other, (c, d))] = paths;
    let meet = |x: LinkId, y: LinkId| {
        let (one, other) = (&topology.links[x.index()], &topology.links[y.index()]);
        let share_router = [one.from, one.to]
            .into_iter()
            .any(|it| [other.from, other.to].contains(&it) && !([a, b].contains(&it) && [c, d].contains(&it)));
        let share_risk = one.srlgs.iter().any(|it| other.srlgs.contains(it));
        x == y || x == reverse(y) || wanted.node && share_router || wanted.srlg && share_risk
    };
    one.iter().all(|&x| other.iter().all(|&y| !meet(x, y)))
}

pub(super) fn check(sent: &Outgoing, log: &mut Log) -> anyhow::Result<()> {
    let Outgoing { key, terms, links, .. } = sent;
    let stays = sent.known.holds(sent.now).iter().any(|it| it.may_have(|hops| hops == *links));
    if !terms.is_grouped() || links.is_empty() || stays || sent.terms_of(key, sent.known).is_none() {
        return Ok(());
    }
    for (other, known) in &sent.witness.lsps {
        let Some((theirs, hops)) = sent.terms_of(other, known).zip(known.sure_hops()) else { continue };
        let is_stuck = matches!(theirs.pin, Some(Pin::Permanent | Pin::Forced)) && !known.is_recompute_ordered;
        let is_fixed = is_stuck || theirs.pin.is_some() && !known.delegated && known.terms.is_some();
        if !is_fixed || follow(sent.oracle, theirs.ends, &known.reported).as_deref() != Some(hops) {
            continue;
        }
        if other_direction(key, terms.ends).as_ref() == Some(other) {
            ensure!(reversed(hops) == *links, "it leaves the hops {hops:?} of {other:?}");
            log.count(Count::PartnerChecked);
        } else if let Some(wanted) = diversity((key, terms), (other, &theirs)).filter(|_| !terms.is_circuit) {
            let paths = [(*links, terms.ends), (hops, theirs.ends)];
            ensure!(are_apart(sent.topology, wanted, paths), "it meets the hops {hops:?} of {other:?}");
            log.count(Count::PartnerChecked);
        }
    }
    Ok(())
}

pub(super) fn check_calm(calm: &Calm, log: &mut Log) -> anyhow::Result<()> {
    let (mut groups, mut circuits) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new());
    for lsp in &calm.lsps {
        lsp.terms.group.inspect(|group| groups.entry(group.id).or_default().push(lsp));
        lsp.terms.is_circuit.then(|| circuits.entry(lsp.key.policy()).or_default().push(lsp));
    }
    groups.values().try_for_each(|members| check_group(calm, members, log))?;
    circuits.values().try_for_each(|legs| check_circuit(calm, legs, log))
}

/// No other paths for the members that may move would be better.
fn check_group(calm: &Calm, members: &[&Settled], log: &mut Log) -> anyhow::Result<()> {
    let is_fixed_plainly = |it: &&Settled| {
        let is_valid = it.view.as_ref().is_some_and(|view| view.path_state == PathState::Valid);
        is_valid || it.terms.pin.is_none() && (it.labels.is_empty() || it.links.is_some())
    };
    let (movable, fixed): (Vec<&Settled>, Vec<_>) = members.iter().partition(|it| it.is_movable());
    // What a broken or held member keeps the others from is not for the oracle to say.
    let (Some(group), false, true) = (members[0].terms.group, movable.is_empty(), fixed.iter().all(is_fixed_plainly))
    else {
        return Ok(());
    };
    // A member is booked on its new path before its partner has left, so it cannot have the partner's room.
    let gates = Vec::from_iter(members.iter().map(|lsp| {
        let room = bandwidth::room_for(calm, Some(lsp), None);
        move |link| bandwidth::capacity(&room, link) >= lsp.terms.bps()
    }));
    let requests = Vec::from_iter(members.iter().map(|it| it.terms.request()));
    let demands = Vec::from_iter(members.iter().zip(&requests).zip(&gates).map(|((lsp, request), gate)| {
        let ((head, tail), fixed) = (lsp.terms.ends, (!lsp.is_movable()).then(|| lsp.links.as_deref().unwrap_or(&[])));
        let fence = Fence { is_open: Some(gate), confines: None };
        Demand { head, tail, request, fence, back: None, fixed, shortest_first: false }
    }));
    let pairs = (0..members.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
    let apart =
        Vec::from_iter(pairs.map(|demands| Apart { demands, diversity: group.diversity, strict: group.strict }));
    let choices = calm
        .oracle
        .choices(&demands, &apart, |fence, hops| fence.is_open.is_none_or(|it| hops.iter().copied().all(it)));
    let paths = members.iter().map(|it| it.links.clone().or_else(|| (!it.is_movable()).then(Vec::new)));
    let keys = Vec::from_iter(members.iter().map(|it| &it.key));
    let standing = choices.judge(&Vec::from_iter(paths)).map_err(|why| anyhow!("{keys:?}: {why}"))?;
    let best = choices.best();
    // Which member goes without depends on who came first, and then the costs do not compare.
    let rank = |it: &Standing| {
        (it.pathless, (standing.is_pathless == best.is_pathless).then_some((it.unmet_kinds, it.shared_links, it.cost)))
    };
    ensure!(rank(&standing) == rank(&best), "{keys:?} have {standing:?}, and could have {best:?}");
    log.count(Count::GroupChecked);
    log.count_if(Count::GroupAcrossShards, members.iter().any(|it| it.shard != members[0].shard));
    Ok(())
}

fn check_circuit(calm: &Calm, legs: &[&Settled], log: &mut Log) -> anyhow::Result<()> {
    let state = |lsp: &Settled| lsp.view.as_ref().map(|view| view.path_state);
    let valid = Vec::from_iter(legs.iter().filter(|it| state(it) == Some(PathState::Valid)));
    for (one, other) in valid.iter().flat_map(|one| valid.iter().map(move |other| (one, other))) {
        let [hops, theirs] = [one, other].map(|it| it.links.as_deref().unwrap_or_default());
        let keys = [&one.key, &other.key];
        if other_direction(&one.key, one.terms.ends).as_ref() == Some(&other.key) {
            let may_follow = one.terms.pin == Some(Pin::WhileValid);
            ensure!(reversed(hops) == theirs || !may_follow, "{keys:?} take {hops:?} and {theirs:?}");
        } else if let Some(wanted) = diversity((&one.key, &one.terms), (&other.key, &other.terms)) {
            let paths = [(hops, one.terms.ends), (theirs, other.terms.ends)];
            ensure!(are_apart(calm.topology, wanted, paths), "{keys:?} meet on {hops:?} and {theirs:?}");
        }
    }
    if legs.iter().all(|it| it.labels.is_empty() && it.known.holds(calm.now).iter().all(|it| it.links().is_none())) {
        check_circuit_is_impossible(calm, legs)?;
    }
    log.count_if(Count::CircuitChecked, valid.len() == legs.len());
    Ok(())
}

fn check_circuit_is_impossible(calm: &Calm, legs: &[&Settled]) -> anyhow::Result<()> {
    let (room, request, (head, tail)) =
        (bandwidth::room_for(calm, None, None), legs[0].terms.request(), legs[0].terms.ends);
    let oracle = Oracle::new(&room);
    let mut paths = oracle.loop_free_paths(head, tail);
    paths.retain(|hops| oracle.can_hold(hops, &request) && oracle.can_hold(&reversed(hops), &request));
    let mut pairs = paths.iter().flat_map(|one| paths.iter().map(move |other| [one, other]));
    let pair = pairs.find(|pair| are_apart(&room, LINK, pair.map(|hops| (&hops[..], (head, tail)))));
    ensure!(pair.is_none() || legs.iter().any(|it| it.is_torn_down()), "{:?} could have {pair:?}", legs[0].key);
    Ok(())
}

//! Taking over a whole new topology while every `NodeId` and `LinkId` keeps its meaning.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::{Error, MAX_LINKS, MAX_NODES, NodeId, Topology};

impl Topology {
    /// Makes the present records those of `next`. A router is the same if its name is, and a link if its id and ends
    /// are. Records that vanish stay, not present, and get their place back if they return.
    ///
    /// Fails, and changes nothing, if old and new records together exceed [`MAX_NODES`] or [`MAX_LINKS`].
    pub fn replace(&mut self, mut next: Topology) -> Result<(), Error> {
        let node_places = places(
            self.nodes.iter().map(|node| (&*node.name, node.present)),
            next.nodes.iter().map(|node| node.present.then_some(&*node.name)),
        );
        for link in &mut next.links {
            match (node_places[link.from.index()], node_places[link.to.index()]) {
                (Some(from), Some(to)) => (link.from, link.to) = (NodeId(from as u32), NodeId(to as u32)),
                _ => link.present = false,
            }
        }
        let link_places = places(
            self.links.iter().map(|link| ((&*link.id, link.from, link.to), link.present)),
            next.links.iter().map(|link| link.present.then_some((&*link.id, link.from, link.to))),
        );
        check_room(&node_places, MAX_NODES, "nodes")?;
        check_room(&link_places, MAX_LINKS, "links")?;

        self.nodes.iter_mut().for_each(|node| node.present = false);
        self.links.iter_mut().for_each(|link| link.present = false);
        store(&mut self.nodes, next.nodes, node_places);
        store(&mut self.links, next.links, link_places);
        Ok(())
    }
}

/// Where each new record goes: over the old one with its key, else at the end. One without a key goes nowhere.
fn places<K: Hash + Eq>(
    old: impl ExactSizeIterator<Item = (K, bool)>,
    new: impl Iterator<Item = Option<K>>,
) -> Vec<Option<usize>> {
    let mut unused = old.len()..;
    let mut known = FxHashMap::default();
    known.reserve(old.len());
    for (place, (key, present)) in old.enumerate() {
        // Keys are unique only among the records that are present, so those win.
        let known_place = known.entry(key).or_insert(place);
        if present {
            *known_place = place;
        }
    }
    new.map(|key| known.remove(&key?).or_else(|| unused.next())).collect()
}

fn check_room(places: &[Option<usize>], limit: usize, records: &str) -> Result<(), Error> {
    if places.iter().flatten().any(|&place| place >= limit) {
        let cause = format!("with the removed ones, which keep their places, there would be more than {limit}");
        return Err(Error::new(cause).in_field(records));
    }
    Ok(())
}

fn store<T>(records: &mut Vec<T>, new: Vec<T>, places: Vec<Option<usize>>) {
    for (record, place) in new.into_iter().zip(places) {
        match place.map(|place| records.get_mut(place)) {
            Some(Some(old)) => *old = record,
            Some(None) => records.push(record),
            None => {}
        }
    }
}

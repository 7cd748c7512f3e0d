//! The repairs that files of other programs need. A repair returns a notice if it changed anything.

use super::counted;
use crate::error::quoted;
use crate::names::Names;
use crate::{Error, Link, MAX_LINKS, MAX_NODES, Node, Topology};

pub(super) fn drop_self_loops(links: &mut Vec<Link>) -> Option<String> {
    let dropped = Vec::from_iter(links.extract_if(.., |link| link.from == link.to));
    let example = quoted(&dropped.first()?.id);
    Some(format!("dropped {} from a node to itself, such as {example}", counted(dropped.len(), "link")))
}

pub(super) fn rename_repeats<'a>(labels: impl Iterator<Item = &'a mut String>, kind: &str) -> Option<String> {
    let mut names = Names::default();
    let mut repeats = Vec::from_iter(labels.filter(|label| !names.claim(label)));
    for label in &mut repeats {
        **label = names.derive(label);
    }
    let example = quoted(repeats.first()?);
    Some(format!("added a suffix to {}, as in {example}", counted(repeats.len(), &format!("repeated {kind} label"))))
}

/// Names the links whose id is empty after their ends.
pub(super) fn name_links(Topology { nodes, links }: &mut Topology) -> Option<String> {
    let mut ids = Names::default();
    let mut unnamed = Vec::from_iter(links.iter_mut().filter(|link| link.id.is_empty() || !ids.claim(&link.id)));
    for link in &mut unnamed {
        link.id = ids.derive(&format!("{}-{}", nodes[link.from.index()].name, nodes[link.to.index()].name));
    }
    let (links, example) = (counted(unnamed.len(), "link"), quoted(&unnamed.first()?.id));
    Some(format!("made up ids for {links} from the names of the ends, such as {example}"))
}

pub(super) fn drop_plane_coordinates(nodes: &mut [Node]) -> Option<String> {
    let beyond = |degrees: Option<f64>, limit| degrees.is_some_and(|degrees| degrees.abs() > limit);
    let example = quoted(&nodes.iter().find(|node| beyond(node.lon, 180.0) || beyond(node.lat, 90.0))?.name);
    nodes.iter_mut().for_each(|node| (node.lon, node.lat) = (None, None));
    Some(format!("dropped all coordinates, because those of {example} are not a longitude and a latitude"))
}

pub(super) fn check_size(nodes: usize, links: usize) -> Result<(), Error> {
    if nodes > MAX_NODES || links > MAX_LINKS {
        return Err(Error::new(format!("a topology holds at most {MAX_NODES} nodes and {MAX_LINKS} links")));
    }
    Ok(())
}

pub(super) fn reversed(link: Link) -> Link {
    Link { from: link.to, to: link.from, local_addr: link.remote_addr, remote_addr: link.local_addr, ..link }
}

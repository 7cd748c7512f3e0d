//! A plain graph on its way to becoming a topology. The rules that all formats of nodes and edges share are here.

mod edge;
mod metrics;
mod numbers;
mod vocabulary;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use self::edge::Edge;
pub(super) use self::numbers::{Notation, flag};
pub(super) use self::vocabulary::{Field, field_named};
use self::vocabulary::{Meaning, comparable, meaning};
use super::{counted, examples, tidy};
use crate::error::{quoted, suggestion};
use crate::names::Names;
use crate::{Error, ImportOptions, Link, Loaded, Node, NodeId, Topology, made_up};

/// What spreadsheets and scripts put where there is no value.
const BLANKS: [&str; 8] = ["", "-", "n/a", "#n/a", "na", "nan", "null", "none"];

/// The properties of a node or an edge by name, as the file has them.
type Values<'a> = [(&'a str, &'a str)];

pub(super) struct Sketch<'a> {
    options: &'a ImportOptions,
    pub notation: Notation,
    nodes: Vec<Node>,
    /// By the file's own ids, which alone tell nodes apart.
    node_ids: FxHashMap<String, NodeId>,
    unlabelled: Vec<(NodeId, String)>,
    edges: Vec<Edge>,
    meanings: FxHashMap<String, Option<Meaning>>,
    ignored: BTreeSet<String>,
    notices: Vec<String>,
}

impl<'a> Sketch<'a> {
    pub(super) fn new(options: &'a ImportOptions) -> Self {
        Self {
            options,
            notation: Notation::Plain,
            nodes: Vec::new(),
            node_ids: FxHashMap::default(),
            unlabelled: Vec::new(),
            edges: Vec::new(),
            meanings: FxHashMap::default(),
            ignored: BTreeSet::new(),
            notices: Vec::new(),
        }
    }

    pub(super) fn note(&mut self, notice: String) {
        self.notices.push(notice);
    }

    pub(super) fn add_node(&mut self, id: &str, values: &Values<'_>) -> Result<(), Error> {
        let (id, position) = (id.trim(), NodeId(self.nodes.len() as u32));
        tidy::check_size(self.nodes.len() + 1, 0)?;
        if id.is_empty() {
            return Err(Error::new("a node's id cannot be empty"));
        }
        if self.node_ids.insert(id.to_owned(), position).is_some() {
            return Err(Error::new("an earlier node already has this id").in_record("node", id));
        }
        let values = Vec::from_iter(values.iter().map(|(name, value)| (comparable(name), value.trim())));
        let find = |names: &[&str]| {
            let named = |wanted: &&str| values.iter().find(|(name, value)| name == wanted && !value.is_empty());
            names.iter().find_map(named).map(|(_, value)| *value)
        };
        let degrees = |names: &[&str]| {
            let number = find(names).filter(|text| !is_blank(text)).map(|text| self.notation.read(text, true));
            number.transpose().map_err(|error| error.about(names[0]).in_record("node", id))
        };
        let place =
            degrees(&["latitude", "lat", "ydegrees"])?.zip(degrees(&["longitude", "lon", "lng", "long", "xdegrees"])?);
        let ((lat, lon), label) = (place.unzip(), find(&["label", "name", "hostname"]));
        if label.is_none() {
            self.unlabelled.push((position, id.to_owned()));
        }
        self.nodes.push(Node { lat, lon, ..Node::new(label.unwrap_or_default()) });
        Ok(())
    }

    pub(super) fn add_edge(&mut self, [from, to]: [&str; 2], one_way: bool, values: &Values<'_>) -> Result<(), Error> {
        tidy::check_size(0, self.edges.len() + 1)?;
        let mut edge = Edge::new([self.end(from.trim())?, self.end(to.trim())?], one_way);
        for (meaning, name, text) in self.understand(values)?.into_iter().filter(|(.., text)| !is_blank(text)) {
            edge.set(meaning, text, self.notation, self.options).map_err(|error| error.about(&quoted(name)))?;
        }
        self.edges.push(edge);
        Ok(())
    }

    fn end(&self, id: &str) -> Result<NodeId, Error> {
        self.node_ids.get(id).copied().ok_or_else(|| {
            let hint = suggestion(id, self.node_ids.keys().map(|id| &**id)).unwrap_or_default();
            Error::new(format!("there is no node {}{hint}", quoted(id)))
        })
    }

    /// Picks one value for each field, and remembers the names of the rest.
    fn understand<'v>(&mut self, values: &Values<'v>) -> Result<Vec<(Meaning, &'v str, &'v str)>, Error> {
        let mut chosen: Vec<(Meaning, &str, &str)> = Vec::new();
        for &(name, text) in values {
            if !self.meanings.contains_key(name) {
                self.meanings.insert(name.to_owned(), meaning(name));
            }
            let (unused, text) = match self.meanings[name] {
                None => (name, text),
                Some(new) => match chosen.iter_mut().find(|(old, ..)| old.field == new.field) {
                    None => {
                        chosen.push((new, name, text.trim()));
                        continue;
                    }
                    Some((old, earlier, _)) if old.rank == new.rank => {
                        let (earlier, name) = (quoted(earlier), quoted(name));
                        return Err(Error::new(format!("{earlier} and {name} give the same value; keep one")));
                    }
                    Some(old) if new.rank < old.0.rank => {
                        let (_, name, text) = std::mem::replace(old, (new, name, text.trim()));
                        (name, text)
                    }
                    Some(_) => (name, text),
                },
            };
            if !text.trim().is_empty() && !self.ignored.contains(unused) {
                self.ignored.insert(unused.to_owned());
            }
        }
        Ok(chosen)
    }

    pub(super) fn finish(mut self, format: &'static str) -> Result<Loaded, Error> {
        let notices = [
            self.name_nodes(),
            tidy::rename_repeats(self.nodes.iter_mut().map(|node| &mut node.name), "node"),
            tidy::drop_plane_coordinates(&mut self.nodes),
            self.drop_self_loops(),
            self.assumed_units(),
            (!self.ignored.is_empty()).then(|| {
                format!("ignored what links have under {}", examples(self.ignored.iter().map(|name| quoted(name)), 12))
            }),
        ];
        let Self { options, nodes, mut edges, notices: mut all, .. } = self;
        all.extend(notices.into_iter().flatten());
        all.extend(metrics::settle(&mut edges, &nodes, options)?);

        let mut topology = Topology { nodes, links: Vec::new() };
        for Edge { link, one_way, .. } in edges {
            let reverse = (!one_way).then(|| Link { id: String::new(), ..tidy::reversed(link.clone()) });
            topology.links.extend([link].into_iter().chain(reverse));
        }
        tidy::check_size(0, topology.links.len())?;
        let ids = topology.links.iter_mut().map(|link| &mut link.id).filter(|id| !id.is_empty());
        all.extend(tidy::rename_repeats(ids, "link"));
        all.extend(tidy::name_links(&mut topology));
        all.extend(made_up::fill_everything(&mut topology, options)?);
        Ok(Loaded { topology, format, notices: all })
    }

    /// An id never takes the name from a node that has it as its label.
    fn name_nodes(&mut self) -> Option<String> {
        let mut names = Names::default();
        self.nodes.iter().for_each(|node| _ = names.claim(&node.name));
        self.unlabelled.iter().for_each(|(node, id)| self.nodes[node.index()].name = names.derive(id));
        let (first, _) = self.unlabelled.first().filter(|_| self.unlabelled.len() < self.nodes.len())?;
        let (nodes, example) = (counted(self.unlabelled.len(), "node"), quoted(&self.nodes[first.index()].name));
        Some(format!("named {nodes} without a label by id, such as {example}"))
    }

    fn drop_self_loops(&mut self) -> Option<String> {
        let loops = self.edges.extract_if(.., |edge| edge.link.from == edge.link.to);
        let named = |Edge { link, .. }| Link { id: format!("{0}-{0}", self.nodes[link.from.index()].name), ..link };
        tidy::drop_self_loops(&mut loops.map(named).collect())
    }

    fn assumed_units(&self) -> Option<String> {
        let units = [
            (Field::Bandwidth, "bandwidths", self.options.bandwidth_unit.map(|unit| unit.name())),
            (Field::Delay, "delays", self.options.delay_unit.map(|unit| unit.name())),
            (Field::Length, "lengths", Some("km")),
        ];
        let used = units.iter().filter(|(field, ..)| self.edges.iter().any(|edge| edge.assumed_units.contains(field)));
        let used = Vec::from_iter(used.filter_map(|&(_, values, unit)| Some(format!("{values} as {}", unit?))));
        (!used.is_empty()).then(|| format!("read {}", used.join(" and ")))
    }
}

fn is_blank(text: &str) -> bool {
    BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(text))
}

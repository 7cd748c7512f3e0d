//! Reading the native format.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::VERSION;
use crate::error::{quoted, suggestion};
use crate::fields::{self, LinkField, NodeField};
use crate::formats::{counted, tidy};
use crate::json::{Object, Value};
use crate::made_up::{self, Missing};
use crate::names::Names;
use crate::{Error, ImportOptions, Link, Loaded, MAX_LINKS, MAX_NODES, Node, NodeId, Topology};

pub(in crate::formats) fn read(document: &Object<'_>, options: &ImportOptions) -> Result<Loaded, Error> {
    // The version comes first, because it explains the unknown fields of a newer file.
    document.get("version", |value| {
        (value.integer(VERSION..=VERSION))
            .map_err(|_| value.expected(format_args!("{VERSION}, the only version that this release reads")))
    })?;
    document.allow_only(["version", "nodes", "links"])?;

    let mut reader = Reader::default();
    document.require("nodes", |nodes| nodes.list(|node| reader.node(node)))?;
    document.require("links", |links| links.list(|link| reader.link(link)))?;
    reader.finish(options)
}

#[derive(Default)]
struct Reader<'a> {
    topology: Topology,
    node_ids: FxHashMap<Cow<'a, str>, NodeId>,
    link_ids: Names,
    links_without_id: Vec<usize>,
    missing: Missing,
}

impl<'a> Reader<'a> {
    fn node(&mut self, value: Value<'a>) -> Result<(), Error> {
        let record = value.object()?;
        self.add_node(&record).map_err(|error| match record.get("name", Value::string) {
            Ok(Some(name)) => error.in_record("node", &name),
            _ => error,
        })
    }

    fn link(&mut self, value: Value<'a>) -> Result<(), Error> {
        let record = value.object()?;
        let text = |key| record.get(key, Value::string).ok().flatten();
        self.add_link(&record).map_err(|error| match (text("id"), text("from"), text("to")) {
            (Some(id), ..) => error.in_record("link", &id),
            (None, Some(from), Some(to)) => error.in_record("link", &format!("{from}-{to}")),
            _ => error,
        })
    }

    fn add_node(&mut self, record: &Object<'a>) -> Result<(), Error> {
        let fields = NodeField::read_all(record, &["name"])?;
        let name = record.require("name", |value| self.new_name(value))?;
        let position = self.topology.nodes.len();
        if position == MAX_NODES {
            return Err(Error::new(format!("a topology holds at most {MAX_NODES} nodes")));
        }
        let Missing { router_ids, sid_indexes, srgbs, .. } = &mut self.missing;
        for (key, missing) in [("router_id", router_ids), ("sid_index", sid_indexes), ("srgb", srgbs)] {
            if !record.has(key) {
                missing.push(position);
            }
        }
        let mut node = Node::new(&*name);
        fields.into_iter().for_each(|field| field.set(&mut node));
        self.node_ids.insert(name, self.topology.add_node(node));
        Ok(())
    }

    fn new_name(&self, value: Value<'a>) -> Result<Cow<'a, str>, Error> {
        let name = value.string()?;
        match self.node_ids.get(&name) {
            Some(earlier) => Err(Error::new(format!("nodes[{}] already has this name", earlier.0))),
            None if name.is_empty() => Err(Error::new("a name cannot be empty")),
            None => Ok(name),
        }
    }

    fn add_link(&mut self, record: &Object<'a>) -> Result<(), Error> {
        let fields = LinkField::read_all(record, &["id", "from", "to", "both_ways"])?;
        let from = record.require("from", |value| self.end(value))?;
        let to = record.require("to", |value| self.end(value))?;
        if from == to {
            return Err(Error::new("a link must join two different nodes").in_field("to"));
        }
        let id = record.get("id", Value::string)?;
        if id.as_ref().is_some_and(|id| !self.link_ids.claim(id)) {
            return Err(Error::new("an earlier link already has this id").in_field("id"));
        }
        let mut link = Link::new(String::new(), from, to, record.require("igp", fields::igp)?);
        fields.into_iter().for_each(|field| field.set(&mut link));

        let reverse = (record.get("both_ways", Value::boolean)? == Some(true)).then(|| tidy::reversed(link.clone()));
        if reverse.is_some() && !link.srv6_sids.is_empty() {
            let cause = r#"an End.X SID belongs to one direction; write two links in place of "both_ways""#;
            return Err(Error::new(cause).in_field("srv6_sids"));
        }
        let has_sids = record.has("adj_sids");
        self.push_link(link, id, has_sids)?;
        reverse.map_or(Ok(()), |reverse| self.push_link(reverse, None, has_sids))
    }

    fn end(&self, value: Value<'a>) -> Result<NodeId, Error> {
        let name = value.string()?;
        self.node_ids.get(&name).copied().ok_or_else(|| {
            let hint = suggestion(&name, self.topology.nodes.iter().map(|node| &*node.name)).unwrap_or_default();
            Error::new(format!("there is no node {}{hint}", quoted(&name)))
        })
    }

    fn push_link(&mut self, mut link: Link, id: Option<Cow<'_, str>>, has_sids: bool) -> Result<(), Error> {
        let position = self.topology.links.len();
        if position == MAX_LINKS {
            return Err(Error::new(format!("a topology holds at most {MAX_LINKS} links")));
        }
        match id {
            Some(id) => link.id = id.into_owned(),
            None => self.links_without_id.push(position),
        }
        if !has_sids {
            self.missing.adj_sids.push(position);
        }
        self.topology.add_link(link);
        Ok(())
    }

    fn finish(self, options: &ImportOptions) -> Result<Loaded, Error> {
        let Self { mut topology, mut link_ids, links_without_id, missing, .. } = self;
        for &position in &links_without_id {
            let link = &mut topology.links[position];
            let [from, to] = [link.from, link.to].map(|end| &topology.nodes[end.index()].name);
            link.id = link_ids.derive(&format!("{from}-{to}"));
        }
        let mut notices = made_up::fill(&mut topology, &missing, options)?;
        if let Some(&first) = links_without_id.first() {
            let (links, example) = (counted(links_without_id.len(), "link"), quoted(&topology.links[first].id));
            notices.push(format!("made up ids for {links} from the names of the ends, such as {example}"));
        }
        Ok(Loaded { topology, format: "native JSON", notices })
    }
}

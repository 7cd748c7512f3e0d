//! GraphML, as written by the Topology Zoo, NetworkX, Gephi and yEd.

use rustc_hash::FxHashMap;

use super::sketch::{Sketch, flag};
use super::tree::Element;
use crate::error::quoted;
use crate::{Error, ImportOptions, Loaded};

pub(super) fn read(root: &Element, options: &ImportOptions) -> Result<Loaded, Error> {
    let (graph, keys) = (root.only("graph")?, Keys::new(root)?);
    if let Some(hyperedge) = graph.all("hyperedge").next() {
        return Err(hyperedge.fault("a hyperedge is not a link between two nodes"));
    }
    let directed = match graph.attribute("edgedefault").map(str::to_lowercase).as_deref() {
        Some("directed") => true,
        Some("undirected") | None => false,
        Some(other) => return Err(graph.fault(format!("edgedefault cannot be {}", quoted(other)))),
    };

    let mut sketch = Sketch::new(options);
    for node in graph.all("node") {
        if let Some(inner) = node.all("graph").next() {
            return Err(inner.fault("a graph inside a node cannot be read; ungroup its nodes"));
        }
        let mut values = keys.values(node)?;
        values.extend(node.descendant("nodelabel").map(|label| ("label", &*label.text)));
        sketch.add_node(node.require("id")?, &values).map_err(|error| error.on_line(node.line))?;
    }
    for edge in graph.all("edge") {
        let (ends, mut values) = ([edge.require("source")?, edge.require("target")?], keys.values(edge)?);
        // NetworkX numbers the edges of each pair from 0 here, which makes poor ids.
        let id = edge.attribute("id").filter(|id| id.parse::<u32>().is_err());
        if !values.iter().any(|(name, _)| name.eq_ignore_ascii_case("id")) {
            values.extend(id.map(|id| ("id", id)));
        }
        (edge.attribute("directed").map_or(Ok(directed), flag))
            .and_then(|one_way| sketch.add_edge(ends, one_way, &values))
            .map_err(|error| error.on_line(edge.line))?;
    }
    sketch.finish("GraphML")
}

/// The declarations that give `data` elements their names and defaults.
struct Keys<'a> {
    names: FxHashMap<&'a str, &'a str>,
    /// The kind of element, the name and the value.
    defaults: Vec<(&'a str, &'a str, &'a str)>,
}

impl<'a> Keys<'a> {
    const MAX_DEFAULTS: usize = 256;

    fn new(root: &'a Element) -> Result<Self, Error> {
        let mut keys = Self { names: FxHashMap::default(), defaults: Vec::new() };
        for key in root.all("key") {
            let id = key.require("id")?;
            let name = key.attribute("attr.name").unwrap_or(id);
            if keys.names.insert(id, name).is_some() {
                return Err(key.fault(format!("the key {} is declared twice", quoted(id))));
            }
            let kind = key.attribute("for").unwrap_or("all");
            keys.defaults.extend(key.optional("default")?.map(|default| (kind, name, &*default.text)));
            if keys.defaults.len() > Self::MAX_DEFAULTS {
                return Err(key.fault(format!("more than {} keys have defaults", Self::MAX_DEFAULTS)));
            }
        }
        Ok(keys)
    }

    fn values(&self, element: &'a Element) -> Result<Vec<(&'a str, &'a str)>, Error> {
        let mut values = Vec::new();
        for data in element.all("data") {
            let key = data.require("key")?;
            let name = self.names.get(key).ok_or_else(|| data.fault(format!("there is no key {}", quoted(key))))?;
            values.push((*name, &*data.text));
        }
        for &(kind, name, value) in &self.defaults {
            let applies = kind.eq_ignore_ascii_case(&element.name) || kind.eq_ignore_ascii_case("all");
            if applies && values.iter().all(|(given, _)| *given != name) {
                values.push((name, value));
            }
        }
        Ok(values)
    }
}

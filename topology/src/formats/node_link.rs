//! Node-link JSON, as written by NetworkX, TopoHub and D3.

use std::borrow::Cow;

use super::sketch::{Sketch, flag};
use crate::json::{Object, Value};
use crate::{Error, ImportOptions, Loaded};

pub(super) fn recognises(document: &Object<'_>) -> bool {
    let has_source = |list: Value<'_>| {
        let first = list.list(Ok).ok().and_then(|links| links.first()?.object().ok());
        first.is_some_and(|link| link.in_any_case("source").is_some())
    };
    ["directed", "multigraph"].iter().any(|key| document.in_any_case(key).is_some())
        || ["links", "edges"].iter().filter_map(|key| document.in_any_case(key)).any(has_source)
}

pub(super) fn read(document: &Object<'_>, options: &ImportOptions) -> Result<Loaded, Error> {
    let directed = document.get("directed", |value| flag(&value.as_text()?))?.unwrap_or(false);
    let edges_key = match (document.has("links"), document.has("edges")) {
        (true, true) => return Err(Error::new(r#"there are both "links" and "edges"; keep one"#)),
        (false, true) => "edges",
        (_, false) => "links",
    };
    let (mut sketch, mut positions) = (Sketch::new(options), 0usize..);
    document.require("nodes", |nodes| {
        nodes.list(|node| add_node(&mut sketch, &node.object()?.caseless()?, positions.next().unwrap_or_default()))
    })?;
    document.require(edges_key, |edges| {
        edges.list(|edge| {
            let edge = edge.object()?.caseless()?;
            let ends = [edge.require("source", Value::as_text)?, edge.require("target", Value::as_text)?];
            sketch.add_edge([&ends[0], &ends[1]], directed, &borrowed(&values(&edge)?))
        })
    })?;
    sketch.finish("node-link JSON")
}

fn add_node(sketch: &mut Sketch<'_>, node: &Object<'_>, position: usize) -> Result<(), Error> {
    let mut values = values(node)?;
    // Some programs keep a place as a string of their own making, which says nothing about the globe.
    if let Some([lon, lat]) = node.get("pos", |pos| Ok(pos.list(Value::as_text).ok()))?.flatten().as_deref() {
        values.extend([("x_degrees", lon.clone()), ("y_degrees", lat.clone())]);
    }
    // Where nodes have no id, links give their positions.
    let id = node.get("id", Value::as_text)?.unwrap_or_else(|| position.to_string().into());
    sketch.add_node(&id, &borrowed(&values))
}

fn values<'o, 'a>(record: &'o Object<'a>) -> Result<Vec<(&'o str, Cow<'a, str>)>, Error> {
    record.entries().map(|(key, value)| Ok((key, value.as_text().map_err(|error| error.in_field(key))?))).collect()
}

fn borrowed<'v>(values: &'v [(&str, Cow<'_, str>)]) -> Vec<(&'v str, &'v str)> {
    values.iter().map(|(name, value)| (*name, &**value)).collect()
}

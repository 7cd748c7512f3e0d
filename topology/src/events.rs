//! Lists of changes to the fields of routers and links.

use rustc_hash::FxHashMap;

use crate::error::quoted;
use crate::fields::{LinkField, NodeField};
use crate::json::{Object, Value};
use crate::{Edit, Error, LinkId, NodeId, Topology, text};

/// A list of changes whose values are checked. Whether its routers and links exist shows when it is applied.
#[derive(Clone, Debug)]
pub struct Events(Vec<Event>);

#[derive(Clone, Debug)]
enum Event {
    Node { name: String, fields: Vec<NodeField> },
    Link { id: String, fields: Vec<LinkField> },
}

impl Events {
    /// Reads a list such as `[{"link": "a-b", "up": false}, {"node": "B", "up": false}]`.
    pub fn parse(json: &[u8]) -> Result<Self, Error> {
        Value::parse(&text::decode(json)?)?.list(read_event).map(Self)
    }
}

fn read_event(value: Value<'_>) -> Result<Event, Error> {
    let event = value.object()?;
    match (event.get("node", Value::string)?, event.get("link", Value::string)?) {
        (Some(name), None) => check_changes(&event, &["name"])
            .and_then(|()| NodeField::read_all(&event, &["node"]))
            .map_err(|error| error.in_record("node", &name))
            .map(|fields| Event::Node { name: name.into_owned(), fields }),
        (None, Some(id)) => check_changes(&event, &["id", "from", "to"])
            .and_then(|()| LinkField::read_all(&event, &["link"]))
            .map_err(|error| error.in_record("link", &id))
            .map(|fields| Event::Link { id: id.into_owned(), fields }),
        _ => Err(Error::new(r#"an event needs either "node", with a name, or "link", with an id"#)),
    }
}

fn check_changes(event: &Object<'_>, identity: &[&str]) -> Result<(), Error> {
    if let Some(key) = identity.iter().find(|key| event.has(key)) {
        let cause = "an event cannot change what identifies a node or a link; replace the topology instead";
        return Err(Error::new(cause).in_field(key));
    }
    if event.entries().count() == 1 {
        return Err(Error::new("the event sets no field"));
    }
    Ok(())
}

impl Topology {
    /// Applies every event in order, or none if one names a router or a link that is not present.
    pub fn apply(&mut self, events: &Events, edit: &mut Edit) -> Result<(), Error> {
        let targets = self.targets(events)?;
        for (event, target) in events.0.iter().zip(targets) {
            match event {
                Event::Node { fields, .. } => {
                    let mut node = self.nodes[target].clone();
                    fields.iter().for_each(|field| field.clone().set(&mut node));
                    self.put_node(NodeId(target as u32), node, edit);
                }
                Event::Link { fields, .. } => {
                    let mut link = self.links[target].clone();
                    fields.iter().for_each(|field| field.clone().set(&mut link));
                    self.put_link(LinkId(target as u32), link, edit);
                }
            }
        }
        Ok(())
    }

    /// The index of each event's record.
    fn targets(&self, events: &Events) -> Result<Vec<usize>, Error> {
        let (mut nodes, mut links) = (Wanted::default(), Wanted::default());
        for event in &events.0 {
            match event {
                Event::Node { name, .. } => nodes.insert(name, None),
                Event::Link { id, .. } => links.insert(id, None),
            };
        }
        locate(&mut nodes, self.nodes.iter().map(|node| (&*node.name, node.present)));
        locate(&mut links, self.links.iter().map(|link| (&*link.id, link.present)));

        let missing =
            |kind: &str, name: &str| Error::new(format!("there is no {kind} {}", quoted(name))).in_field(kind);
        let target = |event: &Event| match event {
            Event::Node { name, .. } => nodes[name.as_str()].ok_or_else(|| missing("node", name)),
            Event::Link { id, .. } => links[id.as_str()].ok_or_else(|| missing("link", id)),
        };
        events.0.iter().enumerate().map(|(index, event)| target(event).map_err(|error| error.in_item(index))).collect()
    }
}

type Wanted<'a> = FxHashMap<&'a str, Option<usize>>;

/// One pass, however many names are wanted, that ends when the last is found.
fn locate<'a>(wanted: &mut Wanted<'_>, records: impl Iterator<Item = (&'a str, bool)>) {
    let mut missing = wanted.len();
    for (index, (name, present)) in records.enumerate() {
        if missing == 0 {
            return;
        }
        if present && let Some(found @ None) = wanted.get_mut(name) {
            *found = Some(index);
            missing -= 1;
        }
    }
}

//! SNDlib networks, in XML and in the native format. Demands, costs and modules that could be bought are left out.

use super::sketch::Sketch;
use super::tree::Element;
use crate::error::quoted;
use crate::{BandwidthUnit, Error, ImportOptions, Loaded};

pub(super) fn read_xml(root: &Element, options: &ImportOptions) -> Result<Loaded, Error> {
    let stated = root.optional("meta")?.and_then(|meta| meta.descendant("unit"));
    let stated = match stated.map(|unit| unit.text.trim().to_uppercase()).as_deref() {
        Some("KBITPERSEC") => Some(BandwidthUnit::Kbps),
        Some("MBITPERSEC") => Some(BandwidthUnit::Mbps),
        Some("GBITPERSEC") => Some(BandwidthUnit::Gbps),
        _ => None,
    };
    let options = with_unit(options, stated);
    let (structure, mut sketch) = (root.only("networkstructure")?, Sketch::new(&options));
    let nodes = structure.only("nodes")?;
    let is_drawing = nodes.attribute("coordinatestype").is_some_and(|kind| kind.eq_ignore_ascii_case("pixel"));
    if is_drawing {
        sketch.note("dropped all coordinates, because they are pixels".into());
    }
    for node in nodes.all("node") {
        let values = match node.optional("coordinates")?.filter(|_| !is_drawing) {
            Some(place) => vec![("longitude", &*place.only("x")?.text), ("latitude", &place.only("y")?.text)],
            None => Vec::new(),
        };
        sketch.add_node(node.require("id")?, &values).map_err(|error| error.on_line(node.line))?;
    }
    for link in structure.only("links")?.all("link") {
        let ends = [&*link.only("source")?.text, &link.only("target")?.text];
        let capacity = link.optional("preinstalledmodule")?.map(|module| module.only("capacity")).transpose()?;
        let capacity = capacity.map_or("", |capacity| &capacity.text);
        add_link(&mut sketch, link.require("id")?, ends, capacity).map_err(|error| error.on_line(link.line))?;
    }
    sketch.finish("SNDlib XML")
}

pub(super) fn recognises_native(text: &str) -> bool {
    lines(text).next().is_some_and(|(_, line)| {
        let first = words(line);
        first[0].eq_ignore_ascii_case("?SNDlib")
            || matches!(first[..], [name, "("] if ["META", "NODES"].contains(&&*name.to_uppercase()))
    })
}

pub(super) fn read_native(text: &str, options: &ImportOptions) -> Result<Loaded, Error> {
    let options = with_unit(options, None);
    let mut sketch = Sketch::new(&options);
    let (mut section, mut depth, mut has_links) = (String::new(), 0usize, false);
    for (number, line) in lines(text).filter(|(_, line)| !line.starts_with('?')) {
        let (words, expected) =
            (words(line), |what| Err(Error::new(format!("expected {what}, found {}", quoted(line)))));
        match (depth, &*section, &words[..]) {
            (0, _, [name, "("] | [name, "(", ")"]) => {
                section = name.to_uppercase();
                has_links |= section == "LINKS";
                Ok(())
            }
            (0, ..) => expected(r#"a section such as "NODES (""#),
            (_, _, [")"]) => Ok(()),
            (_, "NODES", [id]) => sketch.add_node(id, &[]),
            (_, "NODES", [id, "(", lon, lat, ")"]) => sketch.add_node(id, &[("longitude", lon), ("latitude", lat)]),
            (_, "NODES", _) => expected(r#"a node such as "Oslo ( 10.75 59.91 )""#),
            (_, "LINKS", [id, "(", from, to, ")", capacity, _, _, _, "(", .., ")"]) => {
                add_link(&mut sketch, id, [from, to], capacity)
            }
            (_, "LINKS", _) => expected(r#"a link such as "L1 ( Oslo Bergen ) 40.0 0.0 0.0 0.0 ( )""#),
            _ => Ok(()),
        }
        .map_err(|error| error.on_line(number))?;
        depth = (depth + line.matches('(').count()).saturating_sub(line.matches(')').count());
    }
    if depth > 0 {
        return Err(Error::new(format!("the file ends inside the section {}", quoted(&section))));
    }
    if !has_links {
        return Err(Error::new("there is no LINKS section, so this SNDlib file is not a network"));
    }
    sketch.finish("SNDlib native")
}

fn with_unit(options: &ImportOptions, stated: Option<BandwidthUnit>) -> ImportOptions {
    let unit = stated.or(options.bandwidth_unit).unwrap_or(BandwidthUnit::Mbps);
    ImportOptions { bandwidth_unit: Some(unit), ..options.clone() }
}

fn add_link(sketch: &mut Sketch<'_>, id: &str, ends: [&str; 2], capacity: &str) -> Result<(), Error> {
    // Zero stands for a link that is yet to be dimensioned.
    let capacity = if capacity.trim().parse() == Ok(0.0) { "" } else { capacity };
    sketch.add_edge(ends, false, &[("id", id), ("capacity", capacity)])
}

/// The lines that are neither empty nor comments, with their numbers.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

/// A bracket is a word of its own, with or without spaces around it.
fn words(line: &str) -> Vec<&str> {
    let pieces = line.split_whitespace().take_while(|word| !word.starts_with('#'));
    let pieces = pieces.flat_map(|word| word.split_inclusive(['(', ')']));
    let words = pieces.flat_map(|piece| <[_; 2]>::from(piece.split_at(piece.trim_end_matches(['(', ')']).len())));
    words.filter(|word| !word.is_empty()).collect()
}

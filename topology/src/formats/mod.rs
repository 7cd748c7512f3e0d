//! From a path or from bytes to a topology. Each format is a module with a `read`.

mod frr;
mod gml;
mod graphml;
mod link_list;
mod native;
mod node_link;
mod repetita;
mod sketch;
mod sndlib;
mod tidy;
mod tree;
mod xml;

use std::fs::File;
use std::io;

use crate::error::quoted;
use crate::json::Value;
use crate::{Error, ImportOptions, Topology, generator, made_up, text};

/// A topology that was read or generated.
#[derive(Clone, Debug, PartialEq)]
pub struct Loaded {
    pub topology: Topology,
    /// The name of the format, for people.
    pub format: &'static str,
    /// What was made up, assumed or dropped, one line for each kind. Show these to the user.
    pub notices: Vec<String>,
}

/// [`load_with`] the default options.
pub fn load(source: &str) -> Result<Loaded, Error> {
    load_with(source, &ImportOptions::default())
}

/// Reads the file at the path `source`, or generates a network of N routers for `isp:N`.
pub fn load_with(source: &str, options: &ImportOptions) -> Result<Loaded, Error> {
    options.check()?;
    let loaded = match source.strip_prefix("isp:") {
        Some(routers) => generator::isp(routers, options),
        None => read_file(source).and_then(|bytes| read_any(&bytes, options)),
    };
    let mut loaded = loaded.map_err(|error| error.in_source(source))?;
    if options.srv6 {
        loaded.notices.push(made_up::srv6::fill(&mut loaded.topology, options));
    }
    if let Some(length) = options.bier_te {
        loaded.notices.push(made_up::bier::fill(&mut loaded.topology, length));
    }
    Ok(loaded)
}

/// Reads a topology in whichever format its content shows, with the default options.
pub fn parse(bytes: &[u8]) -> Result<Loaded, Error> {
    read_any(bytes, &ImportOptions::default())
}

/// Reads a topology in the native JSON format and no other.
pub fn parse_native(bytes: &[u8]) -> Result<Loaded, Error> {
    native::read(&Value::parse(&text::decode(bytes)?)?.object()?, &ImportOptions::default())
}

fn read_any(bytes: &[u8], options: &ImportOptions) -> Result<Loaded, Error> {
    match bytes {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            return Err(Error::new(
                "this is a workbook or a zip archive; save the sheet as CSV, or unpack the archive",
            ));
        }
        [0x1F, 0x8B, ..] => return Err(Error::new("this is compressed with gzip; unpack it")),
        _ => {}
    }
    let text = &*text::decode_file(bytes, options.encoding.as_deref())?;
    if text.trim_start().starts_with('{') {
        return read_json(text, options);
    }
    let text = &*text::composed(text);
    let start = text.trim_start();
    if start.starts_with('<') {
        read_xml(text, options)
    } else if sndlib::recognises_native(text) {
        sndlib::read_native(text, options)
    } else if repetita::recognises(text) {
        repetita::read(text, options)
    } else if gml::recognises(text) {
        gml::read(text, options)
    } else if let Some(header) = link_list::find_header(text) {
        link_list::read(text, &header, options)
    } else if start.starts_with('[') {
        // A list is no topology, but the complaint about that says more than "unknown format".
        read_json(text, options)
    } else {
        Err(unrecognised(text))
    }
}

fn read_json(text: &str, options: &ImportOptions) -> Result<Loaded, Error> {
    let document = Value::parse(text)?.object()?;
    if frr::recognises(&document) {
        frr::read(&document.caseless()?)
    } else if node_link::recognises(&document) {
        node_link::read(&document.caseless()?, options)
    } else {
        native::read(&document, options)
    }
}

fn read_xml(text: &str, options: &ImportOptions) -> Result<Loaded, Error> {
    let root = xml::parse(text)?;
    match &*root.name {
        "graphml" => graphml::read(&root, options),
        "network" => sndlib::read_xml(&root, options),
        other => Err(root.fault(format!(
            r#"unknown format: the root element is {}, not GraphML's "graphml" or SNDlib's "network""#,
            quoted(other)
        ))),
    }
}

fn read_file(path: &str) -> Result<Vec<u8>, Error> {
    let unreadable = |fault: io::Error| Error::new(format!("cannot read the file: {fault}"));
    let file = File::open(path).map_err(unreadable)?;
    text::check_size(file.metadata().map_err(unreadable)?.len())?;
    text::read_input(file).map_err(unreadable)
}

fn unrecognised(text: &str) -> Error {
    let Some((line, start)) = (1..).zip(text.lines()).find(|(_, line)| !line.trim().is_empty()) else {
        return Error::new("the file is empty");
    };
    Error::new(format!(
        "unknown format: JSON, GraphML, GML, SNDlib and REPETITA do not start with {}, \
         and there is no CSV header with columns such as \"from\" and \"to\"",
        quoted(start.trim())
    ))
    .on_line(line)
}

/// "1 link" or "2 links", for notices.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The first few of `items`, for notices.
pub(crate) fn examples(items: impl IntoIterator<Item = String>, most: usize) -> String {
    let mut items = items.into_iter();
    let shown = Vec::from_iter(items.by_ref().take(most)).join(", ");
    if items.next().is_some() { shown + ", ..." } else { shown }
}

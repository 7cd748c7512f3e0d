//! From a path or from bytes to a topology. Each format is a module with `recognises` and `read`.

mod native;
mod repetita;

use std::fs::File;
use std::io::{self, Read};

use crate::error::quoted;
use crate::{Error, MAX_INPUT_BYTES, Topology, generator, text};

/// A topology that was read or generated.
#[derive(Clone, Debug, PartialEq)]
pub struct Loaded {
    pub topology: Topology,
    /// What was made up, assumed or dropped, one line for each kind. Show these to the user.
    pub notices: Vec<String>,
}

/// Reads the file at the path `source`, or generates a network of N routers for `isp:N`.
pub fn load(source: &str) -> Result<Loaded, Error> {
    let loaded = match source.strip_prefix("isp:") {
        Some(routers) => generator::isp(routers),
        None => read_file(source).and_then(|bytes| parse(&bytes)),
    };
    loaded.map_err(|error| error.in_source(source))
}

/// Reads a topology in whichever format its content shows.
pub fn parse(bytes: &[u8]) -> Result<Loaded, Error> {
    let text = text::decode(bytes)?;
    if native::recognises(&text) {
        native::read(&text)
    } else if repetita::recognises(&text) {
        repetita::read(&text)
    } else {
        Err(unrecognised(&text))
    }
}

/// Reads a topology in the native JSON format and no other.
pub fn parse_native(bytes: &[u8]) -> Result<Loaded, Error> {
    native::read(&text::decode(bytes)?)
}

fn read_file(path: &str) -> Result<Vec<u8>, Error> {
    let unreadable = |fault: io::Error| Error::new(format!("cannot read the file: {fault}"));
    let file = File::open(path).map_err(unreadable)?;
    text::check_size(file.metadata().map_err(unreadable)?.len())?;
    // A pipe has no size to check beforehand.
    let mut bytes = Vec::new();
    file.take(MAX_INPUT_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes)
}

fn unrecognised(text: &str) -> Error {
    let Some((line, start)) = (1..).zip(text.lines()).find(|(_, line)| !line.trim().is_empty()) else {
        return Error::new("the file is empty");
    };
    let formats = r#"native JSON starts with "{" and a REPETITA graph with "NODES""#;
    Error::new(format!("unknown format: {formats}, but this starts with {}", quoted(start.trim()))).on_line(line)
}

/// "1 link" or "2 links", for notices.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

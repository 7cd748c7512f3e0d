//! XML as a tree. Entities that a document defines for itself are refused, so nothing expands or is fetched.

use std::error::Error as Fault;

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use super::tree::{Builder, Element};
use crate::Error;
use crate::error::quoted;

const MAX_ATTRIBUTES: usize = 256;

/// Returns the root element.
pub(super) fn parse(text: &str) -> Result<Element, Error> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let (mut tree, mut line, mut counted_to) = (Builder::default(), 1, 0);
    loop {
        let position = (reader.buffer_position() as usize).clamp(counted_to, text.len());
        line += text.as_bytes()[counted_to..position].iter().filter(|&&byte| byte == b'\n').count();
        counted_to = position;
        let invalid = |fault: &dyn Fault| {
            let cause = String::from_iter(fault.to_string().chars().take(200));
            Error::new(format!("not valid XML: {}", cause.escape_debug())).on_line(line)
        };
        match reader.read_event().map_err(|fault| invalid(&fault))? {
            Event::Start(tag) => tree.open(element(&tag, line).map_err(|fault| invalid(&*fault))?)?,
            Event::End(_) => tree.close(line)?,
            Event::Text(text) => tree.innermost().text += &String::from_utf8_lossy(&text),
            Event::CData(text) => tree.innermost().text += &String::from_utf8_lossy(&text),
            Event::GeneralRef(name) => {
                let reference = format!("&{};", String::from_utf8_lossy(&name));
                let unknown = |_| Error::new(format!("unknown entity {}", quoted(&reference))).on_line(line);
                tree.innermost().text += &unescape(&reference).map_err(unknown)?;
            }
            Event::Eof => break,
            _ => {}
        }
    }
    let mut roots = tree.finish()?.children.into_iter();
    match (roots.next(), roots.next()) {
        (Some(root), None) => Ok(root),
        (_, Some(second)) => Err(second.fault("not valid XML: there is a second root element")),
        (None, None) => Err(Error::new("not valid XML: there is no root element")),
    }
}

fn element(tag: &BytesStart<'_>, line: usize) -> Result<Element, Box<dyn Fault>> {
    let mut element = Element::new(str::from_utf8(tag.local_name().as_ref())?, line);
    for attribute in tag.attributes() {
        if element.attributes.len() == MAX_ATTRIBUTES {
            return Err(format!("an element has more than {MAX_ATTRIBUTES} attributes").into());
        }
        let attribute = attribute?;
        let name = str::from_utf8(attribute.key.as_ref())?.to_lowercase();
        element.attributes.push((name, unescape(str::from_utf8(&attribute.value)?)?.into_owned()));
    }
    Ok(element)
}

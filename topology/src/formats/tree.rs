//! The nested elements that XML and GML are both read into.

use crate::Error;

/// Keeps whatever walks or drops a tree within the stack.
const MAX_DEPTH: usize = 64;

/// Names of elements and attributes are in lower case, without a namespace.
#[derive(Default)]
pub(super) struct Element {
    pub name: String,
    pub line: usize,
    pub attributes: Vec<(String, String)>,
    pub text: String,
    pub children: Vec<Element>,
}

impl Element {
    pub(super) fn new(name: &str, line: usize) -> Self {
        Self { name: name.to_lowercase(), line, ..Self::default() }
    }

    pub(super) fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    pub(super) fn optional(&self, name: &str) -> Result<Option<&Self>, Error> {
        let mut all = self.all(name);
        match (all.next(), all.next()) {
            (_, Some(second)) => Err(second.fault(format!("there is more than one {name:?}"))),
            (only, None) => Ok(only),
        }
    }

    pub(super) fn only(&self, name: &str) -> Result<&Self, Error> {
        self.optional(name)?.ok_or_else(|| self.fault(format!("{name:?} is missing")))
    }

    pub(super) fn descendant(&self, name: &str) -> Option<&Self> {
        self.children.iter().find_map(|child| if child.name == name { Some(child) } else { child.descendant(name) })
    }

    pub(super) fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(each, _)| each == name).map(|(_, value)| value.trim())
    }

    pub(super) fn require(&self, name: &str) -> Result<&str, Error> {
        self.attribute(name).ok_or_else(|| self.fault(format!("the attribute {name:?} is missing")))
    }

    pub(super) fn fault(&self, cause: impl Into<String>) -> Error {
        Error::new(cause).on_line(self.line)
    }
}

/// Grows a tree without recursion.
#[derive(Default)]
pub(super) struct Builder {
    document: Element,
    open: Vec<Element>,
}

impl Builder {
    pub(super) fn open(&mut self, element: Element) -> Result<(), Error> {
        if self.open.len() == MAX_DEPTH {
            return Err(element.fault(format!("this is nested more than {MAX_DEPTH} deep")));
        }
        self.open.push(element);
        Ok(())
    }

    pub(super) fn innermost(&mut self) -> &mut Element {
        self.open.last_mut().unwrap_or(&mut self.document)
    }

    pub(super) fn close(&mut self, line: usize) -> Result<(), Error> {
        let element = self.open.pop().ok_or_else(|| Error::new("nothing is open to be closed here").on_line(line))?;
        self.innermost().children.push(element);
        Ok(())
    }

    /// A nameless element whose children are those at the top level.
    pub(super) fn finish(self) -> Result<Element, Error> {
        match self.open.last() {
            Some(element) => Err(element.fault("the file ends before what opens here is closed")),
            None => Ok(Element { line: 1, ..self.document }),
        }
    }
}

//! GML: keys with values, where a value may be a list of the same in square brackets.

use quick_xml::escape::unescape;

use super::sketch::{Sketch, flag};
use super::tree::{Builder, Element};
use crate::error::quoted;
use crate::{Error, ImportOptions, Loaded};

pub(super) fn recognises(text: &str) -> bool {
    // Writers put a few keys such as Creator before the graph.
    let start = Vec::from_iter(Tokens { rest: text, line: 1 }.take(16).map(|(_, token)| token));
    start.as_chunks().0.iter().any(|[key, value]| key.eq_ignore_ascii_case("graph") && *value == "[")
}

pub(super) fn read(text: &str, options: &ImportOptions) -> Result<Loaded, Error> {
    let document = parse(text)?;
    let graph = document.only("graph")?;
    let directed = match graph.optional("directed")? {
        Some(directed) => flag(&directed.text).map_err(|error| error.on_line(directed.line))?,
        None => false,
    };
    let mut sketch = Sketch::new(options);
    for node in graph.all("node") {
        sketch.add_node(&node.only("id")?.text, &values(node)).map_err(|error| error.on_line(node.line))?;
    }
    for edge in graph.all("edge") {
        let ends = [&*edge.only("source")?.text, &edge.only("target")?.text];
        sketch.add_edge(ends, directed, &values(edge)).map_err(|error| error.on_line(edge.line))?;
    }
    sketch.finish("GML")
}

fn values(record: &Element) -> Vec<(&str, &str)> {
    record.children.iter().map(|child| (&*child.name, &*child.text)).collect()
}

fn parse(text: &str) -> Result<Element, Error> {
    let (mut tokens, mut tree) = (Tokens { rest: text, line: 1 }, Builder::default());
    while let Some((line, key)) = tokens.next() {
        let fault = |cause: String| Err(Error::new(cause).on_line(line));
        if key == "]" {
            tree.close(line)?;
            continue;
        }
        if !key.starts_with(|first: char| first.is_alphabetic() || first == '_') {
            return fault(format!("expected a key, found {}", quoted(key)));
        }
        tree.open(Element::new(key, line))?;
        tree.innermost().text = match tokens.next().map(|(_, value)| value) {
            Some("[") => continue,
            Some("]") | None => return fault(format!("the key {} has no value", quoted(key))),
            Some(value) => match value.strip_prefix('"').map(|open| open.strip_suffix('"')) {
                // Not every writer escapes its ampersands.
                Some(Some(string)) => unescape(string).map_or_else(|_| string.to_owned(), Into::into),
                Some(None) => return fault("this string is never closed".into()),
                None => value.to_owned(),
            },
        };
        tree.close(line)?;
    }
    tree.finish()
}

/// Brackets, words, and strings with their quotes, each with its line.
struct Tokens<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> Tokens<'a> {
    fn advance(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        (self.rest, self.line) = (rest, self.line + taken.matches('\n').count());
        taken
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = (usize, &'a str);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            self.advance(self.rest.len() - self.rest.trim_start().len());
            let length = match self.rest.chars().next()? {
                '#' => self.rest.find('\n'),
                '[' | ']' => Some(1),
                '"' => self.rest[1..].find('"').map(|inner| inner + 2),
                _ => self.rest.find(|next: char| next.is_whitespace() || matches!(next, '[' | ']' | '"')),
            };
            let (line, token) = (self.line, self.advance(length.unwrap_or(self.rest.len())));
            if !token.starts_with('#') {
                return Some((line, token));
            }
        }
    }
}

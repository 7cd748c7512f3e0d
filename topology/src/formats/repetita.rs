//! The `.graph` files of the REPETITA data sets: a table of nodes, then a table of directed edges.

use std::fmt::Display;
use std::iter::Peekable;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::counted;
use super::tidy::{drop_plane_coordinates, drop_self_loops, rename_repeats};
use crate::error::quoted;
use crate::{
    BandwidthUnit, DelayUnit, Error, ImportOptions, Link, Loaded, MAX_IGP, MAX_LINKS, MAX_NODES, Node, NodeId,
    Topology, made_up,
};

const NODES: Table<3> = Table { keyword: "NODES", columns: ["label", "x", "y"], max_rows: MAX_NODES };
const EDGES: Table<6> =
    Table { keyword: "EDGES", columns: ["label", "src", "dest", "weight", "bw", "delay"], max_rows: MAX_LINKS };

/// The format states no unit of delay. The Rocketfuel graphs have milliseconds, all below this, and no coordinates.
/// The Topology Zoo graphs have microseconds, which in a small network are as low, but they have coordinates.
const MILLISECONDS_BELOW: u32 = 200;

pub(super) fn recognises(text: &str) -> bool {
    let mut words = text.split_whitespace();
    words.next().is_some_and(|word| word.eq_ignore_ascii_case(NODES.keyword))
        && words.next().is_some_and(|count| count.starts_with(|first: char| first.is_ascii_digit()))
}

pub(super) fn read(text: &str, options: &ImportOptions) -> Result<Loaded, Error> {
    let lines = (1..).zip(text.lines()).filter(|(_, text)| !text.trim().is_empty());
    let mut lines = lines.map(|(number, text)| Line { number, text }).peekable();
    let nodes = NODES.read(&mut lines, read_node)?;
    let links = EDGES.read(&mut lines, |row| read_edge(row, nodes.len()))?;
    if let Some(line) = lines.next() {
        return Err(line.expected("the end of the file"));
    }

    let mut topology = Topology { nodes, links };
    let notices = [
        drop_self_loops(&mut topology.links),
        rename_repeats(topology.nodes.iter_mut().map(|node| &mut node.name), "node"),
        rename_repeats(topology.links.iter_mut().map(|link| &mut link.id), "link"),
        settle_units(&mut topology, options)?,
        drop_plane_coordinates(&mut topology.nodes),
    ];
    let notices = notices.into_iter().flatten().chain(made_up::fill_everything(&mut topology, options)?).collect();
    Ok(Loaded { topology, format: "REPETITA", notices })
}

struct Line<'a> {
    number: usize,
    text: &'a str,
}

impl<'a> Line<'a> {
    fn words<const N: usize>(&self) -> Option<[&'a str; N]> {
        Vec::from_iter(self.text.split_whitespace().take(N + 1)).try_into().ok()
    }

    /// The count, if this line opens the table called `keyword`.
    fn heading(&self, keyword: &str) -> Option<&'a str> {
        self.words().and_then(|[word, count]| word.eq_ignore_ascii_case(keyword).then_some(count))
    }

    fn expected(&self, wanted: impl Display) -> Error {
        Error::new(format!("expected {wanted}, found {}", quoted(self.text.trim()))).on_line(self.number)
    }
}

struct Table<const N: usize> {
    keyword: &'static str,
    columns: [&'static str; N],
    max_rows: usize,
}

impl<const N: usize> Table<N> {
    /// Reads a heading such as `NODES 3`, the names of the columns, and the rows up to the next heading.
    fn read<'a, T>(
        &self,
        lines: &mut Peekable<impl Iterator<Item = Line<'a>>>,
        read_row: impl Fn([&'a str; N]) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        let (keyword, columns) = (self.keyword, self.columns.join(" "));
        let mut next = || lines.next().ok_or_else(|| Error::new(format!("the file ends before the {keyword} table")));

        let heading = next()?;
        let count = heading.heading(keyword).ok_or_else(|| heading.expected(format_args!("{keyword} and a count")))?;
        let count = integer(count, "the count", 0..=self.max_rows).map_err(|error| error.on_line(heading.number))?;
        let header = next()?;
        let is_header = |words: [&str; N]| words.iter().zip(self.columns).all(|(a, b)| a.eq_ignore_ascii_case(b));
        if !header.words().is_some_and(is_header) {
            return Err(header.expected(format_args!("the header {columns:?}")));
        }

        let mut rows = Vec::new();
        while let Some(line) = lines.next_if(|line| line.heading(EDGES.keyword).is_none()) {
            let words = line.words().ok_or_else(|| line.expected(format_args!("the {N} columns {columns:?}")))?;
            if rows.len() == count {
                let cause = format!("{keyword} announces {}, but there are more", counted(count, "row"));
                return Err(Error::new(cause).on_line(line.number));
            }
            rows.push(read_row(words).map_err(|error| error.on_line(line.number).in_record("row", words[0]))?);
        }
        if rows.len() < count {
            let cause = format!("{keyword} announces {}, but the table has {}", counted(count, "row"), rows.len());
            return Err(Error::new(cause).on_line(heading.number));
        }
        Ok(rows)
    }
}

fn read_node([label, x, y]: [&str; 3]) -> Result<Node, Error> {
    let (lon, lat) = (coordinate(x, "x")?, coordinate(y, "y")?);
    // The data sets put a node whose place is unknown at the origin.
    let is_placed = lon != 0.0 || lat != 0.0;
    Ok(Node { lon: is_placed.then_some(lon), lat: is_placed.then_some(lat), ..Node::new(label) })
}

fn read_edge([label, src, dest, weight, bw, delay]: [&str; 6], nodes: usize) -> Result<Link, Error> {
    let last_node = nodes.checked_sub(1).ok_or_else(|| Error::new("there are no nodes for this edge to join"))?;
    let end = |word, column| integer(word, column, 0..=last_node as u32).map(NodeId);
    let mut link = Link::new(label, end(src, "src")?, end(dest, "dest")?, integer(weight, "weight", 1..=MAX_IGP)?);
    link.bandwidth_bps = Some(integer(bw, "bw", 0..=u64::MAX)?);
    link.delay_us = Some(integer(delay, "delay", 0..=u32::MAX - 1)?);
    Ok(link)
}

/// Digits only: "1.000" would be one to some writers and a thousand to others.
fn integer<T: FromStr + PartialOrd + Display>(word: &str, column: &str, range: RangeInclusive<T>) -> Result<T, Error> {
    word.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
        let (min, max) = (range.start(), range.end());
        Error::new(format!("{column} must be a whole number from {min} to {max}, not {}", quoted(word)))
    })
}

fn coordinate(word: &str, column: &str) -> Result<f64, Error> {
    (word.parse().ok().filter(|number: &f64| number.is_finite()))
        .ok_or_else(|| Error::new(format!("{column} must be a number such as 4.25, not {}", quoted(word))))
}

/// Turns the numbers of the file into bits a second and microseconds.
fn settle_units(topology: &mut Topology, options: &ImportOptions) -> Result<Option<String>, Error> {
    let Some(longest) = topology.links.iter().filter_map(|link| link.delay_us).max() else { return Ok(None) };
    let (delay_unit, reason) = match options.delay_unit {
        Some(unit) => (unit, String::new()),
        None if topology.nodes.iter().any(|node| node.lat.is_some()) => {
            (DelayUnit::Us, ", because nodes have coordinates".into())
        }
        None if longest >= MILLISECONDS_BELOW => (DelayUnit::Us, format!(", because some reach {MILLISECONDS_BELOW}")),
        None => (DelayUnit::Ms, format!(", because all are below {MILLISECONDS_BELOW} and no node has coordinates")),
    };
    let bandwidth_unit = options.bandwidth_unit.unwrap_or(BandwidthUnit::Kbps);
    for link in &mut topology.links {
        let too_large =
            |column, unit| Error::new(format!("{column} is too large in {unit}")).in_record("row", &link.id);
        let delay_us = link.delay_us.and_then(|delay| delay.checked_mul(delay_unit.microseconds()));
        let bandwidth_bps = link.bandwidth_bps.and_then(|bw| bw.checked_mul(bandwidth_unit.bits_per_second().into()));
        link.delay_us = Some(delay_us.ok_or_else(|| too_large("delay", delay_unit.name()))?);
        link.bandwidth_bps = Some(bandwidth_bps.ok_or_else(|| too_large("bw", bandwidth_unit.name()))?);
    }
    Ok(Some(format!("read bandwidths as {} and delays as {}{reason}", bandwidth_unit.name(), delay_unit.name())))
}

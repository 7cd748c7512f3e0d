//! A CSV list of links, as saved from a spreadsheet.

use csv::{Reader, ReaderBuilder, StringRecord, Trim};
use rustc_hash::FxHashMap;
use unicode_normalization::UnicodeNormalization;

use super::sketch::{Field, Notation, Sketch, field_named};
use crate::error::quoted;
use crate::options::setting;
use crate::{DecimalMark, Directions, Error, ImportOptions, Loaded};

/// How far down a title and notes may push the header.
const MAX_LINES_ABOVE: usize = 100;
const MAX_HEADER_BYTES: usize = 1 << 16;

pub(super) struct Header {
    offset: usize,
    line: usize,
    delimiter: u8,
    names: StringRecord,
    ends: [usize; 2],
}

struct Row {
    line: usize,
    cells: StringRecord,
}

/// The first row that names both ends of a link, under whichever delimiter makes it do so.
pub(super) fn find_header(text: &str) -> Option<Header> {
    let offsets = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1));
    let starts = (1..).zip(offsets).filter(|&(_, offset)| !text[offset..].starts_with('\n'));
    starts.take(MAX_LINES_ABOVE).find_map(|(line, offset)| {
        let rest = &text.as_bytes()[offset..text.len().min(offset + MAX_HEADER_BYTES)];
        b",;\t|".iter().find_map(|&delimiter| {
            let names = reader(rest, delimiter).records().next()?.ok()?;
            let column = |field| names.iter().position(|name| field_named(name) == Some(field));
            let ends = [column(Field::From)?, column(Field::To)?];
            Some(Header { offset, line, delimiter, names, ends })
        })
    })
}

pub(super) fn read(text: &str, header: &Header, options: &ImportOptions) -> Result<Loaded, Error> {
    header.check()?;
    let rows = header.rows(&text[header.offset..])?;
    let mut sketch = Sketch::new(options);
    sketch.notation = header.notation(&rows, options);
    let one_way = if header.columns(|field| field == Field::BothWays).next().is_some() {
        options.directions == Some(Directions::One)
    } else {
        let directions = options.directions.map_or_else(|| header.directions(&rows), Ok)?;
        sketch.note(match directions {
            Directions::Both => "read each row as a link in both directions".into(),
            Directions::One => "read each row as one direction of a link".into(),
        });
        directions == Directions::One
    };

    let mut spellings = FxHashMap::default();
    for row in &rows {
        let ends = header.ends_of(row);
        let values = Vec::from_iter(header.names.iter().zip(row.cells.iter().chain(std::iter::repeat(""))));
        (ends.iter().try_for_each(|name| meet(name, &mut spellings, &mut sketch)))
            .and_then(|()| sketch.add_edge(ends, one_way, &values))
            .map_err(|error| error.on_line(row.line))?;
    }
    sketch.finish("CSV")
}

/// Adds a node when it is first named. A slip of the keyboard must not split it in two.
fn meet<'a>(name: &'a str, spellings: &mut FxHashMap<String, &'a str>, sketch: &mut Sketch<'_>) -> Result<(), Error> {
    if name.contains(char::is_control) {
        return Err(Error::new(format!("the name {} holds a line break or a control character", quoted(name))));
    }
    let plain = String::from_iter(name.trim_end_matches('.').nfkc()).to_lowercase();
    match spellings.insert(Vec::from_iter(plain.split_whitespace()).join(" "), name) {
        None => sketch.add_node(name, &[]),
        Some(earlier) if earlier == name => Ok(()),
        Some(earlier) => Err(Error::new(format!(
            "{} and the earlier {} differ only in letter case, width, spaces or a final stop; spell them alike, or rename one",
            quoted(name),
            quoted(earlier)
        ))),
    }
}

fn reader(bytes: &[u8], delimiter: u8) -> Reader<&[u8]> {
    ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All).from_reader(bytes)
}

impl Header {
    fn columns(&self, wanted: impl Fn(Field) -> bool) -> impl Iterator<Item = usize> {
        (0..self.names.len()).filter(move |&column| field_named(&self.names[column]).is_some_and(&wanted))
    }

    /// A name may stand in quotes after a space, where CSV no longer takes them for quotes.
    fn ends_of<'a>(&self, row: &'a Row) -> [&'a str; 2] {
        let unquoted = |cell: &'a str| cell.strip_prefix('"').and_then(|open| open.strip_suffix('"')).unwrap_or(cell);
        self.ends.map(|column| unquoted(row.cells.get(column).unwrap_or_default()).trim())
    }

    fn check(&self) -> Result<(), Error> {
        for (end, first) in [Field::From, Field::To].into_iter().zip(self.ends) {
            if let Some(second) = self.columns(|field| field == end).nth(1) {
                let [first, second] = [first, second].map(|column| quoted(&self.names[column]));
                let cause = format!("the columns {first} and {second} name the same end of a link; rename one");
                return Err(Error::new(cause).on_line(self.line));
            }
        }
        Ok(())
    }

    /// `text` starts with the header.
    fn rows(&self, text: &str) -> Result<Vec<Row>, Error> {
        let (mut reader, mut rows, mut cells) =
            (reader(text.as_bytes(), self.delimiter), Vec::new(), StringRecord::new());
        let (mut line, mut start) = (self.line, 0);
        let unreadable = |fault: csv::Error| Error::new(format!("not valid CSV: {fault}"));
        while reader.read_record(&mut cells).map_err(unreadable)? {
            let end = reader.position().byte() as usize;
            let written = text.get(start..end).unwrap_or_default();
            let content = written.trim_start_matches('\n');
            let row = Row { line: line + written.len() - content.len(), cells: cells.clone() };
            (line, start) = (line + written.matches('\n').count(), end);

            let fault = |cause: &str| Err(Error::new(cause).on_line(row.line));
            let is_comment = content.starts_with('#') && self.ends_of(&row).contains(&"");
            if cells.iter().all(str::is_empty) || cells == self.names || is_comment {
                continue;
            } else if content.trim_end().contains('\n') && !content.matches('"').count().is_multiple_of(2) {
                return fault("a quote opens a cell here and is never closed");
            } else if cells.iter().skip(self.names.len()).any(|cell| !cell.is_empty()) {
                return fault("this row has more cells than the header; quote any cell that holds the delimiter");
            } else if self.ends_of(&row).contains(&"") {
                let [from, to] = self.ends.map(|column| quoted(&self.names[column]));
                return fault(&format!(
                    "a link needs both {from} and {to}, but this row is {}",
                    quoted(content.trim())
                ));
            }
            rows.push(row);
        }
        if rows.is_empty() {
            return Err(Error::new("there are no links below this header").on_line(self.line));
        }
        Ok(rows)
    }

    fn notation(&self, rows: &[Row], options: &ImportOptions) -> Notation {
        let columns = Vec::from_iter(self.columns(Field::is_number));
        let mut cells = rows.iter().flat_map(|row| columns.iter().filter_map(|&column| row.cells.get(column)));
        match options.decimal_mark.or_else(|| cells.find_map(Notation::mark_shown_by)) {
            Some(mark) => Notation::Grouped(mark),
            None => Notation::Unknown { likely: (self.delimiter == b',').then_some(DecimalMark::Point) },
        }
    }

    /// Rows are single directions if each has its opposite, and whole links if none has.
    fn directions(&self, rows: &[Row]) -> Result<Directions, Error> {
        let mut counts = FxHashMap::<_, usize>::default();
        rows.iter().for_each(|row| *counts.entry(self.ends_of(row)).or_default() += 1);
        let count = |ends| counts.get(&ends).copied().unwrap_or(0);
        let links = rows.iter().map(|row| (row.line, self.ends_of(row))).filter(|(_, [from, to])| from != to);
        let paired = links.clone().find(|&(_, [from, to])| count([to, from]) > 0);
        let unpaired = links.clone().find(|&(_, [from, to])| count([to, from]) != count([from, to]));
        match (paired, unpaired) {
            (None, _) => Ok(Directions::Both),
            (Some(_), None) => Ok(Directions::One),
            (Some((paired, _)), Some((unpaired, _))) => Err(Error::new(format!(
                "the link on line {paired} is also listed the other way round, but this one is not, or not as often; \
                 say what a row stands for by setting {} to both or one",
                setting("directions")
            ))
            .on_line(unpaired)),
        }
    }
}

//! Why a file, a document or a list of events was refused.

use std::fmt;

/// How much of a user's text a message repeats.
const MAX_QUOTED_CHARS: usize = 60;

/// A refusal. Its `Display` names the file, the place, the record and the cause, as far as they are known.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    source: Option<String>,
    place: Option<String>,
    record: Option<String>,
    cause: String,
}

impl Error {
    /// Where the fault is: a field such as `links[12].igp` or `[1].igp`, or a position such as `line 3, column 7`.
    pub fn place(&self) -> Option<&str> {
        self.place.as_deref()
    }

    /// What is wrong, without the place.
    pub fn reason(&self) -> &str {
        &self.cause
    }

    pub fn new(cause: impl Into<String>) -> Self {
        Self { source: None, place: None, record: None, cause: cause.into() }
    }

    /// Says which value the cause is about.
    pub(crate) fn about(mut self, subject: &str) -> Self {
        self.cause = format!("{subject}: {}", self.cause);
        self
    }

    pub(crate) fn on_line(mut self, line: usize) -> Self {
        self.place = Some(format!("line {line}"));
        self
    }

    pub(crate) fn at_position(mut self, line: usize, column: usize) -> Self {
        self.place = Some(format!("line {line}, column {column}"));
        self
    }

    /// Places are built from the inside out, as the error travels up, so that success pays nothing for them.
    pub fn in_field(self, key: &str) -> Self {
        let plain = (1..=MAX_QUOTED_CHARS).contains(&key.len())
            && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-'));
        self.inside(if plain { key.to_owned() } else { quoted(key) })
    }

    pub(crate) fn in_item(self, index: usize) -> Self {
        self.inside(format!("[{index}]"))
    }

    pub fn in_record(mut self, kind: &str, name: &str) -> Self {
        self.record = Some(format!("{kind} {}", quoted(name)));
        self
    }

    pub(crate) fn in_source(mut self, source: &str) -> Self {
        self.source = Some(format!("{source:?}"));
        self
    }

    fn inside(mut self, outer: String) -> Self {
        self.place = Some(match self.place {
            None => outer,
            Some(inner) if inner.starts_with('[') => outer + &inner,
            Some(inner) => format!("{outer}.{inner}"),
        });
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(source) = &self.source {
            write!(f, "{source}: ")?;
        }
        match (&self.place, &self.record) {
            (Some(place), Some(record)) => write!(f, "{place} ({record}): ")?,
            (Some(only), None) | (None, Some(only)) => write!(f, "{only}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Error {}

/// A user's text, made safe for a terminal or a log line.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED_CHARS) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The question that ends a message about a misspelt word, if one of `known` is close enough.
pub fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let comparable = |text: &str| text.chars().take(MAX_QUOTED_CHARS).collect::<String>().to_lowercase();
    let word = comparable(word);
    let (likeness, nearest) = known
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(word.trim(), &comparable(candidate)), candidate))
        .reduce(|best, next| if next.0 > best.0 { next } else { best })?;
    (likeness >= 0.75).then(|| format!("; did you mean {}?", quoted(nearest)))
}

//! Tables, JSON and units. Routers choose much of the text, so none of it reaches the terminal as it came.

use std::io::{self, Write, stdout};
use std::time::{Duration, UNIX_EPOCH};

use serde_json::Value;
use unicode_width::UnicodeWidthStr;

/// One long cell pushes only its own row out of line.
const MAX_PADDED_WIDTH: usize = 48;

/// Written a batch of rows at a time. Its columns only ever grow.
#[derive(Default)]
pub(crate) struct Table {
    heading: Option<Vec<String>>,
    widths: Vec<usize>,
}

impl Table {
    pub(crate) fn new(heading: &[&str]) -> Self {
        Self { heading: Some(heading.iter().map(|&it| it.into()).collect()), widths: Vec::new() }
    }

    pub(crate) fn render(&mut self, rows: impl IntoIterator<Item = Vec<String>>) -> String {
        let rows = self.heading.take().into_iter().chain(rows);
        let rows = Vec::from_iter(rows.map(|row| Vec::from_iter(row.iter().map(|cell| harmless(cell)))));
        for row in &rows {
            self.widths.resize(self.widths.len().max(row.len()), 0);
            for (width, cell) in self.widths.iter_mut().zip(row) {
                *width = cell.width().min(MAX_PADDED_WIDTH).max(*width);
            }
        }
        let line = |row: &Vec<String>| {
            let pad =
                |(cell, width): (&String, &usize)| cell.clone() + &" ".repeat(width.saturating_sub(cell.width()) + 2);
            String::from_iter(row.iter().zip(&self.widths).map(pad)).trim_end().to_owned() + "\n"
        };
        rows.iter().map(line).collect()
    }
}

/// Labels and their values, in two columns. Those without a value are left out.
pub(crate) fn fields<'a>(pairs: impl IntoIterator<Item = (&'a str, String)>) -> String {
    let given = pairs.into_iter().filter(|(_, value)| !value.is_empty() && value != "-");
    Table::default().render(given.map(|(label, value)| vec![label.into(), value]))
}

/// Unlike `print!`, it does not panic at a closed pipe.
pub(crate) fn print(text: &str) -> anyhow::Result<()> {
    let mut out = stdout().lock();
    out.write_all(text.as_bytes())?;
    Ok(out.flush()?)
}

pub(crate) fn print_json(value: &Value) -> anyhow::Result<()> {
    print(&(json_line(value) + "\n"))
}

pub(crate) fn note(text: &str) {
    _ = writeln!(io::stderr(), "{}", harmless(text));
}

/// JSON itself escapes only the first 32 control characters.
pub(crate) fn json_line(value: &Value) -> String {
    escape(&value.to_string(), |letter| format!("\\u{:04x}", u32::from(letter)))
}

pub(crate) fn harmless(text: &str) -> String {
    escape(text, |letter| letter.escape_default().to_string())
}

pub(crate) fn harmless_lines(text: &str) -> String {
    Vec::from_iter(text.split('\n').map(harmless)).join("\n")
}

fn escape(text: &str, spell: fn(char) -> String) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        // Line separators, and the marks that change the direction of writing.
        if letter.is_control() || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            escaped += &spell(letter);
        } else {
            escaped.push(letter);
        }
    }
    escaped
}

/// Any value as a cell: a string without its quotes, a list with spaces between, and a dash for nothing.
pub(crate) fn text(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::Bool(yes) => if *yes { "yes" } else { "no" }.into(),
        Value::String(string) if string.is_empty() => "-".into(),
        Value::String(string) => string.clone(),
        Value::Array(items) if items.is_empty() => "-".into(),
        Value::Array(items) => Vec::from_iter(items.iter().map(text)).join(" "),
        other => other.to_string(),
    }
}

/// None unless it is a list.
pub(crate) fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub(crate) fn router(name: &Value, address: &Value) -> String {
    if name.is_null() { text(address) } else { format!("{} ({})", text(name), text(address)) }
}

pub(crate) fn age(seconds: u64) -> String {
    match seconds {
        0..60 => format!("{seconds}s"),
        60..3600 => format!("{}m{:02}s", seconds / 60, seconds % 60),
        3600..86400 => format!("{}h{:02}m", seconds / 3600, seconds % 3600 / 60),
        _ => format!("{}d{:02}h", seconds / 86400, seconds % 86400 / 3600),
    }
}

pub(crate) fn time(unix_ms: &Value) -> String {
    const YEAR_10000_MS: u64 = 253_402_300_800_000;
    let Some(ms) = unix_ms.as_u64().filter(|&ms| ms < YEAR_10000_MS) else { return "-".into() };
    humantime::format_rfc3339_millis(UNIX_EPOCH + Duration::from_millis(ms)).to_string()
}

pub(crate) fn duration(seconds: f64) -> String {
    scaled(seconds * 1e9, &["ns", "us", "ms", "s"])
}

pub(crate) fn bandwidth(bps: &Value) -> String {
    bps.as_f64()
        .filter(|&bps| bps > 0.0)
        .map_or("-".into(), |bps| scaled(bps, &["b/s", "kb/s", "Mb/s", "Gb/s", "Tb/s"]))
}

/// To three digits, in the largest of `units`, each a thousand of the last, of which there is at least one.
fn scaled(value: f64, units: &[&str]) -> String {
    match units {
        [_, larger @ ..] if value >= 999.5 && !larger.is_empty() => scaled(value / 1000.0, larger),
        _ => format!("{value:.*} {}", usize::from(value < 99.95) + usize::from(value < 9.995), units[0]),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn columns_line_up_whatever_the_script() {
        let rows = [["東京", "1"], ["a\tb", "2"]].map(|row| row.map(String::from).to_vec());
        assert_eq!(Table::new(&["N", "ID"]).render(rows), "N     ID\n東京  1\na\\tb  2\n");
    }

    #[test]
    fn units_keep_three_digits() {
        assert_eq!([0.000_001_234, 0.0456, 0.9999, 1234.0].map(duration), ["1.23 us", "45.6 ms", "1.00 s", "1234 s"]);
        assert_eq!(bandwidth(&json!(400_000_000_000_u64)), "400 Gb/s");
        assert_eq!([59, 61, 3660, 90_000].map(age), ["59s", "1m01s", "1h01m", "1d01h"]);
    }
}

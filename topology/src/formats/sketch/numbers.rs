//! Numbers as programs and spreadsheets write them.

use crate::error::quoted;
use crate::options::setting;
use crate::{DecimalMark, Error};

#[derive(Clone, Copy)]
pub(in crate::formats) enum Notation {
    /// A decimal point and no groups of thousands.
    Plain,
    Grouped(DecimalMark),
    /// Nothing in the file settles the mark. The likely one is trusted for measurements, which often have fractions.
    Unknown {
        likely: Option<DecimalMark>,
    },
}

impl Notation {
    /// The decimal mark, if `cell` is a number under only one.
    pub(in crate::formats) fn mark_shown_by(cell: &str) -> Option<DecimalMark> {
        let (digits, _) = split_unit(cell);
        match (grouped(digits, DecimalMark::Point), grouped(digits, DecimalMark::Comma)) {
            (Some(_), None) => Some(DecimalMark::Point),
            (None, Some(_)) => Some(DecimalMark::Comma),
            _ => None,
        }
    }

    pub(super) fn read(self, text: &str, is_measurement: bool) -> Result<f64, Error> {
        let number = match self {
            Self::Plain => text.parse().ok(),
            Self::Grouped(mark) => grouped(text, mark),
            Self::Unknown { likely } => match (grouped(text, DecimalMark::Point), grouped(text, DecimalMark::Comma)) {
                (Some(point), Some(comma)) if point != comma => {
                    if likely.is_none() || !is_measurement || text.contains(',') {
                        let (text, option) = (quoted(text), setting("decimal_mark"));
                        let cause = format!("{text} may be {point} or {comma}; set {option} to point or comma");
                        return Err(Error::new(cause));
                    }
                    Some(point)
                }
                (point, comma) => point.or(comma),
            },
        };
        let example = if matches!(self, Self::Grouped(DecimalMark::Comma)) { "4,25" } else { "4.25" };
        (number.filter(|number: &f64| number.is_finite()))
            .ok_or_else(|| Error::new(format!("expected a number such as {example}, found {}", quoted(text))))
    }
}

/// Parts "10 Gb/s" into the number and the unit, which may be empty.
pub(super) fn split_unit(text: &str) -> (&str, &str) {
    let (digits, unit) = text.split_at(text.trim_end_matches(|last: char| last.is_alphabetic() || last == '/').len());
    if digits.is_empty() { (text, "") } else { (digits.trim_end(), unit) }
}

fn grouped(text: &str, mark: DecimalMark) -> Option<f64> {
    let (mark, other) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
    let groups = Vec::from_iter(whole.split([other, ' ', '\u{a0}', '\u{202f}', '\'', '’']));
    if let [first, rest @ ..] = &groups[..]
        && !rest.is_empty()
    {
        let is_group = |group: &&str| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit());
        if !(1..=3).contains(&first.len()) || first.starts_with('0') || !rest.iter().all(is_group) {
            return None;
        }
    }
    let plain = groups.concat();
    if fraction.is_empty() { plain.parse().ok() } else { format!("{plain}.{fraction}").parse().ok() }
}

pub(in crate::formats) fn flag(text: &str) -> Result<bool, Error> {
    match &*text.trim().to_lowercase() {
        "true" | "yes" | "y" | "1" => Ok(true),
        "false" | "no" | "n" | "0" => Ok(false),
        _ => Err(Error::new(format!("expected true or false, found {}", quoted(text)))),
    }
}

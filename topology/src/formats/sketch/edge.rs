//! An edge, and how each of its properties is read from text.

use std::net::IpAddr;

use super::numbers::{Notation, flag, split_unit};
use super::vocabulary::{Field, Meaning};
use crate::error::quoted;
use crate::options::setting;
use crate::{Error, ImportOptions, Link, MAX_IGP, NodeId};

pub(super) struct Edge {
    /// Its IGP metric is settled last, when all edges are known.
    pub link: Link,
    pub one_way: bool,
    pub weight: Option<f64>,
    pub km: Option<f64>,
    /// The measurements that stated no unit.
    pub assumed_units: Vec<Field>,
}

impl Edge {
    pub(super) fn new([from, to]: [NodeId; 2], one_way: bool) -> Self {
        Self { link: Link::new("", from, to, 1), one_way, weight: None, km: None, assumed_units: Vec::new() }
    }

    pub(super) fn set(
        &mut self,
        meaning: Meaning,
        text: &str,
        notation: Notation,
        options: &ImportOptions,
    ) -> Result<(), Error> {
        let (link, field) = (&mut self.link, meaning.field);
        let mut measure = |usual_unit: Option<f64>, key: &str, most: f64| {
            let (digits, unit) = split_unit(text);
            let number = notation.read(digits, true)?;
            let unit = match (unit, meaning.unit) {
                ("", Some(unit)) => unit,
                ("", None) => {
                    self.assumed_units.push(field);
                    usual_unit.ok_or_else(|| no_unit(text, key))?
                }
                _ => field.unit(unit).ok_or_else(|| Error::new(format!("unknown unit in {}", quoted(text))))?,
            };
            within(number * unit, most, text)
        };
        match field {
            Field::From | Field::To => {}
            Field::Id => link.id = text.to_owned(),
            Field::BothWays => self.one_way = !flag(text)?,
            Field::Igp if options.weights.is_some() => {}
            Field::Igp => self.weight = Some(within(notation.read(text, false)?, MAX_IGP.into(), text)?),
            Field::Te => link.te = Some(whole(notation.read(text, false)?, text)?),
            Field::Delay => {
                let unit = options.delay_unit.map(|unit| unit.microseconds().into());
                link.delay_us = Some(measure(unit, "delay_unit", (u32::MAX - 1).into())?.round() as u32);
            }
            Field::Bandwidth => {
                let unit = options.bandwidth_unit.map(|unit| unit.bits_per_second().into());
                link.bandwidth_bps = Some(measure(unit, "bandwidth_unit", 1e19)?.round() as u64);
            }
            Field::Length => self.km = Some(measure(Some(1.0), "", MAX_IGP.into())?),
            Field::AdminGroups => link.admin_groups = mask(text, notation)?,
            Field::Srlgs => link.srlgs = numbers(text)?,
            Field::LocalAddress => link.local_addr = Some(address(text)?),
            Field::RemoteAddress => link.remote_addr = Some(address(text)?),
        }
        Ok(())
    }
}

fn no_unit(text: &str, key: &str) -> Error {
    let example = if key == "delay_unit" { "delay_ms" } else { "bandwidth_gbps" };
    Error::new(format!("{} has no unit; add one to the name, as in {example}, or set {}", quoted(text), setting(key)))
}

fn within(number: f64, most: f64, text: &str) -> Result<f64, Error> {
    match number {
        ..0.0 => Err(Error::new(format!("{} is negative", quoted(text)))),
        _ if number > most => Err(Error::new(format!("{} is too large", quoted(text)))),
        _ => Ok(number),
    }
}

fn whole(number: f64, text: &str) -> Result<u32, Error> {
    if number.fract() != 0.0 {
        return Err(Error::new(format!("expected a whole number, found {}", quoted(text))));
    }
    Ok(within(number, u32::MAX.into(), text)? as u32)
}

fn mask(text: &str, notation: Notation) -> Result<u32, Error> {
    match text.to_lowercase().strip_prefix("0x").and_then(|hex| u32::from_str_radix(hex, 16).ok()) {
        Some(mask) => Ok(mask),
        None => whole(notation.read(text, false)?, text),
    }
}

fn numbers(text: &str) -> Result<Vec<u32>, Error> {
    let words = text.split([' ', ',', ';', '|', '[', ']']).filter(|word| !word.is_empty());
    (words.map(str::parse).collect::<Result<_, _>>())
        .map_err(|_| Error::new(format!("expected whole numbers such as \"7 12\", found {}", quoted(text))))
}

/// People note an interface's address with its prefix length.
fn address(text: &str) -> Result<IpAddr, Error> {
    (text.split_once('/').map_or(text, |(address, _)| address).parse())
        .map_err(|_| Error::new(format!("expected an IPv4 or IPv6 address, found {}", quoted(text))))
}

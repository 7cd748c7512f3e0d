//! What a user may say about a source: how to read what is ambiguous, and how to make up what is missing.

use std::net::Ipv4Addr;

use serde::Deserialize;

use crate::{BIT_STRING_LENGTHS, Error, Label, MAX_IGP};

/// The `[import]` table. `docs/topology.md` describes each key.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ImportOptions {
    /// The code page of text that is neither UTF-8 nor UTF-16.
    pub encoding: Option<String>,
    pub decimal_mark: Option<DecimalMark>,
    pub directions: Option<Directions>,
    pub delay_unit: Option<DelayUnit>,
    pub bandwidth_unit: Option<BandwidthUnit>,
    pub weights: Option<Weights>,
    /// The length of a link that has none and lacks coordinates. The median of the others by default.
    pub unknown_length_km: Option<f64>,
    /// Zero makes up no delays.
    pub delay_us_per_km: f64,
    pub router_id_base: Ipv4Addr,
    pub link_address_base: Ipv4Addr,
    pub srgb_base: u32,
    pub sid_index_base: u32,
    pub adjacency_sids: AdjacencySids,
    /// Makes up End and End.X SIDs for a source that has none.
    pub srv6: bool,
    /// Makes up BIER-TE bit positions, for BitStrings of this length, for a source that has none.
    pub bier_te: Option<u16>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DecimalMark {
    Point,
    Comma,
}

/// What one row of a list of links stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Directions {
    Both,
    One,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DelayUnit {
    Us,
    Ms,
    S,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum BandwidthUnit {
    Bps,
    Kbps,
    Mbps,
    Gbps,
}

/// Where the IGP metrics of a plain graph come from, in place of any that it gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Weights {
    Distance,
    Hops,
}

/// The adjacency SIDs that are made up for a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AdjacencySids {
    Both,
    Unprotected,
    Protected,
}

impl Default for ImportOptions {
    fn default() -> Self {
        Self {
            encoding: None,
            decimal_mark: None,
            directions: None,
            delay_unit: None,
            bandwidth_unit: None,
            weights: None,
            unknown_length_km: None,
            // Light in fibre.
            delay_us_per_km: 5.0,
            // On loopback, so that a simulated router can connect from its router ID.
            router_id_base: Ipv4Addr::new(127, 1, 0, 0),
            // This /8 has a /31 for each of `MAX_LINKS` links.
            link_address_base: Ipv4Addr::new(10, 0, 0, 0),
            srgb_base: 16_000,
            sid_index_base: 0,
            adjacency_sids: AdjacencySids::Both,
            srv6: false,
            bier_te: None,
        }
    }
}

impl ImportOptions {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let require = |holds: bool, key: &str, rule: &str| {
            if holds { Ok(()) } else { Err(Error::new(format!("{} must be {rule}", setting(key)))) }
        };
        let (labels, lengths) = (Label::MIN.0..=Label::MAX.0, 0.0..=f64::from(MAX_IGP));
        require(labels.contains(&self.srgb_base), "srgb_base", &format!("from {} to {}", Label::MIN, Label::MAX))?;
        require(self.sid_index_base <= 500_000, "sid_index_base", "at most 500000")?;
        require(self.link_address_base.to_bits().is_multiple_of(2), "link_address_base", "the even address of a /31")?;
        require(!self.router_id_base.is_unspecified(), "router_id_base", "above 0.0.0.0")?;
        require((0.0..=1000.0).contains(&self.delay_us_per_km), "delay_us_per_km", "from 0 to 1000")?;
        let is_length = self.bier_te.is_none_or(|bits| BIT_STRING_LENGTHS.contains(&bits));
        require(is_length, "bier_te", "64, 128, 256, 512 or 1024")?;
        let length_fits = self.unknown_length_km.is_none_or(|km| lengths.contains(&km));
        require(length_fits, "unknown_length_km", &format!("from 0 to {MAX_IGP}"))
    }
}

impl DelayUnit {
    pub(crate) fn microseconds(self) -> u32 {
        match self {
            Self::Us => 1,
            Self::Ms => 1000,
            Self::S => 1_000_000,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Us => "microseconds",
            Self::Ms => "milliseconds",
            Self::S => "seconds",
        }
    }
}

impl BandwidthUnit {
    pub(crate) fn bits_per_second(self) -> u32 {
        match self {
            Self::Bps => 1,
            Self::Kbps => 1000,
            Self::Mbps => 1_000_000,
            Self::Gbps => 1_000_000_000,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Bps => "b/s",
            Self::Kbps => "kb/s",
            Self::Mbps => "Mb/s",
            Self::Gbps => "Gb/s",
        }
    }
}

/// Names an option in both of the ways in which it can be set.
pub(crate) fn setting(key: &str) -> String {
    format!("--{} (import.{key})", key.replace('_', "-"))
}

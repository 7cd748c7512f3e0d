//! The flags that say how a topology file is read. They mirror the `[import]` table.

use std::net::Ipv4Addr;

use serde::de::value::{Error, StrDeserializer};
use signalbox_topology::{AdjacencySids, BandwidthUnit, DecimalMark, DelayUnit, Directions, ImportOptions, Weights};

#[derive(clap::Args)]
#[command(next_help_heading = "Reading the topology")]
pub(crate) struct Flags {
    /// The code page of files that are not UTF-8 or UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// In a CSV file: point or comma [default: as the numbers show]
    #[arg(long, value_name = "MARK", value_parser = word::<DecimalMark>)]
    decimal_mark: Option<DecimalMark>,
    /// How many directions a CSV row stands for: both or one [default: as the rows show]
    #[arg(long, value_name = "WHICH", value_parser = word::<Directions>)]
    directions: Option<Directions>,
    /// Of delays that state none: us, ms or s
    #[arg(long, value_name = "UNIT", value_parser = word::<DelayUnit>)]
    delay_unit: Option<DelayUnit>,
    /// Of bandwidths that state none: bps, kbps, mbps or gbps
    #[arg(long, value_name = "UNIT", value_parser = word::<BandwidthUnit>)]
    bandwidth_unit: Option<BandwidthUnit>,
    /// The IGP metrics of a plain graph: distance or hops [default: its own, else distance]
    #[arg(long, value_name = "RULE", value_parser = word::<Weights>)]
    weights: Option<Weights>,
    /// The length of links that have none [default: the median]
    #[arg(long, value_name = "KM")]
    unknown_length_km: Option<f64>,
    /// For delays from distance; 0 makes up none [default: 5]
    #[arg(long, value_name = "US")]
    delay_us_per_km: Option<f64>,
    /// The first made-up router ID [default: 127.1.0.0]
    #[arg(long, value_name = "ADDR")]
    router_id_base: Option<Ipv4Addr>,
    /// The first made-up link address [default: 10.0.0.0]
    #[arg(long, value_name = "ADDR")]
    link_address_base: Option<Ipv4Addr>,
    /// The first label of a made-up SRGB [default: 16000]
    #[arg(long, value_name = "LABEL")]
    srgb_base: Option<u32>,
    /// The first made-up SID index [default: 0]
    #[arg(long, value_name = "INDEX")]
    sid_index_base: Option<u32>,
    /// The adjacency SIDs to make up: both, unprotected or protected [default: both]
    #[arg(long, value_name = "KIND", value_parser = word::<AdjacencySids>)]
    adjacency_sids: Option<AdjacencySids>,
    /// Make up SRv6 SIDs if the topology has none
    #[arg(long)]
    srv6: bool,
    /// Make up BIER-TE bit positions if the topology has none, for BitStrings of 64, 128, 256, 512 or 1024 bits
    #[arg(long, value_name = "BITS")]
    bier_te: Option<u16>,
}

impl Flags {
    /// `options`, with whatever these flags set in its place.
    pub(crate) fn over(&self, options: ImportOptions) -> ImportOptions {
        ImportOptions {
            encoding: self.encoding.clone().or(options.encoding),
            decimal_mark: self.decimal_mark.or(options.decimal_mark),
            directions: self.directions.or(options.directions),
            delay_unit: self.delay_unit.or(options.delay_unit),
            bandwidth_unit: self.bandwidth_unit.or(options.bandwidth_unit),
            weights: self.weights.or(options.weights),
            unknown_length_km: self.unknown_length_km.or(options.unknown_length_km),
            delay_us_per_km: self.delay_us_per_km.unwrap_or(options.delay_us_per_km),
            router_id_base: self.router_id_base.unwrap_or(options.router_id_base),
            link_address_base: self.link_address_base.unwrap_or(options.link_address_base),
            srgb_base: self.srgb_base.unwrap_or(options.srgb_base),
            sid_index_base: self.sid_index_base.unwrap_or(options.sid_index_base),
            adjacency_sids: self.adjacency_sids.unwrap_or(options.adjacency_sids),
            srv6: self.srv6 || options.srv6,
            bier_te: self.bier_te.or(options.bier_te),
        }
    }

    pub(crate) fn options(&self) -> ImportOptions {
        self.over(ImportOptions::default())
    }
}

/// Takes the same words as the config file.
fn word<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, Error> {
    T::deserialize(StrDeserializer::new(&text.to_lowercase()))
}

//! One reading of `/metrics`.

use std::collections::BTreeMap;
use std::time::Instant;

use anyhow::ensure;

use crate::client::Client;

pub(super) struct Sample {
    pub at: Instant,
    /// By name and labels, as they are written but without the prefix.
    series: BTreeMap<String, f64>,
}

impl Sample {
    pub(super) fn take(client: &Client) -> anyhow::Result<Self> {
        let sample = Self::parse(&client.call("GET", "/metrics", "")?, Instant::now());
        ensure!(sample.get("sessions").is_some(), "these are not the metrics of a Signalbox server");
        Ok(sample)
    }

    pub(super) fn parse(text: &str, at: Instant) -> Self {
        let series = text.lines().filter_map(|line| {
            let (series, value) = line.strip_prefix("signalbox_")?.rsplit_once(' ')?;
            Some((series.into(), value.parse().ok()?))
        });
        Self { at, series: series.collect() }
    }

    pub(super) fn get(&self, series: &str) -> Option<f64> {
        self.series.get(series).copied()
    }

    /// The series that start with `prefix`, each with the rest of its labels.
    pub(super) fn starting<'a>(&'a self, prefix: &'a str) -> impl Iterator<Item = (&'a str, f64)> {
        self.series.iter().filter_map(move |(series, &value)| Some((series.strip_prefix(prefix)?, value)))
    }

    pub(super) fn sum(&self, prefix: &str) -> f64 {
        self.starting(prefix).map(|(_, value)| value).sum()
    }
}

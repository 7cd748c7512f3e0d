//! The files that a run leaves: its report, its histograms and their plot.

mod plot;

use std::fs;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use anyhow::Context;
use clap::Args;
use hdrhistogram::serialization::V2DeflateSerializer;
use hdrhistogram::serialization::interval_log::{IntervalLogWriterBuilder, Tag};
use serde::Serialize;

use crate::latency::Latencies;

#[derive(Args)]
pub(crate) struct Artifacts {
    /// A folder for report.json, latency.hlog and percentiles.svg
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

/// Distributions, each under a name without spaces or commas.
pub(crate) type Series<'a> = [(&'a str, &'a Latencies)];

impl Artifacts {
    /// Makes the folder, so that a bad one is refused before the run. Gives the start of the run.
    pub(crate) fn prepare(&self) -> anyhow::Result<SystemTime> {
        if let Some(folder) = &self.out {
            fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", folder.display()))?;
        }
        Ok(SystemTime::now())
    }

    pub(crate) fn write(
        &self,
        report: &impl Serialize,
        title: &str,
        series: &Series,
        start: SystemTime,
    ) -> anyhow::Result<()> {
        let Some(folder) = &self.out else { return Ok(()) };
        let series = Vec::from_iter(series.iter().copied().filter(|(_, times)| !times.nanoseconds.is_empty()));
        let files = [
            ("report.json", serde_json::to_vec_pretty(report)?),
            ("latency.hlog", interval_log(&series, start)?),
            ("percentiles.svg", plot::Plot { title, series: &series }.to_string().into_bytes()),
        ];
        files.into_iter().try_for_each(|(name, bytes)| {
            let file = folder.join(name);
            fs::write(&file, bytes).with_context(|| format!("cannot write {}", file.display()))
        })
    }
}

fn interval_log(series: &Series, start: SystemTime) -> anyhow::Result<Vec<u8>> {
    let (mut bytes, mut serializer, mut builder) =
        (Vec::new(), V2DeflateSerializer::new(), IntervalLogWriterBuilder::new());
    builder.add_comment("Values are in nanoseconds").with_start_time(start).with_max_value_divisor(1e6);
    let (mut log, length) = (builder.begin_log_with(&mut bytes, &mut serializer)?, start.elapsed().unwrap_or_default());
    for (name, times) in series {
        log.write_histogram(&times.nanoseconds, Duration::ZERO, length, Tag::new(name))?;
    }
    Ok(bytes)
}

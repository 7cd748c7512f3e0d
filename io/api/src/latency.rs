//! `/v1/latency`: percentiles since the start, and the recent past as an HdrHistogram interval log.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use hdrhistogram::serialization::V2DeflateSerializer;
use hdrhistogram::serialization::interval_log::{IntervalLogWriterBuilder, Tag};
use serde::Serialize;
use signalbox_runtime::Pce;
use signalbox_shard::{Latency, Telemetry};
use tokio::sync::Mutex;
use utoipa::ToSchema;

use crate::error::Error;
use crate::metrics::describe;

const INTERVAL: Duration = Duration::from_secs(10);
/// An hour, if none of them is empty.
const KEPT_INTERVALS: usize = 360;
const PERCENTILES: [f64; 13] = [0.0, 25.0, 50.0, 75.0, 90.0, 95.0, 98.0, 99.0, 99.5, 99.8, 99.9, 99.99, 100.0];
const NANOS_PER_MILLI: f64 = 1e6;

#[derive(Serialize, ToSchema)]
pub(crate) struct Distribution {
    measure: &'static str,
    meaning: &'static str,
    count: u64,
    /// Each percentile with its time. Empty until there is a sample.
    percentiles_ns: Vec<(f64, u64)>,
}

pub(crate) struct History {
    start: (SystemTime, Instant),
    /// When the open interval began, and the totals at that time.
    opened: (Duration, Telemetry),
    /// The lines of each interval that had samples. As text they are a small part of the histograms' size.
    closed: VecDeque<Vec<u8>>,
}

/// Latency percentiles since the start
#[utoipa::path(
    get, path = "/v1/latency", operation_id = "get_latency", tag = "latency",
    responses((status = 200, description = "One for each measure", body = Vec<Distribution>)),
)]
pub(crate) async fn percentiles(State(pce): State<Pce>) -> Result<Json<[Distribution; Latency::ALL.len()]>, Error> {
    let telemetry = pce.telemetry().await?;
    Ok(Json(Latency::ALL.map(|latency| {
        let (histogram, (measure, meaning)) = (telemetry.histogram_ns(latency), describe(latency));
        let percentiles = PERCENTILES.into_iter().filter(|_| !histogram.is_empty());
        let percentiles_ns = percentiles.map(|it| (it, histogram.value_at_percentile(it))).collect();
        Distribution { measure, meaning, count: histogram.len(), percentiles_ns }
    })))
}

/// Recent latencies as an HdrHistogram interval log
#[utoipa::path(
    get, path = "/v1/latency.hlog", operation_id = "get_latency_log", tag = "latency",
    responses((status = 200, description = "The log", body = String, content_type = "text/plain")),
)]
pub(crate) async fn log(
    State(pce): State<Pce>,
    Extension(history): Extension<Arc<Mutex<History>>>,
) -> Result<impl IntoResponse, Error> {
    // Locked first, so that the totals are not older than the open interval.
    let history = history.lock().await;
    let totals = pce.telemetry().await?;
    let text = history.log(history.start.1.elapsed(), &totals);
    let headers =
        [(CONTENT_TYPE, "text/plain; charset=utf-8"), (CONTENT_DISPOSITION, "attachment; filename=latency.hlog")];
    Ok((headers, text.map_err(|error| Error::new(StatusCode::INTERNAL_SERVER_ERROR, error))?))
}

impl History {
    /// Keeps a history for as long as the shards run.
    pub(crate) fn start(pce: Pce) -> Arc<Mutex<Self>> {
        let shared = Arc::new(Mutex::new(Self::new()));
        let history = shared.clone();
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(INTERVAL).await;
                let mut history = history.lock().await;
                let Ok(totals) = pce.telemetry().await else { return };
                let now = history.start.1.elapsed();
                if let Err(error) = history.close_interval(now, totals) {
                    tracing::warn!(%error, "an interval of the latency log stays open");
                }
            }
        });
        shared
    }

    fn new() -> Self {
        Self { start: (SystemTime::now(), Instant::now()), opened: Default::default(), closed: VecDeque::new() }
    }

    fn close_interval(&mut self, now: Duration, totals: Telemetry) -> io::Result<()> {
        let lines = self.open_interval(now, &totals)?;
        self.closed.extend((!lines.is_empty()).then_some(lines));
        self.closed.drain(..self.closed.len().saturating_sub(KEPT_INTERVALS));
        self.opened = (now, totals);
        Ok(())
    }

    fn open_interval(&self, now: Duration, totals: &Telemetry) -> io::Result<Vec<u8>> {
        let ((since, before), mut lines, mut serializer) = (&self.opened, Vec::new(), V2DeflateSerializer::new());
        let mut builder = IntervalLogWriterBuilder::new();
        let mut log = builder.with_max_value_divisor(NANOS_PER_MILLI).begin_log_with(&mut lines, &mut serializer)?;
        for latency in Latency::ALL {
            let mut samples = totals.histogram_ns(latency).clone();
            samples.subtract(before.histogram_ns(latency)).map_err(io::Error::other)?;
            if !samples.is_empty() {
                let tag = Tag::new(describe(latency).0);
                log.write_histogram(&samples, *since, now - *since, tag).map_err(io::Error::other)?;
            }
        }
        // Each writer begins with a comment, which the whole log needs only once.
        Ok(lines
            .split_inclusive(|&byte| byte == b'\n')
            .filter(|line| !line.starts_with(b"#"))
            .flatten()
            .copied()
            .collect())
    }

    fn log(&self, now: Duration, totals: &Telemetry) -> io::Result<Vec<u8>> {
        let mut text = Vec::new();
        IntervalLogWriterBuilder::new()
            .add_comment("Values are in nanoseconds")
            .with_start_time(self.start.0)
            .with_base_time(self.start.0)
            .with_max_value_divisor(NANOS_PER_MILLI)
            .begin_log_with(&mut text, &mut V2DeflateSerializer::new())?;
        text.extend(self.closed.iter().flatten());
        text.extend(self.open_interval(now, totals)?);
        Ok(text)
    }
}

#[cfg(test)]
mod tests {
    use hdrhistogram::serialization::interval_log::{IntervalLogIterator, LogEntry};

    use super::*;

    /// The tag, start in seconds and largest value in whole milliseconds of each line.
    fn read(log: &[u8]) -> Vec<(String, u64, u64)> {
        let lines = IntervalLogIterator::new(log).filter_map(|entry| match entry.unwrap() {
            LogEntry::Interval(it) => Some((it.tag()?.to_string(), it.start_timestamp().as_secs(), it.max() as u64)),
            _ => None,
        });
        lines.collect()
    }

    #[test]
    fn an_interval_has_only_its_own_samples_and_the_oldest_go() {
        let (mut history, mut totals) = (History::new(), Telemetry::default());
        totals.record(Latency::Compute, Duration::from_millis(9), 1);
        history.close_interval(INTERVAL, totals.clone()).unwrap();
        history.close_interval(2 * INTERVAL, totals.clone()).unwrap();
        totals.record(Latency::Compute, Duration::from_millis(2), 1);
        let log = history.log(3 * INTERVAL, &totals).unwrap();
        assert_eq!(read(&log), [("compute".into(), 0, 9), ("compute".into(), 20, 2)]);

        for interval in 3..403 {
            totals.record(Latency::Compute, Duration::from_millis(2), 1);
            history.close_interval(interval * INTERVAL, totals.clone()).unwrap();
        }
        let lines = read(&history.log(403 * INTERVAL, &totals).unwrap());
        assert_eq!((lines.len(), lines[0].1), (360, 420));
    }
}

//! What two readings of the metrics show.

use std::collections::BTreeMap;

use serde::Serialize;

use super::sample::Sample;

const LATENCIES: [&str; 5] = ["request", "compute", "event_to_update", "convergence", "acknowledgement"];
const RATES: [(&str, &str); 6] = [
    ("received", "messages_total{direction=\"received\""),
    ("sent", "messages_total{direction=\"sent\""),
    ("requests", "request_seconds_count"),
    ("updates", "updates_total{"),
    ("searches", "searches_total{"),
    ("errors", "errors_total{"),
];

#[derive(Serialize)]
pub(super) struct Frame {
    pub sessions: u64,
    pub lsps: u64,
    pub held: u64,
    pub pending: u64,
    pub topology_version: u64,
    pub converged_version: u64,
    pub topology_stale_s: Option<u64>,
    pub per_second: BTreeMap<&'static str, f64>,
    pub latencies: BTreeMap<&'static str, Latency>,
    pub shards: Vec<Shard>,
}

#[derive(Serialize)]
pub(super) struct Shard {
    pub sessions: u64,
    pub lsps: u64,
    pub pending: u64,
    pub queue_depth: u64,
    /// The share of the interval.
    pub busy: f64,
    pub worker_busy: f64,
}

/// Since the start, but for the last.
#[derive(Serialize)]
pub(super) struct Latency {
    pub count: u64,
    pub p50_s: Option<f64>,
    pub p90_s: Option<f64>,
    pub p99_s: Option<f64>,
    pub p999_s: Option<f64>,
    pub max_s: Option<f64>,
    pub recent_p99_at_most_s: Option<f64>,
}

impl Frame {
    pub(super) fn between(before: &Sample, now: &Sample) -> Self {
        // Counters fall when the server is restarted.
        let growth = |prefix: &str| Some(now.sum(prefix) - before.sum(prefix)).filter(|&it| it > 0.0).unwrap_or(0.0);
        let rate = |prefix: &str| growth(prefix) / (now.at - before.at).as_secs_f64();
        let gauge = |series: &str| now.get(series).unwrap_or_default() as u64;
        let shard = |number| {
            let series = |name| format!("shard_{name}{{shard=\"{number}\"}}");
            Shard {
                sessions: gauge(&series("sessions")),
                lsps: gauge(&series("lsps")),
                pending: gauge(&series("lsps_pending")),
                queue_depth: gauge(&series("queue_depth")),
                busy: rate(&series("busy_seconds_total")),
                worker_busy: rate(&format!("worker_busy_seconds_total{{worker=\"{number}\"}}")),
            }
        };
        let latency = |name| {
            let quantile = |it| now.get(&format!("latency_quantile_seconds{{measure=\"{name}\",quantile=\"{it}\"}}"));
            let (count, buckets) = (format!("{name}_seconds_count"), format!("{name}_seconds_bucket{{le=\""));
            let enough = 0.99 * growth(&count);
            let bounds = now.starting(&buckets).map(|(rest, _)| rest);
            let bounds = bounds.filter(|rest| enough > 0.0 && growth(&format!("{buckets}{rest}")) >= enough);
            let bounds = bounds.filter_map(|rest| rest.strip_suffix("\"}")?.parse::<f64>().ok());
            Latency {
                count: gauge(&count),
                p50_s: quantile("0.5"),
                p90_s: quantile("0.9"),
                p99_s: quantile("0.99"),
                p999_s: quantile("0.999"),
                max_s: quantile("1"),
                // Beyond the last bucket, only the maximum is a bound.
                recent_p99_at_most_s: bounds.chain(quantile("1").filter(|_| enough > 0.0)).reduce(f64::min),
            }
        };
        Self {
            sessions: gauge("sessions"),
            lsps: now.sum("lsps{") as u64,
            held: gauge("lsps_held"),
            pending: gauge("lsps_pending"),
            topology_version: gauge("topology_version"),
            converged_version: gauge("converged_version"),
            topology_stale_s: now.get("topology_stale_seconds").map(|age_s| age_s as u64),
            per_second: RATES.map(|(name, prefix)| (name, rate(prefix))).into(),
            latencies: LATENCIES.map(|name| (name, latency(name))).into(),
            shards: (0..now.starting("shard_sessions{").count()).map(shard).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use super::*;

    #[test]
    fn rates_and_the_recent_percentile_count_only_the_interval() {
        let metrics = |fast: u32, slow: u32| {
            let (name, all) = ("signalbox_request_seconds", fast + slow);
            format!(
                "{name}_count {all}\n{name}_bucket{{le=\"0.001\"}} {fast}\n\
                 {name}_bucket{{le=\"0.5\"}} {all}\n{name}_bucket{{le=\"+Inf\"}} {all}\n"
            )
        };
        let start = Instant::now();
        let before = Sample::parse(&metrics(10_000, 50), start);
        for (fast, slow, rate, bound) in [
            (10_200, 50, 100.0, Some(0.001)),
            (10_090, 60, 50.0, Some(0.5)),
            (10_000, 50, 0.0, None),
            (5, 0, 0.0, None),
        ] {
            let frame = Frame::between(&before, &Sample::parse(&metrics(fast, slow), start + Duration::from_secs(2)));
            assert_eq!((frame.per_second["requests"], frame.latencies["request"].recent_p99_at_most_s), (rate, bound));
        }
    }
}

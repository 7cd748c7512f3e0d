//! `/metrics`, in the Prometheus text format. No label holds text that a peer or a user chose.

use std::fmt::{self, Debug};
use std::time::Duration;

use axum::Extension;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeGaugeValue, MetricEncoder, NoLabelSet, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::Registry;
use signalbox_control::{Change, PathState};
use signalbox_runtime::Pce;
use signalbox_shard::{Latency, Limit, Telemetry};

use crate::error::Error;
use crate::status::Status;

const QUANTILES: [f64; 5] = [0.5, 0.9, 0.99, 0.999, 1.0];
const NANOS_PER_SECOND: f64 = 1e9;

pub(crate) type Labels = Vec<(&'static str, String)>;

struct Reading {
    status: Status,
    telemetry: Telemetry,
    label_bytes: usize,
    guard: crate::Guard,
}

/// Metrics for Prometheus
#[utoipa::path(
    get, path = "/metrics", operation_id = "get_metrics", tag = "metrics",
    responses((status = 200, description = "The metrics", body = String, content_type = "application/openmetrics-text")),
)]
pub(crate) async fn get(
    State(pce): State<Pce>,
    Extension(bgp): Extension<Option<signalbox_bgp::Monitor>>,
    Extension(policies): Extension<signalbox_policy::Policies>,
    Extension(guard): Extension<crate::Guard>,
    Extension(cluster): crate::cluster::IfAny,
) -> Result<impl IntoResponse, Error> {
    let (status, mut telemetry) = (Status::of(&pce).await?, pce.telemetry().await?);
    let bgp = bgp.map(|monitor| monitor.status());
    bgp.iter().for_each(|bgp| crate::bgp::add_refusals(bgp, &mut telemetry.refusals));
    let mut registry = Registry::with_prefix("signalbox");
    registry.register_collector(Box::new(Reading {
        status,
        telemetry,
        label_bytes: pce.network().label_bytes(),
        guard: guard.clone(),
    }));
    registry.register_collector(Box::new(crate::cores::Metrics::of(&pce).await?));
    registry.register_collector(Box::new(crate::policies::Metrics(policies.census().await?)));
    registry.register_collector(Box::new(guard));
    if let Some(cluster) = cluster {
        registry.register_collector(Box::new(crate::cluster::Metrics(cluster.view())));
    }
    if let Some(bgp) = bgp {
        registry.register_collector(Box::new(crate::bgp::Metrics(bgp)));
    }
    let mut body = String::new();
    text::encode(&mut body, &registry).map_err(|error| Error::new(StatusCode::INTERNAL_SERVER_ERROR, error))?;
    Ok(([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], body))
}

impl Collector for Reading {
    fn encode(&self, encoder: DescriptorEncoder) -> fmt::Result {
        let mut out = Out(encoder);
        self.gauges(&mut out)?;
        self.counters(&mut out)?;
        self.latencies(&mut out)
    }
}

impl Reading {
    fn gauges(&self, out: &mut Out<'_>) -> fmt::Result {
        let status = &self.status;
        let by_state = status.lsps_by_state.iter().map(|(state, &count)| (label("state", state), count as u64));
        let held = status.lsps_by_state[PathState::HeldInvalid.name()];
        out.gauge("sessions", "PCEP sessions that are up", plain(status.sessions as u64))?;
        out.gauge("lsps", "LSPs by the state of their path", by_state)?;
        out.gauge("lsps_held", "LSPs that a pin holds on an invalid path", plain(held as u64))?;
        out.gauge("withdrawals_held", "Withdrawals that the brake holds", plain(status.withdrawals_held as u64))?;
        out.gauge("lsps_pending", "LSPs that wait to be computed or written", plain(status.pending as u64))?;
        let stale = status.topology_stale_s.map(|age_s| (Labels::new(), age_s));
        out.gauge("topology_stale_seconds", "The age of the topology; absent unless it is stale", stale)?;
        out.gauge("topology_version", "The newest snapshot", plain(status.topology_version))?;
        out.gauge(
            "converged_version",
            "The newest snapshot whose updates are all written",
            plain(status.converged_version),
        )?;
        out.gauge(
            "label_bytes",
            "Memory taken by the hub labels of the newest snapshot",
            plain(self.label_bytes as u64),
        )
    }

    fn counters(&self, out: &mut Out<'_>) -> fmt::Result {
        let all = &self.telemetry;
        let directed = |direction, more: Labels| [label("direction", direction), more].concat();
        let messages = [("sent", &all.messages_sent), ("received", &all.messages_received)].into_iter().flat_map(
            |(direction, counts)| {
                counts.iter().map(move |(kind, &count)| (directed(direction, label("type", kind)), count))
            },
        );
        let errors = [("sent", &all.errors_sent), ("received", &all.errors_received)].into_iter().flat_map(
            |(direction, counts)| {
                counts.iter().map(move |(code, &count)| {
                    (directed(direction, [label("type", code.kind), label("value", code.value)].concat()), count)
                })
            },
        );
        let updates = Change::ALL.map(|change| label("reason", change.name())).into_iter().zip(all.updates);
        let failures = [("rejected", all.updates_rejected), ("timed-out", all.updates_timed_out)];
        let refusals = Limit::ALL.iter().map(|&limit| (label("limit", limit.name()), all.refusals.of(limit)));
        let refusals = refusals.chain(self.guard.refusals().map(|(limit, count)| (label("limit", limit), count)));
        let searches =
            [("labels", all.searches.labels), ("dijkstra", all.searches.dijkstra), ("exact", all.searches.exact)];

        out.counter("sessions_opened", "PCEP sessions that came up", plain(all.sessions_opened))?;
        out.counter("sessions_closed", "PCEP sessions that ended", plain(all.sessions_closed))?;
        let syncs = signalbox_shard::Synchronization::ALL.map(|it| (label("kind", it.name()), all.syncs[it as usize]));
        out.counter("syncs", "State syncs that were completed or skipped", syncs)?;
        out.counter("refusals", "What each limit has turned away", refusals)?;
        let tls_failures =
            signalbox_shard::TlsFailure::ALL.map(|it| (label("cause", it.name()), all.tls_failures[it as usize]));
        out.counter("tls_failures", "PCEP connections that ended over TLS or the lack of it", tls_failures)?;
        out.counter("messages", "PCEP messages", messages)?;
        out.counter("errors", "PCEP errors by type and value", errors)?;
        out.counter("updates", "PCUpd messages by reason", updates)?;
        out.counter("update_failures", "Updates that failed", failures.map(|(how, count)| (label("how", how), count)))?;
        out.counter("lsps_examined", "LSPs that topology events had examined", plain(all.lsps_examined))?;
        out.counter(
            "searches",
            "Searches by method",
            searches.map(|(method, count)| (label("method", method), count)),
        )?;
        out.counter("searches_given_up", "Exact searches that ran out of budget", plain(all.searches.gave_up))?;
        out.counter("panics", "Faults of our own that were contained", plain(all.panics))
    }

    fn latencies(&self, out: &mut Out<'_>) -> fmt::Result {
        let mut quantiles = Vec::new();
        for latency in Latency::ALL {
            let (histogram, (measure, help)) = (self.telemetry.histogram_ns(latency), describe(latency));
            // From 1 µs to 50 s in steps of 1, 2 and 5, and then the rest.
            let bounds_ns = (3..=10).flat_map(|power| [1, 2, 5].map(|step| step * 10_u64.pow(power)));
            let mut below = 0;
            let mut bucket = |bound: f64, at_most: u64| (bound, at_most - std::mem::replace(&mut below, at_most));
            let mut buckets: Vec<_> =
                bounds_ns.map(|ns| bucket(ns as f64 / NANOS_PER_SECOND, histogram.count_between(0, ns))).collect();
            buckets.push(bucket(f64::INFINITY, histogram.len()));

            let (name, sum) =
                (format!("{measure}_seconds"), histogram.mean() * histogram.len() as f64 / NANOS_PER_SECOND);
            let mut metric = out.0.encode_descriptor(&name, help, None, MetricType::Histogram)?;
            metric.encode_histogram::<NoLabelSet>(sum, histogram.len(), &buckets, None)?;
            quantiles.extend(QUANTILES.iter().filter(|_| !histogram.is_empty()).map(|&quantile| {
                let seconds = histogram.value_at_quantile(quantile) as f64 / NANOS_PER_SECOND;
                ([label("measure", measure), label("quantile", quantile)].concat(), seconds)
            }));
        }
        out.gauge("latency_quantile_seconds", "Quantiles of each histogram since the start, to within 1 %", quantiles)
    }
}

pub(crate) fn describe(latency: Latency) -> (&'static str, &'static str) {
    match latency {
        Latency::Request => ("request", "From reading a PCReq to writing its PCRep"),
        Latency::Compute => ("compute", "A worker's time for one request or LSP"),
        Latency::EventToUpdate => ("event_to_update", "From the arrival of an event to the writing of each update"),
        Latency::Convergence => ("convergence", "From the arrival of an event to the writing of its last update"),
        Latency::Acknowledgement => ("acknowledgement", "From sending an update to the report that answers it"),
    }
}

pub(crate) struct Out<'a>(pub DescriptorEncoder<'a>);

impl Out<'_> {
    pub(crate) fn counter(
        &mut self,
        name: &str,
        help: &str,
        series: impl IntoIterator<Item = (Labels, u64)>,
    ) -> fmt::Result {
        self.family(name, help, MetricType::Counter, series, |out, value| {
            out.encode_counter::<NoLabelSet, _, u64>(value, None)
        })
    }

    pub(crate) fn seconds(
        &mut self,
        name: &str,
        help: &str,
        series: impl IntoIterator<Item = (Labels, Duration)>,
    ) -> fmt::Result {
        self.family(name, help, MetricType::Counter, series, |out, time| {
            out.encode_counter::<NoLabelSet, _, u64>(&time.as_secs_f64(), None)
        })
    }

    pub(crate) fn gauge<T: EncodeGaugeValue>(
        &mut self,
        name: &str,
        help: &str,
        series: impl IntoIterator<Item = (Labels, T)>,
    ) -> fmt::Result {
        self.family(name, help, MetricType::Gauge, series, |out, value| out.encode_gauge(value))
    }

    fn family<T>(
        &mut self,
        name: &str,
        help: &str,
        kind: MetricType,
        series: impl IntoIterator<Item = (Labels, T)>,
        encode: impl Fn(&mut MetricEncoder<'_>, &T) -> fmt::Result,
    ) -> fmt::Result {
        let mut metric = self.0.encode_descriptor(name, help, None, kind)?;
        series.into_iter().try_for_each(|(labels, value)| {
            if labels.is_empty() {
                encode(&mut metric, &value)
            } else {
                encode(&mut metric.encode_family(&labels)?, &value)
            }
        })
    }
}

pub(crate) fn label(name: &'static str, value: impl ToString) -> Labels {
    vec![(name, value.to_string())]
}

pub(crate) fn plain(value: u64) -> [(Labels, u64); 1] {
    [(Labels::new(), value)]
}

impl Debug for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reading").finish_non_exhaustive()
    }
}

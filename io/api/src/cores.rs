//! The metrics of each shard and each worker.

use std::fmt;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::DescriptorEncoder;
use signalbox_runtime::{Pce, ShardLoad, Stopped, WorkerLoad};
use signalbox_shard::Gauges;

use crate::metrics::{Labels, Out, label};

#[derive(Debug)]
pub(crate) struct Metrics {
    gauges: Vec<Gauges>,
    shards: Vec<ShardLoad>,
    workers: Vec<WorkerLoad>,
}

impl Metrics {
    pub(crate) async fn of(pce: &Pce) -> Result<Self, Stopped> {
        // A shard answers only once it has worked through its queue, so the depths are read first.
        let (shards, workers) = (pce.shard_loads(), pce.worker_loads());
        Ok(Self { gauges: pce.ask_all(|shard, _| shard.gauges()).await?, shards, workers })
    }

    fn shards(&self, out: &mut Out<'_>) -> fmt::Result {
        let gauge = |value: fn(&Gauges) -> usize| each("shard", &self.gauges, move |it| value(it) as u64);
        out.gauge("shard_sessions", "PCEP sessions that are up", gauge(|it| it.sessions))?;
        out.gauge("shard_lsps", "LSPs that it holds", gauge(|it| it.lsps.iter().sum()))?;
        out.gauge("shard_lsps_pending", "LSPs that wait to be computed or written", gauge(|it| it.pending))?;
        let depths = each("shard", &self.shards, |it| it.queue_depth as u64);
        out.gauge("shard_queue_depth", "Connections, results and calls that wait for it", depths)?;
        out.seconds("shard_busy_seconds", "Time spent working", each("shard", &self.shards, |it| it.busy))?;
        let scanning = each("shard", &self.shards, |it| it.scanning);
        out.seconds("shard_scan_seconds", "Time spent finding the LSPs that events touch", scanning)
    }

    fn workers(&self, out: &mut Out<'_>) -> fmt::Result {
        let count = |value: fn(&WorkerLoad) -> u64| each("worker", &self.workers, value);
        out.gauge("worker_queue_depth", "Batches of its core's shard that wait", count(|it| it.queue_depth as u64))?;
        out.seconds("worker_busy_seconds", "Time spent on tasks", each("worker", &self.workers, |it| it.busy))?;
        out.counter("worker_tasks", "Batches of LSPs or requests taken", count(|it| it.tasks))?;
        out.counter("worker_steals", "Tasks taken from another core's shard", count(|it| it.steals))?;
        let searches = each("worker", &self.workers, |it| it.searches).flat_map(|(worker, effort)| {
            [("labels", effort.labels), ("dijkstra", effort.dijkstra), ("exact", effort.exact)]
                .map(|(method, count)| ([worker.clone(), label("method", method)].concat(), count))
        });
        out.counter("worker_searches", "Searches by method", searches)
    }
}

impl Collector for Metrics {
    fn encode(&self, encoder: DescriptorEncoder) -> fmt::Result {
        let mut out = Out(encoder);
        self.shards(&mut out)?;
        self.workers(&mut out)
    }
}

fn each<T, V>(name: &'static str, threads: &[T], value: impl Fn(&T) -> V) -> impl Iterator<Item = (Labels, V)> {
    threads.iter().enumerate().map(move |(index, thread)| (label(name, index), value(thread)))
}

//! `signalbox top`.

mod frame;
mod sample;

use std::io::{IsTerminal, stdout};
use std::time::Duration;

use self::frame::Frame;
use self::sample::Sample;
use super::Common;
use crate::output::{Table, duration, print, print_json};

const CLEAR_SCREEN: &str = "\x1b[H\x1b[J";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The time over which rates are taken
    #[arg(long, value_name = "SECONDS", default_value = "1", value_parser = interval)]
    interval: Duration,
    /// Print one frame and end
    #[arg(long)]
    once: bool,
    #[command(flatten)]
    common: Common,
}

fn interval(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.1..=3600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected a number from 0.1 to 3600")
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let client = args.common.server.client()?;
    let mut before = Sample::take(&client)?;
    loop {
        std::thread::sleep(args.interval);
        let now = Sample::take(&client)?;
        let frame = Frame::between(&before, &now);
        if args.common.json {
            print_json(&serde_json::to_value(&frame)?)?;
        } else if args.once {
            print(&draw(&frame))?;
        } else if stdout().is_terminal() {
            print(&format!("{CLEAR_SCREEN}signalbox at {}; Ctrl-C ends\n{}", args.common.server.api, draw(&frame)))?;
        } else {
            print(&(draw(&frame) + "\n"))?;
        }
        if args.once {
            return Ok(());
        }
        before = now;
    }
}

fn draw(frame: &Frame) -> String {
    let Frame { sessions, lsps, held, pending, topology_version, converged_version, .. } = frame;
    let stale = frame.topology_stale_s.map_or(String::new(), |age_s| format!(", STALE for {age_s} s"));
    let summary = format!(
        "{sessions} sessions, {lsps} LSPs, {held} held, {pending} pending; \
         topology version {topology_version}, converged up to {converged_version}{stale}\n"
    );
    let percent = |share: f64| format!("{:.0}%", share * 100.0);
    let shards = frame.shards.iter().enumerate().map(|(number, it)| {
        let counts = [number as u64, it.sessions, it.lsps, it.pending, it.queue_depth].map(|count| count.to_string());
        counts.into_iter().chain([percent(it.busy), percent(it.worker_busy)]).collect()
    });
    let names = Vec::from_iter(frame.per_second.keys().map(|name| name.replace('_', " ").to_uppercase() + "/s"));
    let rates = frame.per_second.values().map(|rate| format!("{rate:.0}")).collect();
    let time = |seconds: Option<f64>| seconds.map_or("-".into(), duration);
    let latencies = frame.latencies.iter().map(|(name, it)| {
        let recent = it.recent_p99_at_most_s.map_or("-".into(), |bound| format!("<= {}", duration(bound)));
        let since_start = [it.p50_s, it.p90_s, it.p99_s, it.p999_s, it.max_s].map(time);
        [name.replace('_', " "), it.count.to_string()].into_iter().chain(since_start).chain([recent]).collect()
    });
    [
        summary,
        Table::new(&Vec::from_iter(names.iter().map(String::as_str))).render([rates]),
        Table::new(&["LATENCY", "COUNT", "P50", "P90", "P99", "P99.9", "MAX", "P99 NOW"]).render(latencies),
        Table::new(&["SHARD", "SESSIONS", "LSPS", "PENDING", "QUEUE", "BUSY", "WORKER BUSY"]).render(shards),
    ]
    .join("\n")
}

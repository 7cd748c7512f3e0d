//! `signalbox events`.

use serde_json::Value;

use super::Common;
use crate::output::{Table, duration, items, note, print, print_json, text, time};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// How many of the latest to show
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u16).range(1..=1000))]
    limit: u16,
    /// Go on to print each new event once it has converged
    #[arg(short, long)]
    follow: bool,
    #[command(flatten)]
    common: Common,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let client = args.common.server.client()?;
    let page: Value = client.get(&format!("/v1/events?limit={}", args.limit))?;
    let mut events = Vec::from_iter(items(&page["items"]).iter().rev().cloned());
    let mut table = Table::new(&["TIME", "VERSION", "MOVED", "WITHDRAWN", "HELD", "CONVERGED IN", "EVENT"]);
    if !args.follow {
        return match args.common.json {
            true => print_json(&events.into()),
            false if events.is_empty() => {
                note("none");
                Ok(())
            }
            false => print(&table.render(events.iter().map(row))),
        };
    }
    let mut show = |events: &[Value]| match args.common.json {
        true => events.iter().try_for_each(print_json),
        false => print(&table.render(events.iter().map(row))),
    };
    // Those whose counts can still grow are left to the stream.
    let version = |event: &Value| event["topology_version"].as_u64().unwrap_or_default();
    let converged = events.iter().take_while(|event| !event["convergence_us"].is_null()).count();
    let unfinished = events.split_off(converged).first().map(|event| version(event).saturating_sub(1));
    let after = unfinished.or(events.last().map(version)).unwrap_or_default();
    show(&events)?;
    client.patient().follow(&format!("/v1/events/stream?after={after}"), |event| show(&[event]))
}

fn row(event: &Value) -> Vec<String> {
    let counts = ["topology_version", "moved", "withdrawn", "held"].map(|field| text(&event[field]));
    let converged = event["convergence_us"].as_f64().map_or("not yet".into(), |us| duration(us / 1e6));
    [time(&event["unix_ms"])].into_iter().chain(counts).chain([converged, text(&event["summary"])]).collect()
}

//! `signalbox what-if`.

use std::time::Duration;

use anyhow::ensure;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Value, json};

use super::Common;
use crate::client::{Client, Failure, Refusal};
use crate::output::{Table, bandwidth, items, print, print_json, router, text};

const POLL_INTERVAL: Duration = Duration::from_millis(100);
const OUTCOMES: [(&str, &str); 4] = [
    ("stranded", "held by a pin on an invalid path"),
    ("lost", "left without a path"),
    ("moved", "sent another path"),
    ("rerouted", "led over other links by the IGP"),
];

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    question: Question,
    /// The most rows in each table
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u16).range(1..=1000))]
    limit: u16,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
#[group(required = true, multiple = true)]
struct Question {
    /// Fail both directions of this link. Each of these flags may be repeated
    #[arg(long, value_name = "ID")]
    fail_link: Vec<String>,
    /// Fail this router
    #[arg(long, value_name = "NAME")]
    fail_router: Vec<String>,
    /// Fail every link of this shared risk link group
    #[arg(long, value_name = "N")]
    fail_srlg: Vec<u32>,
    /// Drain both directions of this link
    #[arg(long, value_name = "ID")]
    drain_link: Vec<String>,
    /// Drain this router
    #[arg(long, value_name = "NAME")]
    drain_router: Vec<String>,
    /// Drain every link of this shared risk link group
    #[arg(long, value_name = "N")]
    drain_srlg: Vec<u32>,
    /// Fail each link in turn, and rank the worst
    #[arg(long, conflicts_with_all = ["fail_link", "fail_router", "fail_srlg", "drain_link", "drain_router", "drain_srlg"])]
    sweep: bool,
}

pub(super) fn run(Args { question, limit, common }: &Args) -> anyhow::Result<()> {
    let client = common.server.client()?.patient();
    if question.sweep {
        let sweep = sweep(&client, *limit)?;
        return if common.json { print_json(&sweep) } else { print(&ranking(&sweep)) };
    }
    let body = json!({
        "fail": {"links": question.fail_link, "routers": question.fail_router, "srlgs": question.fail_srlg},
        "drain": {"links": question.drain_link, "routers": question.drain_router, "srlgs": question.drain_srlg},
    });
    let answer = client.post(&format!("/v1/what-if?limit={limit}"), &body).map_err(as_not_found)?;
    if common.json { print_json(&answer) } else { print(&prediction(&answer)) }
}

/// Our question is well formed, so an item that the server blames is one that its topology lacks.
fn as_not_found(error: anyhow::Error) -> anyhow::Error {
    match error.downcast_ref() {
        Some(Refusal { cause, field: Some(field), .. }) if field.ends_with(']') => {
            Failure::NotFound(cause.strip_prefix(&format!("{field}: ")).unwrap_or(cause).into()).into()
        }
        _ => error,
    }
}

/// Joins a sweep that is already running.
fn sweep(client: &Client, limit: u16) -> anyhow::Result<Value> {
    let path = format!("/v1/what-if/sweep?limit={limit}");
    let mut sweep: Value = client.get(&path)?;
    if sweep["state"] != "running" {
        sweep = client.post(&path, &Value::Null)?;
    }
    let bar = ProgressBar::new(0).with_style(ProgressStyle::with_template("{wide_bar} {pos}/{len} links, {eta} left")?);
    while sweep["state"] == "running" {
        bar.set_length(sweep["total"].as_u64().unwrap_or_default());
        bar.set_position(sweep["done"].as_u64().unwrap_or_default());
        std::thread::sleep(POLL_INTERVAL);
        sweep = client.get(&path)?;
    }
    bar.finish_and_clear();
    ensure!(sweep["state"] == "done", "the sweep did not finish; the server's log says why");
    Ok(sweep)
}

fn ranking(sweep: &Value) -> String {
    let row = |it: &Value| {
        ["link", "from", "to", "stranded", "lost", "moved", "rerouted"].map(|field| text(&it[field])).into()
    };
    let mut table = Table::new(&["LINK", "FROM", "TO", "STRANDED", "LOST", "MOVED", "REROUTED"]);
    let table = table.render(items(&sweep["ranking"]).iter().map(row));
    format!("{} single failures, {}\n\n{table}", count(&sweep["total"]), basis(sweep))
}

fn prediction(answer: &Value) -> String {
    let totals = OUTCOMES.map(|(name, _)| format!("{} {name}", count(&answer[name]["count"]))).join(", ");
    let unsettled =
        if answer["settled"] == false { "LSPs were still displacing each other when it was cut off\n" } else { "" };
    let change = |it: &Value, field: &str, show: fn(&Value) -> String| {
        format!("{} -> {}", show(&it[format!("{field}_before")]), show(&it[format!("{field}_after")]))
    };
    let lsp = |it: &Value| {
        let (from, cost) = (router(&it["head"], &it["pcc_id"]), change(it, "cost", text));
        let detour = new_links(items(&it["links_before"]), items(&it["links_after"]));
        vec![from, text(&it["plsp_id"]), text(&it["symbolic_path_name"]), text(&it["tail"]), cost, detour]
    };
    let link = |it: &Value| {
        let load = [change(it, "lsps", text), change(it, "reserved_bps", bandwidth), bandwidth(&it["bandwidth_bps"])];
        ["id", "from", "to"].map(|field| text(&it[field])).into_iter().chain(load).collect()
    };
    let lsps = OUTCOMES.map(|(name, meaning)| {
        section(&format!("{name}: {meaning}"), &["FROM", "ID", "NAME", "TO", "COST", "NEW LINKS"], &answer[name], lsp)
    });
    let heading = ["LINK", "FROM", "TO", "LSPS", "RESERVED", "CAPACITY"];
    let links = section("links whose load changes", &heading, &answer["links"], link);
    format!("{totals}, {}\n{unsettled}{}{links}", basis(answer), lsps.concat())
}

/// Whole paths would not fit a terminal.
fn new_links(before: &[Value], after: &[Value]) -> String {
    let mut new = after.iter().filter(|link| !before.contains(link));
    match (new.next().map(text), new.count()) {
        (None, _) => "-".into(),
        (Some(first), 0) => first,
        (Some(first), more) => format!("{first} +{more}"),
    }
}

fn section(title: &str, heading: &[&str], list: &Value, row: impl Fn(&Value) -> Vec<String>) -> String {
    let shown = items(&list["items"]);
    if shown.is_empty() {
        return String::new();
    }
    let more = match count(&list["count"]).saturating_sub(shown.len() as u64) {
        0 => String::new(),
        more => format!("and {more} more; --limit shows them\n"),
    };
    format!("\n{title}\n{}{more}", Table::new(heading).render(shown.iter().map(row)))
}

fn basis(answer: &Value) -> String {
    format!("with {} LSPs on topology version {}", count(&answer["lsps"]), count(&answer["topology_version"]))
}

fn count(value: &Value) -> u64 {
    value.as_u64().unwrap_or_default()
}

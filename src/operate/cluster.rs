//! `signalbox drain`, and the cluster's part of `signalbox status`.

use std::time::{Duration, Instant};

use anyhow::ensure;
use serde_json::Value;

use super::Common;
use crate::output::{Table, harmless, items, print, print_json, text};

const POLL_INTERVAL: Duration = Duration::from_millis(50);

#[derive(clap::Args)]
pub(crate) struct Drain {
    /// Let the member have routers again
    #[arg(long)]
    cancel: bool,
    /// How long to wait for the routers
    #[arg(long, value_name = "N", default_value_t = 60, conflicts_with = "cancel")]
    seconds: u32,
    #[command(flatten)]
    common: Common,
}

pub(super) fn drain(Drain { cancel, seconds, common }: &Drain) -> anyhow::Result<()> {
    let (client, deadline) = (common.server.client()?, Instant::now() + Duration::from_secs((*seconds).into()));
    let mut cluster: Value =
        serde_json::from_str(&client.call(if *cancel { "DELETE" } else { "POST" }, "/v1/drain", "")?)?;
    while !cancel && cluster["delegations"] != 0 {
        ensure!(
            Instant::now() < deadline,
            "{} LSPs are still delegated to this member: their routers have no other session, or insist. It stays draining",
            cluster["delegations"]
        );
        std::thread::sleep(POLL_INTERVAL);
        cluster = client.get("/v1/cluster")?;
    }
    let outcome = if *cancel { "takes routers again" } else { "is drained, and has no delegations" };
    if common.json {
        print_json(&cluster)
    } else {
        print(&format!("{} {outcome}\n", harmless(&text(&cluster["member"]))))
    }
}

pub(super) fn describe(cluster: &Value) -> String {
    let mut lines =
        format!("member    {}, with {} delegated LSPs\n", harmless(&text(&cluster["member"])), cluster["delegations"]);
    if cluster["in_touch"] == false {
        lines += "ETCD      cannot be reached: LSPs are rerouted, but policies cannot change, and the list below may be old\n";
    }
    let row = |member: &Value| {
        let mut row = ["name", "state", "api", "sessions", "routers", "delegating"].map(|field| text(&member[field]));
        row[1] += if member["is_leader"] == true { ", leader" } else { "" };
        row.to_vec()
    };
    let mut table = Table::new(&["MEMBER", "STATE", "API", "SESSIONS", "OWNED", "DELEGATING"]);
    lines + "\n" + &table.render(items(&cluster["members"]).iter().map(row))
}

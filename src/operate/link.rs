//! `signalbox link`, and how a link is named on the command line.

use anyhow::{bail, ensure};
use serde_json::{Value, json};

use super::Common;
use crate::client::{Client, Failure};
use crate::output::{Table, print, print_json, text};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Treat it as failed
    Down(Args),
    /// Put it back into service, after a failure or a drain
    Up(Args),
    /// Move LSPs off it, while the IGP still forwards over it
    Drain(Args),
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The link's id, or the name of the router at one end
    #[arg(value_name = "ID|ROUTER")]
    first: String,
    /// The name of the router at the other end
    #[arg(value_name = "ROUTER")]
    second: Option<String>,
    /// Only the direction that is named
    #[arg(long)]
    one_way: bool,
    /// All the parallel links between the two routers
    #[arg(long, requires = "second")]
    all: bool,
    #[command(flatten)]
    common: Common,
}

pub(super) fn run(command: &Command) -> anyhow::Result<()> {
    let (args, word, change) = match command {
        Command::Down(args) => (args, "down", json!({"up": false})),
        Command::Up(args) => (args, "up", json!({"up": true, "drained": false})),
        Command::Drain(args) => (args, "drained", json!({"drained": true})),
    };
    let client = args.common.server.client()?;
    let links = match &args.second {
        None => by_id(&client, &args.first, args.one_way)?,
        Some(second) => args.between(&client, second)?,
    };
    let event = |link: &Value| {
        let mut event = change.clone();
        event["link"] = link["id"].clone();
        event
    };
    let version = &client.post("/v1/topology/events", &links.iter().map(event).collect())?["topology_version"];
    if args.common.json {
        return print_json(
            &json!({"topology_version": version, "links": Value::from_iter(links.iter().map(|it| it["id"].clone()))}),
        );
    }
    let row = |it: &Value| vec![text(&it["id"]), format!("{} -> {}", text(&it["from"]), text(&it["to"])), word.into()];
    print(&format!("{}topology version {version}\n", Table::default().render(links.iter().map(row))))
}

/// The link and, unless `one_way`, its reverse.
fn by_id(client: &Client, id: &str, one_way: bool) -> anyhow::Result<Vec<Value>> {
    let find = |id: &str| client.list("/v1/links", &[("id", Some(id.into()))]);
    let mut links = find(id)?;
    let Some(link) = links.first() else { bail!(Failure::NotFound(format!("the topology has no link {id:?}"))) };
    if let Some(reverse) = link["reverse"].as_str().filter(|_| !one_way) {
        links.extend(find(reverse)?);
    }
    Ok(links)
}

impl Args {
    fn between(&self, client: &Client, second: &str) -> anyhow::Result<Vec<Value>> {
        let find = |from: &str, to: &str| {
            let leaving = client.list("/v1/links", &[("from", Some(from.into()))])?;
            anyhow::Ok(Vec::from_iter(leaving.into_iter().filter(|link| link["to"] == to)))
        };
        let first = &*self.first;
        let (there, back) = (find(first, second)?, if self.one_way { Vec::new() } else { find(second, first)? });
        let is_single = there.len().max(back.len()) == 1;
        let links = [there, back].concat();
        ensure!(!links.is_empty(), Failure::NotFound(format!("the topology has no link from {first:?} to {second:?}")));
        let ids = Vec::from_iter(links.iter().map(|link| text(&link["id"]))).join(", ");
        ensure!(is_single || self.all, "there are parallel links: {ids}. Name one by its id, or add --all");
        Ok(links)
    }
}

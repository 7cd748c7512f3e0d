//! `signalbox sessions`, `lsps` and `policies`. The server filters, and each page is printed as it comes.

use serde_json::Value;
use signalbox_control::PathState;
use signalbox_policy::State;

use super::Common;
use crate::client::Parameter;
use crate::output::{Table, age, items, json_line, note, print, router, text};

#[derive(clap::Args)]
struct Listing {
    /// Stop after this many
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    limit: Option<u32>,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
pub(crate) struct Sessions {
    /// Only this router's, by name or address
    #[arg(long)]
    router: Option<String>,
    /// Only those in this state
    #[arg(long, ignore_case = true, value_parser = ["synchronising", "up", "down"])]
    state: Option<String>,
    #[command(flatten)]
    listing: Listing,
}

#[derive(clap::Args)]
pub(crate) struct Lsps {
    /// Only those that start or end at this router, by name or address
    #[arg(long)]
    router: Option<String>,
    /// Only those that start at this router
    #[arg(long, value_name = "ROUTER")]
    from: Option<String>,
    /// Only those that end at this router
    #[arg(long, value_name = "ROUTER")]
    to: Option<String>,
    /// Only those that cross this link, in either direction
    #[arg(long, value_name = "ID")]
    link: Option<String>,
    /// Only those whose path is in this state
    #[arg(long, ignore_case = true, value_parser = PathState::ALL.map(PathState::name))]
    state: Option<String>,
    /// Only those with this pin
    #[arg(long, ignore_case = true, value_parser = ["any", "none", "while-valid", "permanent", "forced"])]
    pin: Option<String>,
    /// Only those with this symbolic name
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    listing: Listing,
}

#[derive(clap::Args)]
pub(crate) struct Policies {
    /// Only those in this state
    #[arg(long, ignore_case = true, value_parser = State::ALL.map(State::name))]
    state: Option<String>,
    #[command(flatten)]
    listing: Listing,
}

type Column = (&'static str, fn(&Value) -> String);

pub(super) fn sessions(args: &Sessions) -> anyhow::Result<()> {
    let columns: [Column; 10] = [
        ("ROUTER", |it| router(&it["router"], &it["addr"])),
        ("STATE", |it| text(&it["state"])),
        ("FOR", |it| age(it["age_s"].as_u64().unwrap_or_default())),
        ("LSPS", |it| text(&it["lsps"])),
        ("PROFILE", |it| text(&it["profile"])),
        ("MSD", |it| text(&it["msd"])),
        ("TLS", |it| text(&it["tls"]["version"])),
        ("IDENTITY", |it| text(&it["tls"]["identity"])),
        ("UNACKED", |it| text(&it["unacknowledged_updates"])),
        ("LAST ERROR", |it| text(&it["last_error"])),
    ];
    args.listing.print("sessions", &[("router", args.router.clone()), ("state", lower(&args.state))], &columns)
}

pub(super) fn lsps(args: &Lsps) -> anyhow::Result<()> {
    let pin = match lower(&args.pin) {
        Some(pin) if pin == "any" || pin == "none" => ("pinned", Some((pin == "any").to_string())),
        pin => ("pin", pin),
    };
    let filters = [
        ("router", args.router.clone()),
        ("head", args.from.clone()),
        ("tail", args.to.clone()),
        ("link", args.link.clone()),
        ("symbolic_path_name", args.name.clone()),
        ("path_state", lower(&args.state)),
        pin,
    ];
    let columns: [Column; 9] = [
        ("FROM", |it| router(&it["head"], &it["pcc_id"])),
        ("ID", |it| text(&it["plsp_id"])),
        ("NAME", |it| text(&it["symbolic_path_name"])),
        ("TO", |it| router(&it["tail"], &it["destination"])),
        ("STATE", |it| text(&it["path_state"])),
        ("PIN", |it| text(&it["pin"])),
        ("DELEGATED", |it| text(&it["delegated"])),
        ("COST", |it| text(&it["cost"])),
        ("SIDS", |it| super::lsp::list(it, "reported")),
    ];
    args.listing.print("lsps", &filters, &columns)
}

pub(super) fn policies(args: &Policies) -> anyhow::Result<()> {
    let columns: [Column; 7] = [
        ("NAME", |it| text(&it["name"])),
        ("FROM", |it| text(&it["policy"]["from"])),
        ("TO", |it| text(&it["policy"]["to"])),
        ("STATE", |it| text(&it["state"])),
        ("LSPS", |it| {
            let lsps = items(&it["lsps"]);
            format!("{}/{}", lsps.iter().filter(|lsp| lsp["state"] == "installed").count(), lsps.len())
        }),
        ("INGRESS", |it| text(&it["ingress_protection"]["state"])),
        ("REASON", |it| text(&it["reason"])),
    ];
    args.listing.print("policies", &[("state", lower(&args.state))], &columns)
}

fn lower(word: &Option<String>) -> Option<String> {
    word.as_deref().map(str::to_lowercase)
}

impl Listing {
    fn print(&self, list: &str, filters: &[Parameter<'_>], columns: &[Column]) -> anyhow::Result<()> {
        let (client, path) = (self.common.server.client()?, format!("/v1/{list}"));
        let (mut table, mut count) = (Table::new(&Vec::from_iter(columns.iter().map(|column| column.0))), 0);
        for page in client.pages::<Value>(&path, filters, self.limit.map_or(usize::MAX, |most| most as usize)) {
            let page = page?;
            if self.common.json {
                let line = |(place, item)| format!("{}\n{}", if place == 0 { '[' } else { ',' }, json_line(item));
                print(&String::from_iter((count..).zip(&page).map(line)))?;
            } else if !page.is_empty() {
                print(&table.render(page.iter().map(|item| columns.iter().map(|column| column.1(item)).collect())))?;
            }
            count += page.len();
        }
        match (self.common.json, count) {
            (true, 0) => print("[]\n")?,
            (true, _) => print("\n]\n")?,
            (false, 0) => note("none"),
            (false, _) => {}
        }
        Ok(())
    }
}

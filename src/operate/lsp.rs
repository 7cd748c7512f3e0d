//! `signalbox lsp`.

use std::net::IpAddr;

use anyhow::bail;
use serde_json::Value;

use super::{Common, explanation};
use crate::client::{Client, Failure, escaped};
use crate::output::{bandwidth, fields, harmless, items, print, print_json, router, text};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show what it asks for, why it is where it is, and its last changes
    Show(Args),
    /// Move it to the best path
    Recompute(Args),
    /// Take its path away until it is restored
    Teardown(Args),
    /// Give it a path again; a pinned one gets the hops that it had
    Restore(Args),
    /// Hand its delegation back to its router
    Release(Args),
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The router at which it starts, by name or address
    router: String,
    /// Its PLSP-ID or, if that is not a number, its symbolic name
    lsp: String,
    #[command(flatten)]
    common: Common,
}

pub(super) fn run(command: &Command) -> anyhow::Result<()> {
    let (args, action) = match command {
        Command::Show(args) => return show(args),
        Command::Recompute(args) => (args, "recompute"),
        Command::Teardown(args) => (args, "teardown"),
        Command::Restore(args) => (args, "restore"),
        Command::Release(args) => (args, "release"),
    };
    let client = args.common.server.client()?;
    let lsp = args.find(&client)?;
    let answer = client.post(&format!("{}/{action}", path(&lsp)), &Value::Null)?;
    if args.common.json {
        print_json(&answer)
    } else {
        print(&format!("{action} accepted for {}\n", harmless(&title(&lsp))))
    }
}

fn show(args: &Args) -> anyhow::Result<()> {
    let client = args.common.server.client()?;
    let explained: Value = client.get(&format!("{}/explain", path(&args.find(&client)?)))?;
    if args.common.json {
        return print_json(&explained);
    }
    let paragraphs = [describe(&explained["lsp"])].into_iter().chain(explanation::describe(&explained));
    print(&Vec::from_iter(paragraphs.filter(|it| !it.is_empty())).join("\n"))
}

impl Args {
    fn find(&self, client: &Client) -> anyhow::Result<Value> {
        let which =
            (if self.lsp.parse::<u32>().is_ok() { "plsp_id" } else { "symbolic_path_name" }, Some(self.lsp.clone()));
        let search = |by| client.list("/v1/lsps", &[(by, Some(self.router.clone())), which.clone()]);
        // A session's address settles it even where a router has two sessions, and needs no scan.
        let mut found = if self.router.parse::<IpAddr>().is_ok() { search("pcc_id")? } else { Vec::new() };
        if found.is_empty() {
            found = search("head")?;
        }
        match &found[..] {
            [] => bail!(Failure::NotFound(format!("router {:?} has no LSP {:?}", self.router, self.lsp))),
            [lsp] => Ok(lsp.clone()),
            several => {
                let choices = several.iter().map(|it| format!("`{} {}`", text(&it["pcc_id"]), it["plsp_id"]));
                bail!("several LSPs fit; name one of {}", Vec::from_iter(choices).join(", "))
            }
        }
    }
}

fn path(lsp: &Value) -> String {
    format!("/v1/lsps/{}/{}", escaped(&text(&lsp["pcc_id"])), escaped(&text(&lsp["plsp_id"])))
}

fn title(lsp: &Value) -> String {
    format!("LSP {} ({}) of {}", lsp["plsp_id"], text(&lsp["symbolic_path_name"]), router(&lsp["head"], &lsp["pcc_id"]))
}

/// The `reported` or the `sent` SIDs, or a tree's BitStrings.
pub(super) fn list(lsp: &Value, which: &str) -> String {
    text(match lsp.get("tree") {
        Some(tree) => &tree[format!("{which}_bit_strings")],
        None => &lsp[format!("{which}_sids")],
    })
}

fn describe(lsp: &Value) -> String {
    let field = |name: &str| text(&lsp[name]);
    let masks = lsp["affinities"].as_object().into_iter().flatten();
    let masks = masks.filter_map(|(kind, mask)| Some(format!("{kind} {:#x}", mask.as_u64().filter(|&mask| mask > 0)?)));
    let group = |it: &Value| format!("{} of type {} from {}", it["id"], it["type"], text(&it["source"]));
    let lines = [
        ("from", router(&lsp["head"], &lsp["source"])),
        ("to", router(&lsp["tail"], &lsp["destination"])),
        ("state", format!("{}; its router says {}", field("path_state"), field("operational_state"))),
        ("delegated", field("delegated")),
        ("policy", field("policy")),
        ("setup type", field("pst")),
        ("metric", field("metric")),
        ("protection", field("protection")),
        ("strict", field("strict")),
        ("MSD", field("msd")),
        ("bandwidth", bandwidth(&lsp["bandwidth_bps"])),
        ("affinities", Vec::from_iter(masks).join(", ")),
        ("groups", Vec::from_iter(items(&lsp["association_list"]).iter().map(group)).join(", ")),
        ("pin", field("pin")),
        ("pinned hops", field("pinned_hops")),
        ("cost", field("cost")),
        ("reported", list(lsp, "reported")),
        ("sent", list(lsp, "sent")),
        ("shortfall", text(&lsp["tree"]["shortfall"])),
        ("unsupported", field("unsupported")),
        ("last error", field("last_error")),
    ];
    format!("{}\n{}", harmless(&title(lsp)), fields(lines))
}

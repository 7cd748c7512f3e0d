//! `signalbox apply`: shows how a server's policies differ from a file's, and makes them the same.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{Write, stdin, stdout};
use std::path::PathBuf;

use anyhow::Context;
use serde::Deserialize;
use serde_json::{Map, Value};
use signalbox_policy::State;
use signalbox_topology::{Snapshot, read_input};

use crate::client::{Client, Server};
use crate::output::harmless_lines;

/// In the form in which the server gives it back, so that two ways to write the same are equal.
type Document = Map<String, Value>;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A JSON file of policies, or - for standard input
    #[arg(short, long, value_name = "FILE")]
    file: PathBuf,
    /// Show the difference and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Delete the policies that the file does not have
    #[arg(long)]
    prune: bool,
    /// The file's code page, if it is neither UTF-8 nor UTF-16
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    #[command(flatten)]
    server: Server,
}

#[derive(Deserialize)]
struct Stored {
    name: String,
    state: State,
    reason: Option<String>,
    #[serde(default)]
    warnings: Vec<String>,
    policy: Document,
    #[serde(default)]
    ingress_protection: Value,
    lsps: Vec<StoredLsp>,
}

#[derive(Deserialize)]
struct StoredLsp {
    state: State,
}

impl Stored {
    fn has_failed(&self) -> bool {
        let is_backup_refused =
            !self.ingress_protection.is_null() && self.lsps.iter().any(|it| it.state == State::Failed);
        self.state == State::Failed || is_backup_refused || self.ingress_protection["source"] == "refused"
    }
}

/// In the order in which they are made, so that what a deletion frees is there for the rest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Delete,
    Change,
    Retry,
    Create,
}

struct Change<'a> {
    kind: Kind,
    name: &'a str,
    before: Option<&'a Document>,
    after: Option<&'a Document>,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let wanted = args.read().with_context(|| format!("{:?}", args.file))?;
    let client = args.server.client()?;
    let stored = fetch(&client).with_context(|| format!("cannot get the policies from {}", args.server.api))?;
    let (changes, out) = (changes(&wanted, &stored, args.prune), &mut stdout().lock());
    let needs_topology = args.dry_run && changes.iter().any(|change| change.after.is_some());
    let topology = needs_topology.then(|| fetch_topology(&client)).transpose()?.flatten();
    for (done, change) in changes.iter().enumerate() {
        let mut text = change.describe();
        text.extend(topology.iter().flat_map(|topology| change.unknown_ends(topology)));
        if !args.dry_run {
            let (name, left) = (change.name, changes.len() - done);
            text +=
                &change.make(&client).with_context(|| format!("{name} failed, with {done} done and {left} left"))?;
        }
        // A reader that has seen enough is no reason to stop half way.
        _ = out.write_all(harmless_lines(&text).as_bytes());
    }
    let count = |kind| changes.iter().filter(|change| change.kind == kind).count();
    let [deleted, changed, retried, created] = [Kind::Delete, Kind::Change, Kind::Retry, Kind::Create].map(count);
    let unchanged = wanted.len() - created - changed - retried;
    let prefix = if args.dry_run { "dry run: " } else { "" };
    writeln!(
        out,
        "{prefix}{created} created, {changed} changed, {retried} retried, {deleted} deleted, {unchanged} unchanged"
    )?;
    match stored.keys().filter(|&name| !wanted.contains_key(name)).count() - deleted {
        0 => Ok(()),
        others => Ok(writeln!(out, "{others} on the server and not in the file; --prune deletes those")?),
    }
}

impl Args {
    fn read(&self) -> anyhow::Result<BTreeMap<String, Document>> {
        let bytes =
            if self.file.as_os_str() == "-" { read_input(stdin()) } else { read_input(File::open(&self.file)?) }?;
        let policies = signalbox_policy::parse_file(&bytes, self.encoding.as_deref())?;
        Ok(serde_json::from_value(serde_json::to_value(policies)?)?)
    }
}

fn fetch(client: &Client) -> anyhow::Result<BTreeMap<String, Stored>> {
    let mut all = BTreeMap::new();
    for page in client.pages("/v1/policies", &[], usize::MAX) {
        all.extend(page?.into_iter().map(|item: Stored| (item.name.clone(), item)));
    }
    Ok(all)
}

/// `None` while the server has none.
fn fetch_topology(client: &Client) -> anyhow::Result<Option<Snapshot>> {
    let loaded = signalbox_topology::parse_native(client.call("GET", "/v1/topology", "")?.as_bytes());
    Ok(loaded.ok().map(|loaded| Snapshot::new(&loaded.topology, 1)))
}

fn changes<'a>(
    wanted: &'a BTreeMap<String, Document>,
    stored: &'a BTreeMap<String, Stored>,
    prune: bool,
) -> Vec<Change<'a>> {
    let change = |name: &'a String| {
        let (before, after) = (stored.get(name), wanted.get(name));
        let kind = match (before, after) {
            (None, _) => Kind::Create,
            (_, None) => prune.then_some(Kind::Delete)?,
            (Some(before), Some(after)) if before.policy != *after => Kind::Change,
            (Some(before), _) => before.has_failed().then_some(Kind::Retry)?,
        };
        Some(Change { kind, name, before: before.map(|it| &it.policy), after })
    };
    let mut changes =
        Vec::from_iter(BTreeSet::from_iter(wanted.keys().chain(stored.keys())).into_iter().filter_map(change));
    changes.sort_by_key(|change| change.kind);
    changes
}

impl Change<'_> {
    fn describe(&self) -> String {
        let mut text = match self.kind {
            Kind::Delete => return format!("- {}\n", self.name),
            Kind::Retry => return format!("! {} has failed, and is tried again\n", self.name),
            Kind::Change => format!("~ {}\n", self.name),
            Kind::Create => format!("+ {}\n", self.name),
        };
        for field in BTreeSet::from_iter(self.before.into_iter().chain(self.after).flat_map(Map::keys)) {
            let [before, after] = [self.before, self.after].map(|document| document?.get(field));
            let shown = |value: Option<&Value>| value.map_or("(default)".into(), Value::to_string);
            match self.kind {
                _ if before == after => {}
                Kind::Create => text += &format!("    {field}: {}\n", shown(after)),
                _ => text += &format!("    {field}: {} -> {}\n", shown(before), shown(after)),
            }
        }
        text
    }

    /// A misspelt end would take a policy's LSP away.
    fn unknown_ends(&self, topology: &Snapshot) -> impl Iterator<Item = String> {
        let find = |end: &str| topology.node_named(end).or_else(|| topology.node_at(end.parse().ok()?));
        let ends = ["from", "to"].into_iter().filter_map(|field| self.after?.get(field));
        let ends = ends.flat_map(|end| end.as_array().map_or(std::slice::from_ref(end), Vec::as_slice));
        let protection = self.after.and_then(|document| document.get("ingress_protection")).into_iter();
        let around = protection.flat_map(|it| it["backups"].as_array().into_iter().flatten().chain([&it["source"]]));
        (ends.chain(around).filter_map(Value::as_str))
            .filter(move |end| find(end).is_none())
            .map(|end| format!("  warning: the topology has no router {end:?}\n"))
    }

    /// Returns what the server had to remark.
    fn make(&self, client: &Client) -> anyhow::Result<String> {
        let path = format!("/v1/policies/{}", self.name);
        let Some(document) = self.after else { return client.call("DELETE", &path, "").map(|_| String::new()) };
        let stored: Stored = serde_json::from_str(&client.call("PUT", &path, &serde_json::to_string(document)?)?)?;
        let reason = stored.reason.map(|reason| format!("  {}: {reason}\n", stored.state.name()));
        Ok(reason.into_iter().chain(stored.warnings.iter().map(|it| format!("  warning: {it}\n"))).collect())
    }
}

//! `signalbox config check`: what `serve` would refuse in a file, found without binding a port or opening the store.

use std::path::PathBuf;

use anyhow::{Error, ensure};
use serde_json::json;

use crate::config::Config;
use crate::output::{fields, items, print, print_json, text};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Check the settings, and the topology and the token that they name
    Check {
        /// A TOML file of settings
        file: PathBuf,
        /// The code page of files that are neither UTF-8 nor UTF-16
        #[arg(long, value_name = "NAME")]
        encoding: Option<String>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
}

pub(crate) fn run(Command::Check { file, encoding, json }: &Command) -> anyhow::Result<()> {
    let mut config = Config::load(file, encoding.as_deref())?;
    config.import.encoding = encoding.clone().or(config.import.encoding);
    let (pcep, (api, access)) = (config.pcep_addresses()?, config.api_access()?);
    config.options()?.placement.resolve()?;
    ensure!(config.runtime.cores != Some(0), "`runtime.cores` must be at least 1");
    config.bgp.iter().try_for_each(signalbox_bgp::Config::check).map_err(Error::msg)?;
    let credentials = config.pcep.credentials()?;
    let cluster = config.cluster.as_ref();
    let etcd = cluster.map(|it| it.settings()).transpose()?.map(|it| it.endpoints);
    let load = |source| crate::topology::load(source, &config.import).map(|loaded| loaded.topology);
    let topology = config.topology.as_deref().map(load).transpose()?;
    let warnings = topology.iter().flat_map(|it| it.warnings()).map(|it| it.to_string());
    let warnings = warnings.chain(cluster.into_iter().flat_map(|it| it.warnings()));
    let found = json!({
        "pcep": pcep,
        "pcep_tls": credentials.pceps.is_some(),
        "pcep_md5_keys": credentials.md5.count(),
        "api": api,
        "token": access.tokens.are_needed(),
        "api_tls": access.tls.is_some(),
        "bgp": config.bgp.is_some(),
        "etcd": etcd,
        "member": cluster.map(|it| it.name()),
        "routers": topology.as_ref().map(|it| it.nodes.len()),
        "links": topology.as_ref().map(|it| it.links.len()),
        "warnings": Vec::from_iter(config.pcep.warnings().chain(warnings)),
    });
    if *json {
        return print_json(&found);
    }
    let labels = [
        ("PCEP", "pcep"),
        ("PCEPS", "pcep_tls"),
        ("TCP-MD5", "pcep_md5_keys"),
        ("API", "api"),
        ("token", "token"),
        ("API TLS", "api_tls"),
        ("BGP-LS", "bgp"),
        ("etcd", "etcd"),
        ("member", "member"),
        ("routers", "routers"),
        ("links", "links"),
    ];
    let warnings = items(&found["warnings"]).iter().map(|it| ("warning", text(it)));
    let summary = fields(labels.map(|(label, key)| (label, text(&found[key]))).into_iter().chain(warnings));
    print(&format!("{summary}{file:?} is valid\n"))
}

//! `signalbox store`: backups, and moves between the state folder and etcd.

use std::fs::{self, File};
use std::io::Write as _;
use std::net::IpAddr;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail, ensure};
use serde::Deserialize;
use serde::de::IgnoredAny;
use signalbox_policy::{MAX_POLICIES, Policy, check_name};
use signalbox_shard::Kept;
use signalbox_store::etcd::{Client, Guard, Op};
use signalbox_store::{Backup, Store, Table, Tables, Write};

use crate::config::Config;
use crate::output::{note, print};

const MEMBERS: &str = "members/";
/// A larger row might not fit in a request to etcd.
const MOST_ROW_BYTES: usize = 1 << 20;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Write the policies, claims, teardowns and pinned hops to a file
    Export {
        /// A file that does not exist yet [default: standard output]
        file: Option<PathBuf>,
        #[command(flatten)]
        place: Place,
    },
    /// Fill an empty store from an export, while no server uses it
    Import {
        /// What `store export` wrote
        file: PathBuf,
        #[command(flatten)]
        place: Place,
    },
}

#[derive(clap::Args)]
pub(crate) struct Place {
    /// A server's settings: the store is the etcd of its [cluster], or else in its state folder
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The store is in this state folder [default: ~/.local/state/signalbox]
    #[arg(long, value_name = "DIR", conflicts_with = "config")]
    state_dir: Option<PathBuf>,
    /// The code page of settings that are neither UTF-8 nor UTF-16
    #[arg(long, value_name = "NAME", requires = "config")]
    encoding: Option<String>,
}

/// What every claim has.
#[derive(Deserialize)]
#[expect(dead_code, reason = "the fields only have to be there")]
struct ClaimOutline {
    policy: String,
    pcc: IpAddr,
    leg: IgnoredAny,
    ends: IgnoredAny,
    stage: IgnoredAny,
}

enum BackEnd {
    Folder(PathBuf),
    Etcd(Client),
}

pub(crate) fn run(command: &Command) -> anyhow::Result<()> {
    match command {
        Command::Export { file, place } => {
            let backup = place.find()?.export()?;
            match file {
                Some(file) => save(file, &backup.to_text()).with_context(|| format!("cannot write {file:?}"))?,
                None => print(&backup.to_text())?,
            }
            note(&format!("exported {}", census(&backup)));
            Ok(())
        }
        Command::Import { file, place } => {
            let backup = load(file).with_context(|| format!("cannot import {file:?}"))?;
            place.find()?.import(&backup)?;
            print(&format!("imported {}\n", census(&backup)))
        }
    }
}

impl Place {
    fn find(&self) -> anyhow::Result<BackEnd> {
        let load = |file| Config::load(file, self.encoding.as_deref());
        let config = self.config.as_deref().map(load).transpose()?.unwrap_or_default();
        Ok(match config.cluster {
            Some(cluster) => BackEnd::Etcd(Client::connect(cluster.settings()?)?),
            None => BackEnd::Folder(crate::state::folder(self.state_dir.as_deref().or(config.state_dir.as_deref()))?),
        })
    }
}

impl BackEnd {
    fn export(&self) -> anyhow::Result<Backup> {
        match self {
            Self::Folder(folder) => {
                ensure!(
                    Store::has_tables(folder)?,
                    "there is no store in {folder:?}; --state-dir or --config names it"
                );
                let store = Store::open(folder)?;
                Ok(Backup::of_tables(&store.tables()?)?)
            }
            Self::Etcd(client) => Ok(Backup::of_etcd(client)?),
        }
    }

    fn import(&self, backup: &Backup) -> anyhow::Result<()> {
        const IN_USE: &str = "members of the cluster are running; stop them all, and wait for their leases to end";
        match self {
            Self::Folder(folder) => {
                let store = Store::open(folder)?;
                let tables = store.tables()?;
                tables.commit(&missing(backup, &Backup::of_tables(&tables)?)?)?;
            }
            Self::Etcd(client) => {
                ensure!(client.scan(MEMBERS)?.1.is_empty(), IN_USE);
                if let Some((table, key, _)) = backup.rows().find(|row| row.1.len() + row.2.len() > MOST_ROW_BYTES) {
                    bail!("{key:?} of the {} is over 1 MiB, which is too large for etcd", table.name());
                }
                let groups = missing(backup, &Backup::of_etcd(client)?)?.into_iter().map(|it| vec![Op::from(it)]);
                let no_members = Guard::PrefixUnchangedSince(MEMBERS.into(), 0);
                let outcome = client.commit_groups(&[no_members], groups.collect()).map_err(anyhow::Error::from);
                outcome.and_then(|it| it.context(IN_USE)).context("the import is not complete; run it again")?;
            }
        }
        Ok(())
    }
}

fn missing(backup: &Backup, present: &Backup) -> anyhow::Result<Vec<Write>> {
    backup.writes_onto(present).map_err(|(table, key)| {
        anyhow!("the store is not empty: {key:?} of its {} is not in the file, or differs there", table.name())
    })
}

fn load(file: &Path) -> anyhow::Result<Backup> {
    // A device might never end.
    ensure!(file.metadata()?.is_file(), "it is not an ordinary file");
    let backup = Backup::parse(&fs::read(file)?).map_err(anyhow::Error::msg)?;
    for (table, key, value) in backup.rows() {
        check(table, key, value).with_context(|| format!("{key:?} of its {}", table.name()))?;
    }
    ensure!(count(&backup, Table::Policies) <= MAX_POLICIES, "it has more than {MAX_POLICIES} policies");
    Ok(backup)
}

/// Refuses a row that would keep a server from starting.
fn check(table: Table, key: &str, value: &str) -> anyhow::Result<()> {
    match table {
        Table::Policies => check_name(key).and_then(|()| Policy::parse(value.as_bytes())).map(drop)?,
        Table::Claims => {
            let ClaimOutline { policy, pcc, .. } = serde_json::from_str(value)?;
            check_name(&policy)?;
            ensure!(key.starts_with(&format!("{pcc}/")), "its key does not begin with its router's address");
        }
        Table::Records => {
            let is_fit = |(pcc, id): (&str, &str)| pcc.parse::<IpAddr>().is_ok() && id.parse::<u32>().is_ok();
            ensure!(key.split_once('/').is_some_and(is_fit), "its key is not an address and a number");
            serde_json::from_str::<Kept>(value)?;
        }
    }
    Ok(())
}

/// An earlier backup is never overwritten, and half a backup is not left behind.
fn save(path: &Path, text: &str) -> std::io::Result<()> {
    let mut file = File::options().write(true).create_new(true).mode(0o600).open(path)?;
    file.write_all(text.as_bytes()).and_then(|()| file.sync_all()).inspect_err(|_| _ = fs::remove_file(path))
}

fn count(backup: &Backup, table: Table) -> usize {
    backup.rows().filter(|row| row.0 == table).count()
}

fn census(backup: &Backup) -> String {
    Table::ALL.map(|table| format!("{}: {}", table.name(), count(backup, table))).join(", ")
}

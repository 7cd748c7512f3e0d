//! `signalbox serve`, and the wiring of a running server.

use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use signalbox_api::{AuditFile, Guard};
use signalbox_cluster::Membership;
use signalbox_policy::{Policies, Recorder};
use signalbox_runtime::{Acceptor, CpuList, IoChoice, Pce, Threads, raise_file_limit};
use signalbox_store::Tables;
use signalbox_store::etcd::Client;
use signalbox_topology::{Freshness, Topology};
use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinSet;
use tracing::level_filters::LevelFilter;

use crate::api_config::warn_of_clear_text;
use crate::bgp::{self, Bgp};
use crate::cluster_config::ClusterTable;
use crate::config::Config;
use crate::notify::Supervisor;
use crate::pcep_security::Listeners;
use crate::reload::Reloader;
use crate::{logging, state};

/// After a power cut, etcd may start later than its members.
const ETCD_PATIENCE: Duration = Duration::from_secs(15);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A TOML file of settings. Flags override it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// A topology file, or isp:N for a generated network of N routers
    #[arg(long, value_name = "FILE")]
    topology: Option<String>,
    /// Where routers connect; may be repeated [default: 127.0.0.1:4189]
    #[arg(long, value_name = "ADDR:PORT")]
    listen: Vec<SocketAddr>,
    /// Where the HTTP API and the metrics are served [default: 127.0.0.1:8189]
    #[arg(long, value_name = "ADDR:PORT")]
    api: Option<SocketAddr>,
    /// The folder for what must outlive the process [default: ~/.local/state/signalbox]
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
    /// How many cores to run shards and workers on [default: all]
    #[arg(long, value_name = "N")]
    cores: Option<usize>,
    /// Run a shard on each of these CPUs, such as 2-5,8
    #[arg(long, value_name = "LIST", conflicts_with = "cores")]
    shard_cpus: Option<CpuList>,
    /// Run a worker on each of these CPUs [default: those of the shards]
    #[arg(long, value_name = "LIST")]
    worker_cpus: Option<CpuList>,
    /// auto, uring or epoll [default: auto]
    #[arg(long)]
    io: Option<IoChoice>,
    #[command(flatten)]
    import: crate::import::Flags,
}

/// Where policies, teardowns and pinned hops are kept.
pub(crate) enum Keeping<'a> {
    Alone(Arc<dyn Tables>),
    Cluster(&'a ClusterTable),
}

/// A server whose listeners are all bound. Dropping it stops accepting, and then closes every session.
pub(crate) struct Running {
    pub pcep: Vec<SocketAddr>,
    pub api: SocketAddr,
    guard: Guard,
    listeners: Arc<Mutex<Listeners>>,
    bgp: Option<Bgp>,
    recorder: Recorder,
    /// The conductor's and the recorder's loops.
    chores: JoinSet<()>,
    membership: Option<Membership>,
    /// One ordinary thread for the listeners and the API, away from the shards.
    service: Runtime,
    threads: Threads,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    logging::init(LevelFilter::INFO)?;
    let (config, supervisor) = (args.config()?, Supervisor::from_environment()?);
    let load = |source| signalbox_topology::load_with(source, &config.import);
    let loaded = config.topology.as_deref().map(load).transpose()?;
    loaded.iter().flat_map(|loaded| &loaded.notices).for_each(|notice| tracing::info!("topology: {notice}"));
    let store = state::open(config.state_dir.as_deref())?;
    let topology = match loaded {
        Some(loaded) => Some((loaded.topology, Freshness::Live)),
        None => state::restore(&store)?,
    };
    let keeping = match &config.cluster {
        Some(cluster) => Keeping::Cluster(cluster),
        None => Keeping::Alone(Arc::new(store.tables()?)),
    };
    let running = Running::start(&config, topology, keeping, Some(config.open_audit_file()?))?;
    let _keeper = state::Keeper::start(store, running.pce())?;
    let listeners = Arc::downgrade(&running.listeners);
    let reloader = Reloader { args, started_with: config, pce: running.pce(), listeners, guard: running.guard.clone() };
    running.until_signalled(&reloader, &supervisor)
}

impl Args {
    /// The file as it is now, under the flags.
    pub(crate) fn config(&self) -> anyhow::Result<Config> {
        let load = |file| Config::load(file, self.import.encoding.as_deref());
        let mut config = self.config.as_deref().map(load).transpose()?.unwrap_or_default();
        config.import = self.import.over(config.import);
        config.topology = self.topology.clone().or(config.topology);
        config.state_dir = self.state_dir.clone().or(config.state_dir);
        config.api.listen = self.api.or(config.api.listen);
        if self.cores.is_some() || self.shard_cpus.is_some() {
            (config.runtime.cores, config.runtime.shard_cpus) = (self.cores, self.shard_cpus.clone());
        }
        config.runtime.worker_cpus = self.worker_cpus.clone().or(config.runtime.worker_cpus);
        config.runtime.io = self.io.unwrap_or(config.runtime.io);
        if !self.listen.is_empty() {
            config.pcep.listen = self.listen.clone();
        }
        Ok(config)
    }
}

impl Running {
    pub(crate) fn start(
        config: &Config,
        topology: Option<(Topology, Freshness)>,
        keeping: Keeping<'_>,
        audit: Option<AuditFile>,
    ) -> anyhow::Result<Self> {
        let (pcep, (api, access), options) = (config.pcep_addresses()?, config.api_access()?, config.options()?);
        raise_file_limit();
        let credentials = config.pcep.credentials()?;
        config.pcep.warnings().for_each(|warning| tracing::warn!("{warning}"));
        let (listeners, pcep) = Listeners::bind(&pcep, credentials.md5)?;
        warn_of_clear_text(api, &access);
        let api = bind("the API", api)?;
        let service = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("service")
            .enable_all()
            .build()?;
        let threads = Threads::start(options, topology)?;
        threads.pce().set_pceps(credentials.pceps);
        // Before any router is accepted, so that its sync finds what is ours and what is pinned.
        let (tables, membership) = match keeping {
            Keeping::Alone(tables) => (tables, None),
            Keeping::Cluster(table) => {
                let membership =
                    join(table, api.local_addr()?, threads.pce(), &service).context("cannot join the cluster")?;
                (membership.cluster().records(), Some(membership))
            }
        };
        let cluster = membership.as_ref().map(Membership::cluster);
        let recorder = service.block_on(Recorder::restore(threads.pce(), tables.clone()))?;
        let policies = match cluster.clone() {
            Some(cluster) => service.block_on(Policies::join(threads.pce(), cluster))?,
            None => service.block_on(Policies::restore(threads.pce(), tables))?,
        };
        let mut running = Self {
            pcep: pcep.iter().map(TcpListener::local_addr).collect::<Result<_, _>>()?,
            api: api.local_addr()?,
            guard: Guard::new(access, audit)?,
            listeners: Arc::new(Mutex::new(listeners)),
            bgp: None,
            recorder: recorder.clone(),
            chores: JoinSet::new(),
            membership,
            service,
            threads,
        };

        let (_context, pce) = (running.service.enter(), running.threads.pce());
        running.chores.spawn(recorder.clone().run());
        running.chores.spawn(policies.clone().run());
        for listener in pcep {
            tokio::spawn(Acceptor::new(listener, pce.clone())?.run());
        }
        running.bgp = config.bgp.as_ref().map(|bgp| Bgp::start(bgp, pce.clone())).transpose()?;
        let bgp = running.bgp.as_ref().map(Bgp::monitor);
        let options = signalbox_api::Options { guard: running.guard.clone(), bgp, cluster, policies, recorder };
        tokio::spawn(signalbox_api::serve(tokio::net::TcpListener::from_std(api)?, pce, options));
        Ok(running)
    }

    pub(crate) fn pce(&self) -> Pce {
        self.threads.pce()
    }

    fn until_signalled(mut self, reloader: &Reloader, supervisor: &Supervisor) -> anyhow::Result<()> {
        let pce = self.threads.pce();
        self.service.block_on(async {
            let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
            let hangups = signal(SignalKind::hangup())?;
            let network = pce.network();
            let (routers, links) = (network.snapshot().node_count(), network.snapshot().link_count());
            drop(network);
            tracing::info!(io = %pce.io(), shards = pce.shard_count(), routers, links, "serving");
            let pcep: Vec<_> = self.pcep.iter().map(SocketAddr::to_string).collect();
            println!("ready pcep={} api={}", pcep.join(","), self.api);
            supervisor.tell("READY=1");
            tokio::spawn(supervisor.clone().feed_watchdog(pce.clone()));
            tokio::select! {
                () = reloader.serve(hangups, supervisor) => {}
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
                () = pce.thread_ended() => bail!("a shard or a worker has failed"),
                () = bgp::failure(self.bgp.as_ref()) => bail!("the BGP-LS speaker has failed"),
                () = Membership::failure(self.membership.as_ref()) => bail!("the cluster's threads have failed"),
                _ = self.chores.join_next() => bail!("the keeping of policies or pins has failed"),
            }
            supervisor.tell("STOPPING=1");
            tracing::info!("closing all sessions");
            self.recorder.flush().await.context("the latest teardowns and pinned hops are not stored")
        })
    }
}

fn join(table: &ClusterTable, api: SocketAddr, pce: Pce, service: &Runtime) -> anyhow::Result<Membership> {
    table.warnings().for_each(|warning| tracing::warn!("{warning}"));
    let deadline = Instant::now() + ETCD_PATIENCE;
    let client = loop {
        match Client::connect(table.settings()?) {
            Err(error) if error.is_unreachable() && Instant::now() < deadline => std::thread::sleep(ETCD_PATIENCE / 30),
            outcome => break outcome?,
        }
    };
    let options = signalbox_cluster::Options { client, name: table.name(), api: api.to_string(), lease: table.lease() };
    Ok(Membership::join(options, pce, service.handle().clone())?)
}

fn bind(what: &str, address: SocketAddr) -> anyhow::Result<TcpListener> {
    signalbox_runtime::bind(address).with_context(|| format!("cannot listen for {what} on {address}"))
}

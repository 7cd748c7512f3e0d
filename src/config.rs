//! The TOML configuration. Every key is optional, and `docs/configuration.md` describes each.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::num::{NonZeroU8, NonZeroUsize};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, ensure};
use ipnet::IpNet;
use serde::Deserialize;
use serde::de::{Deserializer, Error};
use signalbox_control::{BrakeLimits, Policy};
use signalbox_runtime::tls::{Fingerprint, Name};
use signalbox_runtime::{CpuList, IoChoice, Options, Placement, read_settings_file};
use signalbox_shard::{CodePoints, Limits, Mode, PeerSettings, Profile, RpOFlag, Settings, Tls};

use crate::pcep_security::{TlsMode, TlsTable};

pub(crate) const DEFAULT_PCEP: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 4189);
pub(crate) const DEFAULT_API: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 8189);

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    /// A file, or `isp:N`.
    pub topology: Option<String>,
    pub import: signalbox_topology::ImportOptions,
    pub state_dir: Option<PathBuf>,
    pub runtime: Runtime,
    pub pcep: Pcep,
    pub api: crate::api_config::Api,
    pub bgp: Option<signalbox_bgp::Config>,
    pub cluster: Option<crate::cluster_config::ClusterTable>,
    pub paths: Paths,
    updates: Updates,
    brake: BrakeLimits,
    limits: Limits,
    pub code_points: CodePoints,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Runtime {
    pub cores: Option<usize>,
    pub shard_cpus: Option<CpuList>,
    pub worker_cpus: Option<CpuList>,
    pub io: IoChoice,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Pcep {
    /// Empty stands for the default address.
    #[serde(deserialize_with = "one_or_many")]
    pub listen: Vec<SocketAddr>,
    pub allow: Vec<Prefix>,
    keepalive_s: Option<NonZeroU8>,
    dead_timer_s: Option<u8>,
    state_timeout_s: Option<Seconds>,
    write_timeout_s: Option<Seconds>,
    request_wait_s: Option<Seconds>,
    pub tls: Option<TlsTable>,
    pub peers: Vec<Peer>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Peer {
    pub address: Prefix,
    profile: Option<Profile>,
    #[serde(default)]
    legacy_unprotected: bool,
    #[serde(default)]
    rp_o_flag: RpOFlag,
    #[serde(default)]
    allow_zero_msd: bool,
    update_window: Option<NonZeroUsize>,
    #[serde(default)]
    mode: Mode,
    segment_routing: Option<bool>,
    head_end: Option<Prefix>,
    pub tls: Option<TlsMode>,
    pub tls_name: Option<Name>,
    pub tls_fingerprints: Option<Vec<Fingerprint>>,
    pub md5_key_file: Option<PathBuf>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Paths {
    verify_node_protection: bool,
    search_budget: Option<u64>,
    label_memory_mib: Option<u32>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Updates {
    improvement_threshold_percent: f64,
    improvement_hold_down_s: Option<Seconds>,
    timeout_s: Option<Seconds>,
    max_attempts: Option<NonZeroU8>,
    retry_delay_s: Option<Seconds>,
}

/// A prefix, or a single address.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Prefix(pub IpNet);

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
pub(crate) struct Seconds(pub Duration);

impl Config {
    /// Paths in the file are relative to its folder.
    pub(crate) fn load(file: &Path, encoding: Option<&str>) -> anyhow::Result<Self> {
        let read = || crate::config_file::parse::<Self>(&read_settings_file(file)?, encoding);
        let mut config = read().with_context(|| format!("config {file:?}"))?;
        let folder = file.parent().unwrap_or(Path::new(""));
        for path in config.state_dir.iter_mut().chain(config.api.files()) {
            *path = folder.join(&path);
        }
        config.pcep.place_files_in(folder);
        config.cluster = config.cluster.and_then(|cluster| cluster.placed_in(folder));
        config.bgp.iter_mut().for_each(|bgp| bgp.place_files_in(folder));
        if let Some(topology) = config.topology.as_mut().filter(|source| !source.starts_with("isp:")) {
            *topology = folder.join(&topology).to_string_lossy().into();
        }
        Ok(config)
    }

    /// Refuses to open PCEP to strangers.
    pub(crate) fn pcep_addresses(&self) -> anyhow::Result<Vec<SocketAddr>> {
        for address in self.pcep.listen.iter().filter(|address| !address.ip().is_loopback()) {
            ensure!(
                !self.pcep.allow.is_empty(),
                "listening for PCEP on {address}, beyond loopback, needs the routers' prefixes in `pcep.allow`"
            );
        }
        Ok(if self.pcep.listen.is_empty() { vec![DEFAULT_PCEP] } else { self.pcep.listen.clone() })
    }

    pub(crate) fn options(&self) -> anyhow::Result<Options> {
        let usual = signalbox_path::Limits::default();
        let path_limits = signalbox_path::Limits {
            search_budget: self.paths.search_budget.unwrap_or(usual.search_budget),
            label_memory_bytes: self
                .paths
                .label_memory_mib
                .map_or(usual.label_memory_bytes, |mib| (mib as usize) << 20),
        };
        let Runtime { cores, shard_cpus, worker_cpus, io } = self.runtime.clone();
        Ok(Options {
            placement: Placement { cores, shard_cpus, worker_cpus },
            io,
            settings: self.settings()?,
            path_limits,
        })
    }

    fn settings(&self) -> anyhow::Result<Settings> {
        let (Self { pcep, updates, limits, .. }, usual) = (self, Settings::default());
        let keepalive_s = pcep.keepalive_s.map_or(usual.keepalive_s, NonZeroU8::get);
        let dead_timer_s = pcep.dead_timer_s.unwrap_or(keepalive_s.saturating_mul(4));
        ensure!(dead_timer_s > keepalive_s, "`pcep.dead_timer_s` must be longer than `pcep.keepalive_s`");
        let threshold = updates.improvement_threshold_percent;
        ensure!((0.0..=100.0).contains(&threshold), "`updates.improvement_threshold_percent` must be from 0 to 100");
        ensure!((0.0..=100.0).contains(&self.brake.share_percent), "`brake.share_percent` must be from 0 to 100");
        let least = [
            limits.sessions_per_shard,
            limits.half_open_per_shard,
            limits.lsps_per_peer,
            limits.lsps_per_shard,
            limits.requests_per_session,
            limits.instructions_per_peer,
        ];
        ensure!(!least.contains(&0), "each of the `limits` must be at least 1");
        self.code_points.check().context("in `[code_points]`")?;

        let or = |given: Option<Seconds>, usual| given.map_or(usual, |seconds| seconds.0);
        Ok(Settings {
            keepalive_s,
            dead_timer_s,
            state_timeout: or(pcep.state_timeout_s, usual.state_timeout),
            update_timeout: or(updates.timeout_s, usual.update_timeout),
            write_timeout: or(pcep.write_timeout_s, usual.write_timeout),
            request_wait: or(pcep.request_wait_s, usual.request_wait),
            verify_node_protection: self.paths.verify_node_protection,
            policy: Policy {
                improvement_threshold_percent: threshold,
                improvement_hold_down: or(updates.improvement_hold_down_s, usual.policy.improvement_hold_down),
                max_attempts: updates.max_attempts.map_or(usual.policy.max_attempts, NonZeroU8::get),
                retry_delay: or(updates.retry_delay_s, usual.policy.retry_delay),
                brake: self.brake,
            },
            limits: *limits,
            code_points: self.code_points,
            tls: if pcep.tls.is_some() { Tls::Required } else { Tls::Off },
            handshake_timeout: or(pcep.tls.as_ref().and_then(|it| it.handshake_timeout_s), usual.handshake_timeout),
            allowed: pcep.allow.iter().map(|prefix| prefix.0).collect(),
            peers: pcep.peers.iter().map(|peer| (peer.address.0, peer.settings())).collect(),
        })
    }
}

impl Peer {
    fn settings(&self) -> PeerSettings {
        let Self { profile, legacy_unprotected, rp_o_flag, allow_zero_msd, mode, .. } = *self;
        let without_sr = self.segment_routing == Some(false);
        let update_window = self.update_window.map(NonZeroUsize::get);
        let head_end = self.head_end.map(|prefix| prefix.0);
        let tls = self.tls.map(Tls::from);
        PeerSettings {
            profile,
            legacy_unprotected,
            rp_o_flag,
            allow_zero_msd,
            update_window,
            mode,
            without_sr,
            tls,
            head_end,
        }
    }
}

impl TryFrom<String> for Prefix {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let prefix = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        let prefix = prefix.map_err(|_| format!("{text:?} is neither an address nor a prefix such as 192.0.2.0/24"))?;
        // Peers are known by their plain IPv4 address, so the mapped form would silently match none.
        match prefix.addr().to_canonical() {
            plain if plain == prefix.addr() => Ok(Self(prefix)),
            plain => Err(format!("{text:?} is an IPv4 address in IPv6 form; write it as {plain}")),
        }
    }
}

impl TryFrom<f64> for Seconds {
    type Error = &'static str;

    fn try_from(seconds: f64) -> Result<Self, Self::Error> {
        const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);
        let time = Duration::try_from_secs_f64(seconds).ok().filter(|&time| time <= YEAR);
        time.map(Self).ok_or("expected a number of seconds, from 0 up to a year")
    }
}

fn one_or_many<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<SocketAddr>, D::Error> {
    match toml::Value::deserialize(deserializer)? {
        many @ toml::Value::Array(_) => many.try_into(),
        one => one.try_into().map(|address| vec![address]),
    }
    .map_err(|error| D::Error::custom(error.message()))
}

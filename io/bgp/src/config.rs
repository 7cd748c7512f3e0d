//! The `[bgp]` table of the configuration. `docs/bgp-ls.md` describes each key.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use ipnet::IpNet;
use serde::Deserialize;
use signalbox_md5::Key;

const MAX_PEERS: usize = 64;
const MAX_NLRI: usize = 16_000_000;
const DAY_S: f64 = 86_400.0;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    pub(crate) asn: u32,
    pub(crate) router_id: Ipv4Addr,
    pub(crate) listen: Option<SocketAddr>,
    #[serde(default = "usual::<u16, 90>")]
    pub(crate) hold_time_s: u16,
    #[serde(default = "usual::<f64, 1>")]
    pub(crate) connect_retry_s: f64,
    #[serde(default)]
    pub(crate) feed: FeedConfig,
    pub(crate) damping: Option<DampingConfig>,
    #[serde(default)]
    pub(crate) peers: Vec<PeerConfig>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PeerConfig {
    pub address: IpAddr,
    pub asn: u32,
    #[serde(default)]
    pub passive: bool,
    #[serde(default = "usual::<u16, 179>")]
    pub port: u16,
    pub source: Option<IpAddr>,
    md5_key_file: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FeedConfig {
    pub max_nlri: usize,
    pub quiet_s: f64,
    pub timeout_s: f64,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DampingConfig {
    pub threshold: f64,
    pub half_life_s: f64,
    pub max_hold_s: f64,
}

impl Default for FeedConfig {
    fn default() -> Self {
        Self { max_nlri: 2_000_000, quiet_s: 5.0, timeout_s: 120.0 }
    }
}

impl Default for DampingConfig {
    fn default() -> Self {
        Self { threshold: 2.5, half_life_s: 30.0, max_hold_s: 300.0 }
    }
}

fn usual<T: From<u16>, const VALUE: u16>() -> T {
    VALUE.into()
}

impl PeerConfig {
    pub(crate) fn load_key(&self) -> Result<Option<Key>, signalbox_md5::Error> {
        self.md5_key_file.as_deref().map(Key::load).transpose()
    }

    pub(crate) fn prefix(&self) -> IpNet {
        self.address.to_canonical().into()
    }
}

impl Config {
    /// Makes the paths of key files relative to `folder`.
    pub fn place_files_in(&mut self, folder: &Path) {
        self.peers.iter_mut().flat_map(|peer| &mut peer.md5_key_file).for_each(|path| *path = folder.join(&path));
    }

    pub fn check(&self) -> Result<(), String> {
        require(self.asn != 0, "`bgp.asn` must not be 0")?;
        require(!self.router_id.is_unspecified(), "`bgp.router_id` must not be 0.0.0.0")?;
        require(self.hold_time_s >= 3, "`bgp.hold_time_s` must be at least 3")?;
        let nlri_fit = (1..=MAX_NLRI).contains(&self.feed.max_nlri);
        require(nlri_fit, &format!("`bgp.feed.max_nlri` must be from 1 to {MAX_NLRI}"))?;
        let damping = self.damping.unwrap_or_default();
        require((1.0..=1000.0).contains(&damping.threshold), "`bgp.damping.threshold` must be from 1 to 1000")?;
        for (key, seconds) in [
            ("connect_retry_s", self.connect_retry_s),
            ("feed.quiet_s", self.feed.quiet_s),
            ("feed.timeout_s", self.feed.timeout_s),
            ("damping.half_life_s", damping.half_life_s),
            ("damping.max_hold_s", damping.max_hold_s),
        ] {
            require((0.01..=DAY_S).contains(&seconds), &format!("`bgp.{key}` must be from 0.01 to {DAY_S} seconds"))?;
        }
        let peers_fit = (1..=MAX_PEERS).contains(&self.peers.len());
        require(peers_fit, &format!("`[bgp]` needs from 1 to {MAX_PEERS} `[[bgp.peers]]`"))?;
        self.peers
            .iter()
            .try_for_each(|peer| self.check_peer(peer).map_err(|why| format!("`bgp.peers`: {}: {why}", peer.address)))
    }

    fn check_peer(&self, peer: &PeerConfig) -> Result<(), String> {
        let address = peer.address.to_canonical();
        require(!address.is_unspecified() && !address.is_multicast(), "`address` must be that of one router")?;
        let namesakes = self.peers.iter().filter(|other| other.address.to_canonical() == address);
        require(namesakes.count() == 1, "it is listed twice")?;
        require(peer.asn != 0, "`asn` must not be 0")?;
        require(peer.port != 0, "`port` must not be 0")?;
        require(!peer.passive || self.listen.is_some(), "a passive peer needs `bgp.listen`")?;
        if let Some(key) = peer.load_key().map_err(|why| why.to_string())? {
            signalbox_md5::check(&[(peer.prefix(), key)]).map_err(|why| why.to_string())?;
        }
        let same_family = peer.source.is_none_or(|source| source.is_ipv4() == peer.address.is_ipv4());
        require(same_family, "`source` and `address` must both be IPv4 or both be IPv6")
    }
}

fn require(holds: bool, otherwise: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

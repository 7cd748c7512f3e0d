//! `[pcep.tls]` and the security keys of `[[pcep.peers]]`: from the files that they name to the running server.

use std::net::{SocketAddr, TcpListener};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use ipnet::IpNet;
use serde::Deserialize;
use signalbox_md5::Key;
use signalbox_runtime::tls::{Files, Pceps, Proof};
use signalbox_shard::Tls;
use socket2::{SockRef, Socket};

use crate::config::{Pcep, Peer, Seconds};

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TlsTable {
    certificate_file: PathBuf,
    key_file: PathBuf,
    ca_file: Option<PathBuf>,
    crl_file: Option<PathBuf>,
    pub handshake_timeout_s: Option<Seconds>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TlsMode {
    Required,
    Optional,
    Off,
}

/// What the files hold, checked.
pub(crate) struct Credentials {
    pub pceps: Option<Pceps>,
    pub md5: Md5Keys,
}

#[derive(Clone)]
pub(crate) struct Md5Keys(Vec<(IpNet, Key)>);

/// The PCEP listeners, and the keys that they have.
pub(crate) struct Listeners {
    sockets: Vec<Socket>,
    keys: Md5Keys,
}

impl Pcep {
    pub(crate) fn place_files_in(&mut self, folder: &Path) {
        let of_tls = self.tls.iter_mut().flat_map(|it| {
            [Some(&mut it.certificate_file), Some(&mut it.key_file), it.ca_file.as_mut(), it.crl_file.as_mut()]
        });
        for path in of_tls.chain(self.peers.iter_mut().map(|peer| peer.md5_key_file.as_mut())).flatten() {
            *path = folder.join(&path);
        }
    }

    pub(crate) fn credentials(&self) -> anyhow::Result<Credentials> {
        let (mut proofs, mut keys) = (Vec::new(), Vec::new());
        for peer in &self.peers {
            let (prefix, context) = (peer.address.0, || format!("`pcep.peers`: {}", peer.address.0));
            proofs.push((prefix, peer.proof(self.tls.as_ref()).with_context(context)?));
            if let Some(file) = &peer.md5_key_file {
                keys.push((prefix.trunc(), Key::load(file).with_context(context)?));
            }
        }
        signalbox_md5::check(&keys)?;
        let pceps = self.tls.as_ref().map(|tls| tls.load(proofs).context("in `[pcep.tls]`")).transpose()?;
        Ok(Credentials { pceps, md5: Md5Keys(keys) })
    }

    /// One for each exception to TLS, as RFC 8253 asks.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let is_exempt = |peer: &&Peer| self.tls.is_some() && peer.tls.is_some_and(|mode| mode != TlsMode::Required);
        let warning =
            |peer: &Peer| format!("{} may speak PCEP without TLS, and so without a certificate", peer.address.0);
        self.peers.iter().filter(is_exempt).map(warning)
    }
}

impl TlsTable {
    fn load(&self, proofs: Vec<(IpNet, Proof)>) -> anyhow::Result<Pceps> {
        let has_fingerprints = proofs.iter().any(|(_, proof)| matches!(proof, Proof::Fingerprints(_)));
        ensure!(
            self.ca_file.is_some() || has_fingerprints,
            "without `ca_file` or `tls_fingerprints` nobody is trusted"
        );
        ensure!(self.ca_file.is_some() || self.crl_file.is_none(), "`crl_file` needs `ca_file`");
        ensure!(self.handshake_timeout_s.is_none_or(|it| !it.0.is_zero()), "`handshake_timeout_s` must be above 0");
        let (authorities, revocations) = (self.ca_file.as_deref(), self.crl_file.as_deref());
        let files = Files { certificate: &self.certificate_file, key: &self.key_file, authorities, revocations };
        Ok(Pceps::load(files, proofs)?)
    }
}

impl Peer {
    fn proof(&self, tls: Option<&TlsTable>) -> anyhow::Result<Proof> {
        let proof = match (&self.tls_name, &self.tls_fingerprints) {
            (None, None) => Proof::Address,
            (Some(_), Some(_)) => bail!("give `tls_name` or `tls_fingerprints`, not both"),
            _ if self.tls == Some(TlsMode::Off) => bail!("with `tls = \"off\"` no certificate is checked"),
            (Some(name), None) => Proof::Name(name.clone()),
            (None, Some(listed)) if listed.is_empty() => bail!("`tls_fingerprints` must not be empty"),
            (None, Some(listed)) => Proof::Fingerprints(listed[..].into()),
        };
        let wants_tls = !matches!((&proof, self.tls), (Proof::Address, None | Some(TlsMode::Off)));
        ensure!(tls.is_some() || !wants_tls, "its TLS settings need a `[pcep.tls]` table");
        let has_ca = tls.is_some_and(|tls| tls.ca_file.is_some());
        ensure!(has_ca || self.tls_name.is_none(), "`tls_name` needs `pcep.tls.ca_file`");
        Ok(proof)
    }
}

impl From<TlsMode> for Tls {
    fn from(mode: TlsMode) -> Self {
        match mode {
            TlsMode::Required => Self::Required,
            TlsMode::Optional => Self::Optional,
            TlsMode::Off => Self::Off,
        }
    }
}

impl Md5Keys {
    pub(crate) fn count(&self) -> usize {
        self.0.len()
    }

    /// New keys go in before old ones go, so that no peer that keeps a key is without one for a moment.
    fn replace(&self, old: &Self, socket: &Socket) -> Result<(), signalbox_md5::Error> {
        self.0.iter().try_for_each(|(peers, key)| signalbox_md5::set_key(socket, *peers, Some(key)))?;
        let mut dropped = old.0.iter().filter(|(peers, _)| self.0.iter().all(|(kept, _)| kept != peers));
        dropped.try_for_each(|(peers, _)| signalbox_md5::set_key(socket, *peers, None))
    }
}

impl Listeners {
    /// Also gives each listener as the acceptor takes it.
    pub(crate) fn bind(addresses: &[SocketAddr], keys: Md5Keys) -> anyhow::Result<(Self, Vec<TcpListener>)> {
        let sign = |socket: &Socket| keys.replace(&keys, socket).map_err(std::io::Error::other);
        let bind = |&address| {
            signalbox_runtime::bind_with(address, sign).with_context(|| format!("cannot listen for PCEP on {address}"))
        };
        let listeners = addresses.iter().map(bind).collect::<Result<Vec<_>, _>>()?;
        let sockets = listeners.iter().map(|it| SockRef::from(it).try_clone()).collect::<Result<_, _>>()?;
        Ok((Self { sockets, keys }, listeners))
    }

    /// Connections that exist keep the keys that they were made with.
    pub(crate) fn set_keys(&mut self, keys: Md5Keys) -> anyhow::Result<()> {
        if let Err(error) = self.sockets.iter().try_for_each(|socket| keys.replace(&self.keys, socket)) {
            self.sockets.iter().for_each(|socket| _ = self.keys.replace(&keys, socket));
            return Err(error.into());
        }
        self.keys = keys;
        Ok(())
    }
}

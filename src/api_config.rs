//! The `[api]` table: who may use the API, and its audit log.

use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use serde::Deserialize;
use signalbox_api::{Access, AuditFile, HostName, Tls, Token, Tokens};
use signalbox_runtime::read_settings_file;

use crate::config::{Config, DEFAULT_API, Seconds};

const AUDIT_FILE: &str = "audit.jsonl";

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Api {
    pub listen: Option<SocketAddr>,
    token_file: Option<PathBuf>,
    read_only_token_file: Option<PathBuf>,
    certificate_file: Option<PathBuf>,
    key_file: Option<PathBuf>,
    audit_file: Option<PathBuf>,
    hosts: Vec<HostName>,
    connections: Option<NonZeroUsize>,
    connections_per_address: Option<NonZeroUsize>,
    timeout_s: Option<Seconds>,
}

impl Api {
    pub(crate) fn files(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let Self { token_file, read_only_token_file, certificate_file, key_file, audit_file, .. } = self;
        [token_file, read_only_token_file, certificate_file, key_file, audit_file].into_iter().flatten()
    }

    fn tokens(&self) -> anyhow::Result<Tokens> {
        let read = |file: &Option<PathBuf>, key| file.as_deref().map(|file| read_token(file, key)).transpose();
        let admin = read(&self.token_file, "api.token_file")?;
        let read_only = read(&self.read_only_token_file, "api.read_only_token_file")?;
        ensure!(admin.is_none() || admin != read_only, "the read-only token must differ from the admin token");
        Ok(Tokens { admin: admin.as_deref().map(Token::new), read_only: read_only.as_deref().map(Token::new) })
    }

    fn tls(&self) -> anyhow::Result<Option<Tls>> {
        let (certificate, key) = match (&self.certificate_file, &self.key_file) {
            (None, None) => return Ok(None),
            (Some(certificate), Some(key)) => (certificate, key),
            _ => bail!("`api.certificate_file` and `api.key_file` go together"),
        };
        // Until it proves to be a file's name, the value may be the key itself.
        for (file, name) in [(certificate, "api.certificate_file"), (key, "api.key_file")] {
            file.metadata().with_context(|| format!("cannot read the file that `{name}` names"))?;
        }
        Tls::load(certificate, key).map(Some).map_err(anyhow::Error::from_boxed).context("TLS for the API")
    }
}

impl Config {
    /// The API's address and terms. Refuses to open the API to strangers.
    pub(crate) fn api_access(&self) -> anyhow::Result<(SocketAddr, Access)> {
        let (api, address) = (&self.api, self.api.listen.unwrap_or(DEFAULT_API));
        let access = Access {
            tokens: api.tokens()?,
            hosts: api.hosts.clone(),
            tls: api.tls()?,
            connections: api.connections.map_or(512, NonZeroUsize::get),
            connections_per_address: api.connections_per_address.map_or(128, NonZeroUsize::get),
            timeout: api.timeout_s.map_or(Duration::from_secs(30), |seconds| seconds.0),
        };
        ensure!(!access.timeout.is_zero(), "`api.timeout_s` must be more than 0");
        ensure!(
            address.ip().is_loopback() || access.tokens.are_needed(),
            "serving the API on {address}, beyond loopback, needs a token in `api.token_file`"
        );
        Ok((address, access))
    }

    pub(crate) fn open_audit_file(&self) -> anyhow::Result<AuditFile> {
        let path = match &self.api.audit_file {
            Some(path) => path.clone(),
            None => crate::state::folder(self.state_dir.as_deref())?.join(AUDIT_FILE),
        };
        AuditFile::open(&path).with_context(|| format!("cannot open the audit log {path:?}; `api.audit_file` moves it"))
    }
}

/// Errors name the `setting` and not its value, which may be the token itself.
pub(crate) fn read_token(file: &Path, setting: &str) -> anyhow::Result<String> {
    let bytes = read_settings_file(file).with_context(|| format!("cannot read the token file of `{setting}`"))?;
    let text = signalbox_topology::decode(&bytes).unwrap_or_default();
    let token = text.trim();
    let printable = !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
    ensure!(printable, "token file {file:?} must hold one word of printable ASCII");
    Ok(token.into())
}

pub(crate) fn warn_of_clear_text(address: SocketAddr, access: &Access) {
    if !address.ip().is_loopback() && access.tls.is_none() {
        tracing::warn!("the API's tokens cross the network in clear text; `api.certificate_file` turns on TLS");
    }
}

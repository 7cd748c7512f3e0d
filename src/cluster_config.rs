//! The `[cluster]` table: the etcd through which several servers act as one.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use serde::Deserialize;
use serde::de::{Deserializer, Error};
use signalbox_runtime::read_settings_file;
use signalbox_runtime::tls::load_identity;
use signalbox_store::etcd::{Login, Settings};
use ureq::http::Uri;
use ureq::tls::{Certificate, ClientCert, PrivateKey};

use crate::config::Seconds;
use crate::endpoint::{Endpoint, trusting};

const MOST_NAME_CHARS: usize = 64;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ClusterTable {
    #[serde(deserialize_with = "endpoints")]
    etcd: Vec<Endpoint>,
    prefix: Option<String>,
    name: Option<String>,
    lease_s: Option<Seconds>,
    user: Option<String>,
    password_file: Option<PathBuf>,
    ca_file: Option<PathBuf>,
    certificate_file: Option<PathBuf>,
    key_file: Option<PathBuf>,
}

impl ClusterTable {
    /// With its files in `folder`. A table without endpoints stands for a lone server.
    pub(crate) fn placed_in(mut self, folder: &Path) -> Option<Self> {
        let Self { password_file, ca_file, certificate_file, key_file, .. } = &mut self;
        for file in [password_file, ca_file, certificate_file, key_file].into_iter().flatten() {
            *file = folder.join(&file);
        }
        (!self.etcd.is_empty()).then_some(self)
    }

    /// Checks the whole table, and reads the files that it names.
    pub(crate) fn settings(&self) -> anyhow::Result<Settings> {
        let (lease, name) = (self.lease(), self.name());
        let is_fit = lease.subsec_nanos() == 0 && (2..=3600).contains(&lease.as_secs());
        ensure!(is_fit, "`cluster.lease_s` must be a whole number from 2 to 3600");
        let is_fit = (1..=MOST_NAME_CHARS).contains(&name.chars().count()) && !name.contains(char::is_control);
        ensure!(is_fit, "`cluster.name` must have from 1 to {MOST_NAME_CHARS} printable characters");

        let has_tls_files = self.ca_file.is_some() || self.certificate_file.is_some() || self.key_file.is_some();
        let endpoints = Vec::from_iter(self.etcd.iter().map(|endpoint| endpoint.url(has_tls_files)));
        let is_secure = endpoints.iter().any(|url| url.starts_with("https://"));
        if let Some(url) = endpoints.iter().find(|url| url.starts_with("http://")) {
            ensure!(!is_secure && !has_tls_files, "`[cluster]` asks for TLS, but {url} is in clear text");
        }
        let tls = if is_secure {
            Some(
                trusting(readable(&self.ca_file, "ca_file")?, "`cluster.ca_file`")?
                    .client_cert(self.identity()?)
                    .build(),
            )
        } else {
            None
        };
        let mut settings = Settings { endpoints, tls, login: self.login()?, ..Settings::default() };
        if let Some(prefix) = &self.prefix {
            // Without the slash, one prefix could take in the keys of another.
            ensure!(
                prefix.len() > 1 && prefix.ends_with('/'),
                "`cluster.prefix` must be a name that ends with a slash"
            );
            settings.prefix.clone_from(prefix);
        }
        Ok(settings)
    }

    pub(crate) fn lease(&self) -> Duration {
        self.lease_s.map_or(Duration::from_secs(5), |seconds| seconds.0)
    }

    pub(crate) fn name(&self) -> String {
        let host = || Some(std::fs::read_to_string("/proc/sys/kernel/hostname").ok()?.trim().to_owned());
        self.name.clone().or_else(|| host().filter(|name| !name.is_empty())).unwrap_or_else(|| "signalbox".into())
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let is_loopback = |host: &str| {
            host == "localhost" || host.trim_matches(['[', ']']).parse().is_ok_and(|it: IpAddr| it.is_loopback())
        };
        let is_exposed = move |url: &String| {
            url.starts_with("http://") && !url.parse::<Uri>().is_ok_and(|uri| uri.host().is_some_and(is_loopback))
        };
        let urls = self.settings().map(|settings| settings.endpoints).unwrap_or_default();
        urls.into_iter().filter(is_exposed).map(|url| format!("etcd at {url} is reached in clear text"))
    }

    fn identity(&self) -> anyhow::Result<Option<ClientCert>> {
        let files = (readable(&self.certificate_file, "certificate_file")?, readable(&self.key_file, "key_file")?);
        let (certificate, key) = match files {
            (None, None) => return Ok(None),
            (Some(certificate), Some(key)) => (certificate, key),
            _ => bail!("`cluster.certificate_file` and `cluster.key_file` go together"),
        };
        let identity = load_identity(certificate, key).context("TLS for etcd")?;
        let chain = Vec::from_iter(identity.cert.iter().map(|it| Certificate::from_der(it).to_owned()));
        let bytes = read_settings_file(key)?;
        let text = signalbox_topology::decode(&bytes);
        let private = PrivateKey::from_pem(text.as_ref().map_or(&bytes, |text| text.as_bytes())).ok();
        Ok(Some(ClientCert::new_with_certs(&chain, private.with_context(|| format!("{key:?} has no private key"))?)))
    }

    fn login(&self) -> anyhow::Result<Option<Login>> {
        let (user, file) = match (&self.user, readable(&self.password_file, "password_file")?) {
            (None, None) => return Ok(None),
            (Some(user), Some(file)) => (user.clone(), file),
            _ => bail!("`cluster.user` and `cluster.password_file` go together"),
        };
        let bytes = read_settings_file(file).with_context(|| format!("cannot read {file:?}"))?;
        let text = signalbox_topology::decode(&bytes).unwrap_or_default();
        let password = text.trim_end_matches('\n');
        ensure!(!password.is_empty() && !password.contains('\n'), "{file:?} must hold the password, on one line");
        Ok(Some(Login { user, password: password.into() }))
    }
}

/// Until it proves to be a file's name, the value may be the secret itself, so the error leaves it out.
fn readable<'a>(file: &'a Option<PathBuf>, key: &str) -> anyhow::Result<Option<&'a Path>> {
    let found = file.as_deref().map(|file| file.metadata().map(|_| file)).transpose();
    found.with_context(|| format!("cannot read the file that `cluster.{key}` names"))
}

/// One, or a list. The error does not repeat a URL, which may hold a password.
fn endpoints<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Endpoint>, D::Error> {
    const FORMS: &str = "expected a list of HOST:PORT, http://HOST:PORT or https://HOST:PORT, without user or password";
    let items = match toml::Value::deserialize(deserializer)? {
        toml::Value::Array(items) => items,
        one => vec![one],
    };
    let endpoint = |item: &toml::Value| item.as_str()?.trim().parse().ok();
    items.iter().map(endpoint).collect::<Option<_>>().ok_or_else(|| D::Error::custom(FORMS))
}

//! Where `--api` or `cluster.etcd` points, and whose certificates are trusted there.

use std::fmt;
use std::net::SocketAddr;
use std::path::Path;
use std::str::FromStr;

use anyhow::{Context, ensure};
use signalbox_runtime::tls::{load_certificates, provider};
use ureq::http::Uri;
use ureq::tls::{Certificate, TlsConfig, TlsConfigBuilder};

/// Where Debian and Red Hat keep the authorities that the host trusts.
const HOST_BUNDLES: [&str; 2] = ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt"];

/// `HOST:PORT` or a URL, without a slash at the end. A URL may have a proxy's prefix.
#[derive(Clone, Debug)]
pub(crate) struct Endpoint(String);

impl Endpoint {
    /// The URL that routes are added to, and the settings for TLS if it uses that.
    pub(crate) fn resolve(&self, ca_file: Option<&Path>) -> anyhow::Result<(String, Option<TlsConfig>)> {
        let url = self.url(ca_file.is_some());
        if url.starts_with("http://") {
            ensure!(ca_file.is_none(), "--ca-file is for https://, but {self} is in clear text");
            return Ok((url, None));
        }
        Ok((url, Some(trusting(ca_file, "--ca-file")?.build())))
    }

    /// `prefers_tls` decides for `HOST:PORT`.
    pub(crate) fn url(&self, prefers_tls: bool) -> String {
        match prefers_tls {
            _ if self.0.contains("://") => self.0.clone(),
            true => format!("https://{self}"),
            false => format!("http://{self}"),
        }
    }
}

/// Trusts the authorities in the file that `setting` names, or else the host's.
pub(crate) fn trusting(ca_file: Option<&Path>, setting: &str) -> anyhow::Result<TlsConfigBuilder> {
    let bundle = ca_file.or_else(|| HOST_BUNDLES.into_iter().map(Path::new).find(|file| file.exists()));
    let bundle = bundle.with_context(|| format!("this host trusts no authority; name one with {setting}"))?;
    let roots = load_certificates(bundle)?;
    let roots = roots.iter().map(|root| Certificate::from_der(root).to_owned());
    Ok(TlsConfig::builder().unversioned_rustls_crypto_provider(provider()).root_certs(roots.into()))
}

impl FromStr for Endpoint {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORMS: &str = "expected HOST:PORT, http://HOST:PORT/ or https://HOST:PORT/";
        // The address bar of the web page may end in a fragment.
        let text = text.split('#').next().unwrap_or(text).trim_end_matches('/');
        let uri: Uri = text.parse().map_err(|_| FORMS)?;
        let (authority, host) = uri.authority().zip(uri.host().filter(|host| !host.is_empty())).ok_or(FORMS)?;
        if authority.as_str().contains('@') || uri.query().is_some() {
            return Err("the URL cannot have a user or a query; a token goes in --token-file");
        }
        match (uri.scheme_str(), uri.port().is_some()) {
            (None, true) => Ok(Self(text.into())),
            (Some(scheme @ ("http" | "https")), has_port) if has_port || authority == host => {
                Ok(Self(format!("{scheme}://{authority}{}", uri.path().trim_end_matches('/'))))
            }
            _ => Err(FORMS),
        }
    }
}

impl From<SocketAddr> for Endpoint {
    fn from(address: SocketAddr) -> Self {
        Self(address.to_string())
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

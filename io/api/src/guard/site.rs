//! Keeps other sites' pages, in an operator's browser, away from the API.

use std::net::IpAddr;

use axum::extract::Request;
use axum::http::header::{HOST, ORIGIN};
use axum::http::uri::Authority;

use super::{Access, Denial};

/// A name that the server goes by, with the port if a browser's address bar shows one.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct HostName(Authority);

impl TryFrom<String> for HostName {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        authority(text.as_bytes()).map(Self).ok_or("expected a name such as pce.example.net or pce.example.net:8443")
    }
}

pub(super) fn check(request: &Request, access: &Access) -> Result<(), Denial> {
    // DNS rebinding needs a name, so any address is safe. No browser leaves the header out.
    let is_ours = |host: &Authority| {
        let name = host.host();
        name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || name.eq_ignore_ascii_case("localhost")
            || access.hosts.iter().any(|known| known.0.host().eq_ignore_ascii_case(name))
    };
    let hosts = Vec::from_iter(request.headers().get_all(HOST).iter().map(|host| authority(host.as_bytes())));
    if !hosts.iter().all(|host| host.as_ref().is_some_and(is_ours)) || !request.uri().authority().is_none_or(is_ours) {
        return Err(Denial::Host);
    }
    // A proxy may have ended TLS, and may have rewritten `Host`.
    let is_our_page = |origin: &[u8]| {
        let clear = || origin.strip_prefix(b"http://").filter(|_| access.tls.is_none());
        let site = origin.strip_prefix(b"https://").or_else(clear).and_then(authority);
        site.is_some_and(|site| hosts.iter().flatten().chain(access.hosts.iter().map(|it| &it.0)).any(|it| *it == site))
    };
    let is_same_site = request.headers().get_all(ORIGIN).iter().all(|origin| is_our_page(origin.as_bytes()));
    is_same_site.then_some(()).ok_or(Denial::Origin)
}

fn authority(text: &[u8]) -> Option<Authority> {
    Authority::try_from(text).ok().filter(|_| !text.iter().any(|byte| b"@*".contains(byte)))
}

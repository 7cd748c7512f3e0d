//! A blocking client for the server's HTTP API.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use serde::Deserialize;
use serde_json::Value;
use ureq::http;

use crate::PATIENCE;

/// The server cannot tell us when something changes, and asking without a pause would take a core from it.
const POLL_INTERVAL: Duration = Duration::from_millis(5);

#[derive(Clone)]
pub struct Api {
    agent: ureq::Agent,
    address: SocketAddr,
    token: Option<String>,
}

#[derive(Debug)]
pub struct Response {
    pub status: u16,
    pub body: String,
}

#[derive(Debug, Deserialize)]
pub struct Status {
    pub io: String,
    pub shards: usize,
    pub sessions: usize,
    pub lsps: usize,
    pub lsps_by_state: BTreeMap<String, usize>,
    pub topology_version: u64,
    pub converged_version: u64,
    pub pending: usize,
}

impl Api {
    pub fn new(address: SocketAddr) -> Self {
        let config = ureq::Agent::config_builder().proxy(None).http_status_as_error(false);
        Self { agent: config.timeout_global(Some(PATIENCE)).build().new_agent(), address, token: None }
    }

    #[must_use]
    pub fn with_token(self, token: &str) -> Self {
        Self { token: Some(token.into()), ..self }
    }

    /// A refusal is a response like any other.
    pub fn call(&self, method: &str, path: &str, body: &str) -> anyhow::Result<Response> {
        let mut request = http::Request::builder().method(method).uri(format!("http://{}{path}", self.address));
        if method != "GET" {
            request = request.header("Content-Type", "application/json");
        }
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {token}"));
        }
        let response = self.agent.run(request.body(body)?).with_context(|| format!("{method} {path}"))?;
        let status = response.status().as_u16();
        Ok(Response { status, body: response.into_body().into_with_config().read_to_string()? })
    }

    pub fn get(&self, path: &str) -> anyhow::Result<Value> {
        self.call("GET", path, "")?.accepted()?.json()
    }

    pub fn status(&self) -> anyhow::Result<Status> {
        Ok(serde_json::from_value(self.get("/v1/status")?)?)
    }

    pub fn post_events(&self, events: &Value) -> anyhow::Result<()> {
        self.call("POST", "/v1/topology/events", &events.to_string())?.accepted().map(drop)
    }

    /// Each series of `/metrics` by its name and labels, as they are written there.
    pub fn metrics(&self) -> anyhow::Result<BTreeMap<String, f64>> {
        let text = self.call("GET", "/metrics", "")?.accepted()?.body;
        let sample = |line: &str| {
            let (series, value) = line.rsplit_once(' ')?;
            Some((series.to_owned(), value.parse().ok()?))
        };
        let lines = text.lines().filter(|line| !line.starts_with('#'));
        lines.map(|line| sample(line).with_context(|| format!("{line:?} is not a sample"))).collect()
    }

    pub fn wait_for(&self, what: &str, mut done: impl FnMut(&Self) -> anyhow::Result<bool>) -> anyhow::Result<()> {
        let deadline = Instant::now() + PATIENCE;
        while !done(self)? {
            ensure!(Instant::now() < deadline, "gave up waiting for {what}, at {:?}", self.status()?);
            std::thread::sleep(POLL_INTERVAL);
        }
        Ok(())
    }

    /// Until the policy's primary and backup are installed, and its source has been told of them.
    pub fn wait_until_protected(&self, policy: &str) -> anyhow::Result<()> {
        let mut last = Value::Null;
        let outcome = self.wait_for("the ingress to be protected", |api| {
            last = api.get(&format!("/v1/policies/{policy}"))?;
            let protection = &last["ingress_protection"];
            Ok(last["state"] == "installed"
                && protection["state"] == "protected"
                && protection["source"] == "instructed")
        });
        outcome.with_context(|| format!("the policy was last {last}"))
    }

    pub fn wait_until_idle(&self) -> anyhow::Result<()> {
        let is_idle = |status: Status| status.pending == 0 && status.converged_version == status.topology_version;
        self.wait_for("the PCE to converge", |api| api.status().map(is_idle))
    }
}

impl Response {
    pub fn json(&self) -> anyhow::Result<Value> {
        serde_json::from_str(&self.body).with_context(|| format!("{:?} is not JSON", self.body))
    }

    pub fn accepted(self) -> anyhow::Result<Self> {
        ensure!((200..300).contains(&self.status), "the API answered {}: {}", self.status, self.body);
        Ok(self)
    }
}

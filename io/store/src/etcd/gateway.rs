//! Gets a request to an endpoint that answers, with a token that is still good.

use std::io::{BufReader, ErrorKind};
use std::net::IpAddr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use ureq::http::{StatusCode, Uri};
use ureq::{Agent, Body, BodyReader, Timeout};

use super::wire::{Answer, Status};
use super::{Login, Settings};
use crate::Error;

const CONNECT_PATIENCE: Duration = Duration::from_secs(1);
/// Checking a password is slow by design.
const LOGIN_PATIENCE: Duration = Duration::from_secs(3);
pub(super) const MOST_ANSWER_BYTES: u64 = 256 << 20;
/// gRPC's Canceled, Unknown, DeadlineExceeded, Internal and Unavailable: the request may still take effect.
const DOUBTFUL_CODES: [u32; 5] = [1, 2, 4, 13, 14];
const STALE_TOKEN: [&str; 3] = ["invalid auth token", "revision of auth store is old", "user name is empty"];

pub(super) struct Gateway {
    agent: Agent,
    endpoints: Vec<Endpoint>,
    current: AtomicUsize,
    login: Option<Login>,
    token: Mutex<Option<String>>,
}

pub(super) struct Endpoint {
    url: String,
    has_name: bool,
}

pub(super) enum Failure {
    /// It had no effect, and another endpoint may do better.
    NotTaken(String),
    /// It may have had its effect.
    InDoubt(String),
    Refused(String),
}

/// What to do when a request may or may not have been carried out.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum InDoubt {
    Repeat,
    Fail,
}

impl Gateway {
    pub(super) fn new(Settings { endpoints, tls, login, .. }: Settings) -> Result<Self, Error> {
        let endpoint = |url: &String| {
            let uri = url.parse::<Uri>().ok().filter(|uri| uri.scheme_str() == Some("http") || tls.is_some());
            let host = uri.as_ref().and_then(Uri::host);
            let host = host.ok_or_else(|| Error::unreachable("an endpoint is no URL, or lacks settings for TLS"))?;
            let has_name = host.trim_matches(['[', ']']).parse::<IpAddr>().is_err();
            Ok(Endpoint { url: url.trim_end_matches('/').into(), has_name })
        };
        let endpoints = endpoints.iter().map(endpoint).collect::<Result<Vec<_>, Error>>()?;
        if endpoints.is_empty() {
            return Err(Error::unreachable("no endpoint is given"));
        }
        let config = Agent::config_builder().proxy(None).max_redirects(0).http_status_as_error(false);
        let agent = config.max_idle_connections_per_host(8).tls_config(tls.unwrap_or_default()).build().new_agent();
        Ok(Self { agent, endpoints, current: 0.into(), login, token: Mutex::default() })
    }

    /// Tries each endpoint once, beginning with the one that last worked.
    pub(super) fn in_turn<T>(
        &self,
        in_doubt: InDoubt,
        mut attempt: impl FnMut(&Endpoint) -> Result<T, Failure>,
    ) -> Result<T, Error> {
        let (first, count, mut causes) = (self.current.load(Ordering::Relaxed), self.endpoints.len(), Vec::new());
        for index in (first..count).chain(0..first) {
            let endpoint = &self.endpoints[index];
            let (why, must_stop) = match attempt(endpoint) {
                Ok(answer) => return Ok(answer),
                Err(Failure::Refused(why)) => return Err(Error::Refused(why)),
                Err(Failure::NotTaken(why)) => (why, false),
                Err(Failure::InDoubt(why)) => (why, in_doubt == InDoubt::Fail),
            };
            // Another thread may have moved on already.
            _ = self.current.compare_exchange(index, (index + 1) % count, Ordering::Relaxed, Ordering::Relaxed);
            causes.push(format!("{}: {why}", endpoint.url));
            if must_stop {
                causes.push("the write may still take effect".into());
                break;
            }
        }
        Err(Error::Unreachable(causes.join("; ")))
    }

    /// `patience` is for each silence, not for the whole answer.
    pub(super) fn call<T: DeserializeOwned>(
        &self,
        endpoint: &Endpoint,
        route: &str,
        request: &Value,
        patience: Duration,
    ) -> Result<T, Failure> {
        whole(self.open(endpoint, route, request, patience)?)
    }

    pub(super) fn stream(
        &self,
        endpoint: &Endpoint,
        route: &str,
        request: &Value,
        patience: Duration,
    ) -> Result<BufReader<BodyReader<'static>>, Failure> {
        Ok(BufReader::with_capacity(1 << 16, self.open(endpoint, route, request, patience)?.into_reader()))
    }

    fn open(&self, endpoint: &Endpoint, route: &str, request: &Value, patience: Duration) -> Result<Body, Failure> {
        let send = |token: Option<&str>| self.send(endpoint, route, request, token, patience);
        let Some(login) = &self.login else { return send(None) };
        let kept = self.token.lock().unwrap_or_else(PoisonError::into_inner).clone();
        match kept.map(|token| send(Some(&token))) {
            Some(Err(Failure::Refused(why))) if STALE_TOKEN.iter().any(|words| why.contains(words)) => {}
            Some(outcome) => return outcome,
            None => {}
        }
        send(Some(&self.log_in(endpoint, login)?))
    }

    fn log_in(&self, endpoint: &Endpoint, Login { user, password }: &Login) -> Result<String, Failure> {
        let request = json!({"name": user, "password": password});
        let answer = self.send(endpoint, "auth/authenticate", &request, None, LOGIN_PATIENCE).and_then(whole);
        let Answer { token, .. } = answer.map_err(|failure| match failure {
            Failure::InDoubt(why) => Failure::NotTaken(why),
            other => other,
        })?;
        *self.token.lock().unwrap_or_else(PoisonError::into_inner) = Some(token.clone());
        Ok(token)
    }

    fn send(
        &self,
        endpoint: &Endpoint,
        route: &str,
        request: &Value,
        token: Option<&str>,
        patience: Duration,
    ) -> Result<Body, Failure> {
        // Without this header a node that is cut off from the others would keep us waiting.
        let mut post =
            self.agent.post(format!("{}/v3/{route}", endpoint.url)).header("Grpc-Metadata-Hasleader", "true");
        if let Some(token) = token {
            post = post.header("Authorization", token);
        }
        let to_connect = Some(patience.min(CONNECT_PATIENCE));
        // A limit on resolving costs a thread for each call.
        let post = post.config().timeout_resolve(to_connect.filter(|_| endpoint.has_name)).timeout_connect(to_connect);
        let post = post.timeout_per_read(Some(patience)).timeout_per_write(Some(patience)).build();
        let response = post.content_type("application/json").send(request.to_string())?;
        let (status, mut body) = (response.status(), response.into_body());
        if status.is_success() {
            return Ok(body);
        }
        let text = body.with_config().limit(1 << 16).read_to_string().unwrap_or_default();
        let value = serde_json::from_str::<Value>(&text).unwrap_or_default();
        let given =
            [&value, &value["error"]].into_iter().find_map(|it| serde_json::from_value::<Status>(it.clone()).ok());
        Err(match given {
            Some(status) => status.into(),
            None if status == StatusCode::NOT_FOUND => Failure::NotTaken("it has no JSON gateway at /v3".into()),
            None if status.is_server_error() => Failure::InDoubt(format!("it answered {status}")),
            None => Failure::NotTaken(format!("it answered {status}, {:?}", String::from_iter(text.chars().take(200)))),
        })
    }
}

fn whole<T: DeserializeOwned>(body: Body) -> Result<T, Failure> {
    let bytes = body.into_with_config().limit(MOST_ANSWER_BYTES).read_to_vec();
    parse(&bytes.map_err(|error| Failure::InDoubt(error.to_string()))?)
}

/// The error leaves out what was read, which may be a token.
pub(super) fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Failure> {
    serde_json::from_slice(bytes).map_err(|_| Failure::InDoubt("its answer is not one of etcd's".into()))
}

impl From<Status> for Failure {
    fn from(Status { code, message }: Status) -> Self {
        match message.as_str() {
            "etcdserver: no leader" | "etcdserver: too many requests" => Self::NotTaken(message),
            _ if STALE_TOKEN.iter().any(|words| message.contains(words)) => Self::Refused(message),
            _ if DOUBTFUL_CODES.contains(&code) => Self::InDoubt(message),
            _ => Self::Refused(message),
        }
    }
}

impl From<ureq::Error> for Failure {
    fn from(error: ureq::Error) -> Self {
        use ureq::Error::{ConnectionFailed, HostNotFound, Io, Timeout as TimedOut, Tls};
        match &error {
            HostNotFound | ConnectionFailed | Tls(_) | TimedOut(Timeout::Resolve | Timeout::Connect) => {
                Self::NotTaken(error.to_string())
            }
            Io(cause) if cause.kind() == ErrorKind::ConnectionRefused => Self::NotTaken(cause.to_string()),
            _ => Self::InDoubt(error.to_string()),
        }
    }
}

//! How commands reach a running server's API.

use std::fmt;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, bail};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use ureq::Body;
use ureq::http::{Request, StatusCode};

use crate::api_config::read_token;
use crate::config::DEFAULT_API;
use crate::endpoint::Endpoint;

const PATIENCE: Duration = Duration::from_secs(10);
const PAGE_ITEMS: usize = 1000;

pub(crate) const EXIT_CODES: &str = "Exit codes:
  0  done
  1  refused by the server, or any other failure
  2  the command line is wrong
  3  the server does not answer
  4  there is no such LSP, router, link or policy";

#[derive(clap::Args)]
pub(crate) struct Server {
    /// The server's API: HOST:PORT, or an http:// or https:// URL
    #[arg(long, value_name = "ADDR:PORT|URL", default_value_t = DEFAULT_API.into())]
    pub api: Endpoint,
    /// Use TLS, and trust the authorities in this PEM file in place of the host's
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// A file that holds the API's token, if it has one
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
}

pub(crate) struct Client {
    agent: ureq::Agent,
    api: Endpoint,
    url: String,
    token: Option<String>,
    patience: Option<Duration>,
}

/// The failures that a script can tell from the rest.
#[derive(Debug)]
pub(crate) enum Failure {
    NoAnswer(Endpoint, String),
    NotFound(String),
}

/// Any other refusal in the server's words, with the field of the request that it blames.
#[derive(Debug)]
pub(crate) struct Refusal {
    pub cause: String,
    pub field: Option<String>,
    status: StatusCode,
}

/// A query parameter, which is left out if it has no value.
pub(crate) type Parameter<'a> = (&'a str, Option<String>);

#[derive(Deserialize)]
struct Page<T> {
    items: Vec<T>,
    next: Option<String>,
}

impl Server {
    pub(crate) fn client(&self) -> anyhow::Result<Client> {
        // A redirect would lead away from the server that was named.
        let config = ureq::Agent::config_builder().proxy(None).max_redirects(0).http_status_as_error(false);
        let (url, tls) = self.api.resolve(self.ca_file.as_deref())?;
        let agent = config.tls_config(tls.unwrap_or_default()).timeout_connect(Some(PATIENCE)).build().new_agent();
        let token = self.token_file.as_deref().map(|file| read_token(file, "--token-file")).transpose()?;
        Ok(Client { agent, api: self.api.clone(), url, token, patience: Some(PATIENCE) })
    }
}

impl Client {
    /// Waits for answers however long they take.
    pub(crate) fn patient(self) -> Self {
        Self { patience: None, ..self }
    }

    /// The body of the answer. A refusal is an error in the server's words.
    pub(crate) fn call(&self, method: &str, path: &str, body: &str) -> anyhow::Result<String> {
        let answer = self.open(method, path, body)?.into_with_config().read_to_string();
        Ok(answer.map_err(|error| self.no_answer(error))?)
    }

    pub(crate) fn get<T: DeserializeOwned>(&self, path: &str) -> anyhow::Result<T> {
        self.parse(&self.call("GET", path, "")?)
    }

    pub(crate) fn post(&self, path: &str, body: &Value) -> anyhow::Result<Value> {
        self.parse(&self.call("POST", path, &body.to_string())?)
    }

    /// The first `most` items of a list. Each page is fetched when it is wanted.
    pub(crate) fn pages<T: DeserializeOwned>(
        &self,
        path: &str,
        filters: &[Parameter<'_>],
        mut most: usize,
    ) -> impl Iterator<Item = anyhow::Result<Vec<T>>> {
        let mut cursor = Some(None);
        std::iter::from_fn(move || {
            let after = cursor.take().filter(|_| most > 0)?;
            let paging = [("limit", Some(most.min(PAGE_ITEMS).to_string())), ("after", after)];
            Some(self.get(&with_query(path, &[filters, &paging].concat())).map(|Page { items, next }| {
                (cursor, most) = (next.map(Some), most.saturating_sub(items.len()));
                items
            }))
        })
    }

    pub(crate) fn list(&self, path: &str, filters: &[Parameter<'_>]) -> anyhow::Result<Vec<Value>> {
        Ok(self.pages(path, filters, usize::MAX).collect::<Result<Vec<_>, _>>()?.concat())
    }

    /// Shows each server-sent event that has an id, and ends only in failure.
    pub(crate) fn follow(&self, path: &str, mut show: impl FnMut(Value) -> anyhow::Result<()>) -> anyhow::Result<()> {
        let (mut data, mut has_id) = (String::new(), false);
        for line in BufReader::new(self.open("GET", path, "")?.into_reader()).lines() {
            let line = line.map_err(|error| self.no_answer(error))?;
            has_id |= line.starts_with("id:");
            data.extend(line.strip_prefix("data:"));
            if line.is_empty() {
                if std::mem::take(&mut has_id) {
                    show(self.parse(&data)?)?;
                }
                data.clear();
            }
        }
        bail!(self.no_answer("it ended the stream"))
    }

    fn open(&self, method: &str, path: &str, body: &str) -> anyhow::Result<Body> {
        let mut request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        if method != "GET" {
            request = request.header("Content-Type", "application/json");
        }
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {token}"));
        }
        let request = self.agent.configure_request(request.body(body)?).timeout_global(self.patience).build();
        let response = self.agent.run(request).map_err(|error| self.no_answer(error))?;
        let (status, mut body) = (response.status(), response.into_body());
        if status.is_success() {
            return Ok(body);
        }
        let refusal: Value = serde_json::from_str(&body.read_to_string().unwrap_or_default()).unwrap_or_default();
        match (status, refusal["error"].as_str()) {
            (StatusCode::UNAUTHORIZED, _) => {
                bail!("{} needs its token; name the right file with --token-file", self.api)
            }
            (StatusCode::NOT_FOUND, Some(cause)) => bail!(Failure::NotFound(cause.into())),
            (_, Some(cause)) => {
                bail!(Refusal { cause: cause.into(), status, field: refusal["field"].as_str().map(Into::into) })
            }
            (_, None) => bail!("{} answered {status}; is it a Signalbox server?", self.api),
        }
    }

    fn parse<T: DeserializeOwned>(&self, text: &str) -> anyhow::Result<T> {
        serde_json::from_str(text).with_context(|| format!("{} is not a Signalbox server", self.api))
    }

    fn no_answer(&self, cause: impl ToString) -> Failure {
        Failure::NoAnswer(self.api.clone(), cause.to_string())
    }
}

pub(crate) fn escaped(text: &str) -> impl fmt::Display {
    utf8_percent_encode(text, NON_ALPHANUMERIC)
}

fn with_query(path: &str, parameters: &[Parameter<'_>]) -> String {
    let given = parameters.iter().filter_map(|(name, value)| Some(format!("{name}={}", escaped(value.as_ref()?))));
    format!("{path}?{}", Vec::from_iter(given).join("&"))
}

impl Failure {
    pub(crate) fn exit_code(&self) -> ExitCode {
        ExitCode::from(match self {
            Self::NoAnswer(..) => 3,
            Self::NotFound(_) => 4,
        })
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoAnswer(api, cause) => write!(f, "no answer from {api} ({cause}); --api names the server"),
            Self::NotFound(what) => f.write_str(what),
        }
    }
}

impl std::error::Error for Failure {}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.cause, self.status)
    }
}

impl std::error::Error for Refusal {}

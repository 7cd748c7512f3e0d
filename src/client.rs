//! How commands reach a running server's API.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::bail;
use serde_json::Value;
use ureq::http::{Request, StatusCode};

use crate::config::{DEFAULT_API, read_token};

const PATIENCE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub(crate) struct Server {
    /// The server's API
    #[arg(long, value_name = "ADDR:PORT", default_value_t = DEFAULT_API)]
    pub api: SocketAddr,
    /// A file that holds the API's token, if it has one
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
}

pub(crate) struct Client {
    agent: ureq::Agent,
    api: SocketAddr,
    token: Option<String>,
}

impl Server {
    pub(crate) fn client(&self) -> anyhow::Result<Client> {
        let config = ureq::Agent::config_builder().proxy(None).http_status_as_error(false);
        let agent = config.timeout_global(Some(PATIENCE)).build().new_agent();
        Ok(Client { agent, api: self.api, token: self.token_file.as_deref().map(read_token).transpose()? })
    }
}

impl Client {
    /// The body of the answer. A refusal is an error in the server's words.
    pub(crate) fn call(&self, method: &str, path: &str, body: &str) -> anyhow::Result<String> {
        let mut request = Request::builder().method(method).uri(format!("http://{}{path}", self.api));
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {token}"));
        }
        let response = self.agent.run(request.body(body)?)?;
        let (status, text) = (response.status(), response.into_body().into_with_config().read_to_string()?);
        match status {
            _ if status.is_success() => Ok(text),
            StatusCode::UNAUTHORIZED => bail!("it needs its token; name the right file with --token-file"),
            _ => {
                let refusal: Value = serde_json::from_str(&text).unwrap_or_default();
                bail!("{} ({status})", refusal["error"].as_str().unwrap_or("it refused"))
            }
        }
    }
}

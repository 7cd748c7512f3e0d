//! HTTP written by hand, for what a well-behaved client would not send.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use anyhow::{Context, Result};
use signalbox_routers::Response;

use crate::support::Server;

pub(crate) const JSON: &str = "Content-Type: application/json";
pub(crate) const EVENTS: &str = "POST /v1/topology/events";
pub(crate) const LINK_DOWN: &str = r#"[{"link": "a-b", "up": false}]"#;

pub(crate) fn send(server: &Server, text: &str) -> Result<TcpStream> {
    let mut stream = TcpStream::connect(server.api_address)?;
    stream.set_read_timeout(Some(Duration::from_secs(120)))?;
    stream.write_all(text.as_bytes())?;
    Ok(stream)
}

/// The head of a request. `target` is its method and path.
pub(crate) fn head(target: &str, headers: &[&str], body_bytes: usize) -> String {
    let headers = String::from_iter(headers.iter().map(|header| format!("{header}\r\n")));
    format!("{target} HTTP/1.1\r\n{headers}Content-Length: {body_bytes}\r\nConnection: close\r\n\r\n")
}

/// Waits for the server to close the connection.
pub(crate) fn answer(mut stream: TcpStream) -> Result<Response> {
    let mut text = String::new();
    stream.read_to_string(&mut text)?;
    let (head, body) = text.split_once("\r\n\r\n").with_context(|| format!("the server said {text:?}"))?;
    Ok(Response { status: head.split(' ').nth(1).context("no status")?.parse()?, body: body.into() })
}

pub(crate) fn ask(server: &Server, target: &str, headers: &[&str], body: &str) -> Result<Response> {
    answer(send(server, &(head(target, headers, body.len()) + body))?)
}

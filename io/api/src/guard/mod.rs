//! What a request must pass before its route sees it. Everything in its head is judged before its body is read.

mod body;
mod refusal;
mod routes;
mod site;
mod tokens;

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use axum::body::HttpBody;
use axum::extract::{Request, State};
use axum::http::header::{CONNECTION, CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tokio::sync::Semaphore;

pub(crate) use self::refusal::{Denial, Limit};
pub(crate) use self::routes::is_change;
pub use self::site::HostName;
pub(crate) use self::tokens::Role;
pub use self::tokens::{Token, Tokens};
use crate::audit::{Attempt, Audit, AuditFile, Content};
use crate::error::Error;
use crate::server::Tls;

/// Who is let in, and on what terms.
#[derive(Debug)]
pub struct Access {
    pub tokens: Tokens,
    pub hosts: Vec<HostName>,
    pub tls: Option<Tls>,
    pub connections: usize,
    pub connections_per_address: usize,
    /// How long a client may keep the server waiting.
    pub timeout: Duration,
}

/// Its clones are the same guard.
#[derive(Clone)]
pub struct Guard(Arc<Shared>);

struct Shared {
    access: RwLock<Arc<Access>>,
    audit: Audit,
    counters: refusal::Counters,
    large_bodies: Arc<Semaphore>,
    large_answers: Arc<Semaphore>,
}

/// Where a request came from.
#[derive(Clone, Copy)]
pub(crate) struct Peer(pub SocketAddr);

impl Guard {
    pub fn new(access: Access, audit: Option<AuditFile>) -> io::Result<Self> {
        Ok(Self(Arc::new(Shared {
            access: RwLock::new(Arc::new(access)),
            audit: Audit::start(audit)?,
            counters: Default::default(),
            large_bodies: Arc::new(Semaphore::new(body::MAX_LARGE_BODIES)),
            large_answers: Arc::new(Semaphore::new(body::MAX_LARGE_ANSWERS)),
        })))
    }

    /// Tokens and hosts hold from the next request, and the rest from the next connection.
    pub fn reconfigure(&self, access: Access, audit: AuditFile) {
        *self.0.access.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(access);
        self.0.audit.switch_to(audit);
    }

    pub async fn record_reload(&self, applied: bool, outcome: &str) {
        self.0.audit.reload(applied, outcome).await;
    }

    pub(crate) fn access(&self) -> Arc<Access> {
        self.0.access.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Returns the request with its whole body in memory.
    async fn receive(&self, request: Request, access: Arc<Access>) -> Result<(Request, Content), Error> {
        let (head, body) = request.into_parts();
        let body = self.read(body, routes::max_body_bytes(&head.method, head.uri.path()), access.timeout).await?;
        let content = self.inspect(body.clone(), access).await?;
        Ok((Request::from_parts(head, body.into()), content))
    }
}

/// For the routes that need no token.
pub(crate) async fn check_site(State(guard): State<Guard>, request: Request, next: Next) -> Response {
    match site::check(&request, &guard.access()) {
        Ok(()) => next.run(request).await,
        Err(denial) => last_answer(guard.deny(denial)),
    }
}

pub(crate) async fn protect(State(guard): State<Guard>, request: Request, next: Next) -> Response {
    let (access, audit) = (guard.access(), &guard.0.audit);
    let role = access.tokens.role(request.headers());
    let (is_change, verdict) = (is_change(request.method(), request.uri().path()), admit(&request, role, &access));
    let is_audited = is_change && (verdict.is_ok() || audit.takes_denial(role));
    if is_change && !is_audited {
        guard.count(Limit::AuditedDenials);
    }
    let mut record = is_audited.then(|| audit.begin(attempt(&request, role, &access.tokens)));
    let received = match verdict {
        Ok(()) => guard.receive(request, access).await,
        Err(denial) => Err(guard.deny(denial)),
    };
    let response = match received {
        Ok((request, content)) => {
            if let Some(record) = &mut record {
                record.set_content(content);
            }
            next.run(request).await
        }
        Err(refusal) => last_answer(refusal),
    };
    if let Some(record) = record {
        record.end(response.status()).await;
    }
    response
}

fn admit(request: &Request, role: Role, access: &Access) -> Result<(), Denial> {
    site::check(request, access)?;
    match role {
        Role::None => Err(Denial::Token),
        Role::ReadOnly if is_change(request.method(), request.uri().path()) => Err(Denial::ReadOnly),
        _ if !routes::only_reads(request.method()) && !is_json(request) => Err(Denial::NotJson),
        _ if access.tokens.occur_in_url(&request.uri().to_string()) => Err(Denial::MisplacedToken),
        _ => Ok(()),
    }
}

/// Another site's page can send a bare POST without the browser asking us first, but not a DELETE.
fn is_json(request: &Request) -> bool {
    let Some(kind) = request.headers().get(CONTENT_TYPE) else {
        return request.method() == Method::DELETE && request.body().is_end_stream();
    };
    let essence = kind.to_str().ok().and_then(|kind| kind.split(';').next());
    essence.is_some_and(|essence| essence.trim().eq_ignore_ascii_case("application/json"))
}

fn attempt(request: &Request, role: Role, tokens: &Tokens) -> Attempt {
    let shown = |text| if tokens.occur_in_url(text) { "(holds a token)" } else { text };
    let peer = request.extensions().get().map(|&Peer(address)| address);
    Attempt::new(peer, role, shown(request.method().as_str()), shown(request.uri().path()))
}

/// Some of the body may be unread, so the connection cannot be used again.
fn last_answer(refusal: Error) -> Response {
    let mut response = ([(CONNECTION, "close")], refusal).into_response();
    if response.status() == StatusCode::UNAUTHORIZED {
        response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response
}

//! Accepts the API's connections and serves each, over TLS if there is a certificate.

mod seats;
mod watched;

use std::error::Error as StdError;
use std::fmt;
use std::io::Write;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::Request;
use futures_lite::FutureExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use signalbox_runtime::tls::{load_identity, provider};
use signalbox_shard::Throttle;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::sign::SingleCertAndKey;

use self::seats::{Seat, Seats};
use self::watched::Watched;
use crate::guard::{Denial, Guard, Limit, Peer, Role, is_change};

const MAX_HEADER_BYTES: usize = 32 << 10;
const MAX_BUFFER_BYTES: usize = 128 << 10;
/// Closing with input unread resets the connection, and a client that is still sending would miss its refusal.
const LINGER: Duration = Duration::from_secs(2);
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

pub struct Tls(TlsAcceptor);

struct Connection {
    routes: Router,
    guard: Guard,
    peer: SocketAddr,
    seat: Arc<Seat>,
}

impl Tls {
    pub fn load(certificate: &Path, key: &Path) -> Result<Self, Box<dyn StdError + Send + Sync>> {
        let identity = Arc::new(SingleCertAndKey::from(load_identity(certificate, key)?));
        let config = ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
        Ok(Self(Arc::new(config.with_no_client_auth().with_cert_resolver(identity)).into()))
    }
}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tls").finish_non_exhaustive()
    }
}

pub(crate) async fn accept(listener: TcpListener, routes: Router, guard: Guard) {
    let (seats, mut warnings) = (Seats::default(), Throttle::default());
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => {
                let peer = SocketAddr::new(peer.ip().to_canonical(), peer.port());
                match seats.take(peer.ip(), &guard) {
                    Ok((seat, eviction)) => {
                        let (routes, guard, seat) = (routes.clone(), guard.clone(), Arc::new(seat));
                        tokio::spawn(eviction.or(Connection { routes, guard, peer, seat }.run(stream)));
                    }
                    // A handshake would cost what the limit is there to save.
                    Err(_) if guard.access().tls.is_some() => {}
                    Err(refusal) => _ = stream.into_std().and_then(|mut it| it.write(refusal.to_http().as_bytes())),
                }
            }
            Err(error) if error.kind() == std::io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                guard.count(Limit::Files);
                if warnings.allows(Instant::now()) {
                    tracing::warn!("the API cannot accept a connection: {error}");
                }
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

impl Connection {
    async fn run(self, mut stream: TcpStream) {
        _ = stream.set_nodelay(true);
        let access = self.guard.access();
        match &access.tls {
            None => self.serve(&mut stream, access.timeout).await,
            Some(Tls(acceptor)) => match timeout(access.timeout, self.secure(&mut stream, acceptor)).await {
                Ok(Some(secured)) => self.serve(secured, access.timeout).await,
                Ok(None) => {}
                Err(_) => self.guard.count(Limit::HeaderTime),
            },
        }
        _ = stream.shutdown().await;
        _ = timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await;
    }

    async fn secure<'a>(
        &self,
        stream: &'a mut TcpStream,
        acceptor: &TlsAcceptor,
    ) -> Option<tokio_rustls::server::TlsStream<&'a mut TcpStream>> {
        let mut first = [0];
        stream.peek(&mut first).await.ok().filter(|&count| count > 0)?;
        // An HTTP method begins with a letter, and a TLS record does not.
        if first[0].is_ascii_alphabetic() {
            _ = stream.write_all(self.guard.deny(Denial::Handshake).to_http().as_bytes()).await;
            return None;
        }
        acceptor.accept(stream).await.inspect_err(|_| _ = self.guard.deny(Denial::Handshake)).ok()
    }

    async fn serve(&self, stream: impl AsyncRead + AsyncWrite + Unpin, patience: Duration) {
        let (routes, peer, seat) = (TowerToHyperService::new(self.routes.clone()), self.peer, self.seat.clone());
        let guard = self.guard.clone();
        let answer = service_fn(move |mut request: Request<Incoming>| {
            if guard.access().tokens.role(request.headers()) != Role::None {
                seat.keep();
            }
            request.extensions_mut().insert(Peer(peer));
            let (is_change, seat) = (is_change(request.method(), request.uri().path()), seat.clone());
            let answer = routes.call(request);
            let answer = async move {
                let (Ok(response), _seat) = (answer.await, seat);
                response
            };
            // hyper drops the future when the client hangs up, but a change must be finished and audited.
            if is_change { tokio::spawn(answer).boxed() } else { async { Ok(answer.await) }.boxed() }
        });
        let (mut stream, mut http) = (Watched::new(stream, patience), http1::Builder::new());
        http.timer(TokioTimer::new()).header_read_timeout(patience);
        http.max_header_size(MAX_HEADER_BYTES).max_buf_size(MAX_BUFFER_BYTES);
        let Err(error) = http.serve_connection(TokioIo::new(&mut stream), answer).await else { return };
        if stream.has_given_up {
            self.guard.count(Limit::WriteTime);
        } else if error.is_timeout() {
            self.guard.count(if stream.is_idle { Limit::IdleTime } else { Limit::HeaderTime });
        } else if error.is_parse_too_large() {
            self.guard.count(Limit::HeaderBytes);
        }
    }
}

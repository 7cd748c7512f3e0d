//! Accepts PCEP connections, and hands each to the shard of its address.

use std::io;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use signalbox_shard::{Limit, Shard, Throttle};
use socket2::{Domain, Socket, Type};

use crate::{Pce, host};

/// Every router reconnects at once after a restart.
pub const BACKLOG: i32 = 8192;
/// A server that was killed can hold its port for a moment.
const BIND_PATIENCE: Duration = Duration::from_secs(1);
const BACK_OFF: Duration = Duration::from_millis(50);
/// A shard closes a socket a moment after it has given it up.
const SHEDDING_PATIENCE: Duration = Duration::from_millis(500);

/// A non-blocking listener. An IPv6 one takes IPv6 only, so that both families can be listed side by side.
pub fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    bind_with(address, |_| Ok(()))
}

/// The same, with a call of `prepare` before anyone can connect.
pub fn bind_with(address: SocketAddr, prepare: impl FnOnce(&Socket) -> io::Result<()>) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM.nonblocking(), None)?;
    socket.set_reuse_address(true)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    let deadline = Instant::now() + BIND_PATIENCE;
    while let Err(error) = socket.bind(&address.into()) {
        if error.kind() != io::ErrorKind::AddrInUse || Instant::now() >= deadline {
            return Err(error);
        }
        std::thread::sleep(BACK_OFF);
    }
    prepare(&socket)?;
    socket.listen(BACKLOG)?;
    Ok(socket.into())
}

pub struct Acceptor {
    listener: tokio::net::TcpListener,
    pce: Pce,
    warnings: Throttle,
}

impl Acceptor {
    /// Needs a tokio runtime.
    pub fn new(listener: TcpListener, pce: Pce) -> io::Result<Self> {
        Ok(Self { listener: listener.try_into()?, pce, warnings: Throttle::default() })
    }

    pub async fn run(mut self) {
        loop {
            if let Err(error) = self.accept().await {
                // Most likely we are out of descriptors, and trying again at once would only spin.
                self.warn(format_args!("could not accept a connection: {error}"));
                tokio::time::sleep(BACK_OFF).await;
            }
        }
    }

    async fn accept(&mut self) -> io::Result<()> {
        let (stream, peer) = self.listener.accept().await?;
        let address = peer.ip().to_canonical();
        if self.pce.0.settings.load().allows(address) {
            // It fails only for a connection that is already gone, which the shard will find out.
            _ = stream.set_nodelay(true);
            match self.out_of_reserve(stream.into_std()?).await {
                Some(stream) => self.pce.hand_over(stream, address).await,
                None => {
                    self.pce.count_refusal(Limit::Descriptors);
                    self.warn(format_args!("refused {address} for want of file descriptors; raise `ulimit -Hn`"));
                }
            }
        } else {
            self.pce.count_refusal(Limit::AllowedPeers);
            self.warn(format_args!("refused a connection from {address}, which is not an allowed peer"));
        }
        Ok(())
    }

    /// If the connection has a descriptor of the reserve, it gets that of one that has no session, or none.
    async fn out_of_reserve(&self, stream: TcpStream) -> Option<TcpStream> {
        if !host::is_reserved(&stream) {
            return Some(stream);
        }
        let shards = self.pce.ask_all(|shard, _| shard.half_open()).await.ok()?;
        // The shards have now taken in the connections that waited, and closed those beyond an address's limit.
        let moved = || stream.try_clone().ok().filter(|moved| !host::is_reserved(moved));
        if let Some(moved) = moved() {
            return Some(moved);
        }
        let (_, fullest) = shards.into_iter().flatten().max()?;
        self.pce.ask(fullest, Shard::shed_half_open).await.ok()?;
        let deadline = Instant::now() + SHEDDING_PATIENCE;
        while Instant::now() < deadline {
            if let Some(moved) = moved() {
                return Some(moved);
            }
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        None
    }

    fn warn(&mut self, message: std::fmt::Arguments<'_>) {
        if self.warnings.allows(Instant::now()) {
            tracing::warn!("{message}");
        }
    }
}

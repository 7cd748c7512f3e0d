//! Moves bytes between routers and their sockets, on io_uring or on epoll.

mod epoll;
mod layer;
mod uring;

use std::io;
use std::net::{IpAddr, SocketAddr, TcpStream};
use std::str::FromStr;
use std::time::{Duration, Instant};

use anyhow::Context;
use serde::Serialize;
use socket2::{Domain, Socket, Type};

pub(crate) use self::epoll::Epoll;
pub(crate) use self::layer::Layer;
use crate::Router;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Driver {
    /// io_uring where the host allows it, and epoll elsewhere.
    Auto,
    Uring,
    Epoll,
}

pub(crate) type Waker = Box<dyn Fn() -> io::Result<()> + Send>;

/// The router's end of one connection.
pub(crate) trait Speaker {
    fn router_id(&self) -> IpAddr;

    fn receive(&mut self, bytes: &[u8], now: Instant) -> anyhow::Result<()>;

    fn output(&self) -> &[u8];

    /// Drops the first `count` bytes of the output, which may make room for more.
    fn wrote(&mut self, count: usize, now: Instant) -> anyhow::Result<()>;

    fn disconnected(&mut self);

    /// Notes why the connection is about to be dropped.
    fn failed(&mut self, _why: String) {}
}

/// Sockets are indexed as the routers are.
pub(crate) trait Sockets {
    fn driver(&self) -> Driver;

    /// Ends a [`Self::turn`] from another thread.
    fn waker(&self) -> Waker;

    fn adopt(&mut self, index: usize, stream: TcpStream, layer: Layer) -> io::Result<()>;

    fn close(&mut self, index: usize);

    fn set_reading(&mut self, index: usize, reading: bool);

    /// Notes that a router may have something new to write.
    fn touch(&mut self, index: usize);

    /// Waits up to `patience` for any socket, and serves those that are ready. Tells whether any was.
    fn turn(&mut self, routers: &mut [Router], patience: Duration) -> anyhow::Result<bool>;
}

pub(crate) fn new(driver: Driver, count: usize) -> anyhow::Result<Box<dyn Sockets>> {
    Ok(match driver {
        Driver::Auto => new(Driver::Uring, count).or_else(|_| new(Driver::Epoll, count))?,
        Driver::Uring => Box::new(uring::Uring::new(count).context("the routers cannot use io_uring")?),
        Driver::Epoll => Box::new(Epoll::new(count)?),
    })
}

/// A socket that does not block, and may still be connecting.
pub(crate) fn connect(source: IpAddr, server: SocketAddr) -> io::Result<TcpStream> {
    let socket = Socket::new(Domain::for_address(server), Type::STREAM.nonblocking(), None)?;
    socket.set_tcp_nodelay(true)?;
    socket.bind(&SocketAddr::new(source, 0).into())?;
    match socket.connect(&server.into()) {
        Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => Err(error),
        _ => Ok(socket.into()),
    }
}

impl Speaker for Router {
    fn router_id(&self) -> IpAddr {
        self.router_id()
    }

    fn receive(&mut self, bytes: &[u8], now: Instant) -> anyhow::Result<()> {
        self.receive(bytes, now)
    }

    fn output(&self) -> &[u8] {
        self.output()
    }

    fn wrote(&mut self, count: usize, now: Instant) -> anyhow::Result<()> {
        self.wrote(count, now)
    }

    fn disconnected(&mut self) {
        self.disconnected();
    }

    fn failed(&mut self, why: String) {
        self.log.first_error = Some(why);
    }
}

impl FromStr for Driver {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "auto" => Ok(Self::Auto),
            "uring" => Ok(Self::Uring),
            "epoll" => Ok(Self::Epoll),
            _ => Err("the drivers are `auto`, `uring` and `epoll`"),
        }
    }
}

impl Driver {
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Uring => "uring",
            Self::Epoll => "epoll",
        }
    }
}

//! Tells systemd how the server stands, by the protocol of sd_notify(3). Without `NOTIFY_SOCKET` it does nothing.

use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::sync::Arc;
use std::time::Duration;
use std::{env, io, process};

use anyhow::Context;
use signalbox_runtime::Pce;

/// So that one late or lost message does not end the server.
const FEEDS_PER_TIMEOUT: u32 = 4;

#[derive(Clone)]
pub(crate) struct Supervisor {
    /// Opened once, as a server that is out of descriptors must still feed the watchdog.
    link: Option<(Arc<UnixDatagram>, SocketAddr)>,
    watchdog_timeout: Option<Duration>,
}

impl Supervisor {
    pub(crate) fn from_environment() -> anyhow::Result<Self> {
        let address = env::var_os("NOTIFY_SOCKET").map(|name| match name.as_bytes() {
            [b'@', name @ ..] => SocketAddr::from_abstract_name(name),
            _ => SocketAddr::from_pathname(&name),
        });
        let number = |variable| env::var(variable).ok()?.parse::<u64>().ok();
        let is_ours = number("WATCHDOG_PID").is_none_or(|pid| pid == u64::from(process::id()));
        Ok(Self {
            link: address.map(|address| link_to(address?)).transpose().context("NOTIFY_SOCKET")?,
            watchdog_timeout: number("WATCHDOG_USEC").filter(|&it| it > 0 && is_ours).map(Duration::from_micros),
        })
    }

    /// `state` is lines of `NAME=value`.
    pub(crate) fn tell(&self, state: &str) {
        if let Some((socket, address)) = &self.link
            && let Err(error) = socket.send_to_addr(state.as_bytes(), address)
        {
            tracing::warn!("could not notify the service manager: {error}");
        }
    }

    /// Feeds the watchdog only while every shard answers, and the thread that runs this does.
    pub(crate) async fn feed_watchdog(self, pce: Pce) {
        let Some(timeout) = self.watchdog_timeout else { return };
        while pce.roll_call().await.is_ok() {
            self.tell("WATCHDOG=1");
            tokio::time::sleep(timeout / FEEDS_PER_TIMEOUT).await;
        }
    }
}

fn link_to(address: SocketAddr) -> io::Result<(Arc<UnixDatagram>, SocketAddr)> {
    let socket = UnixDatagram::unbound()?;
    socket.set_nonblocking(true)?;
    Ok((Arc::new(socket), address))
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;
    use crate::config::Config;
    use crate::serve::Running;

    #[test]
    fn a_stuck_shard_starves_the_watchdog_and_fails_the_health_check() -> anyhow::Result<()> {
        let config = "runtime = { cores = 1, io = 'epoll' }\npcep.listen = '127.0.0.1:0'\napi.listen = '127.0.0.1:0'";
        let folder = tempfile::tempdir()?;
        let tables = Arc::new(crate::state::open(Some(folder.path()))?.tables()?);
        let server =
            Running::start(&toml::from_str::<Config>(config)?, None, crate::serve::Keeping::Alone(tables), None)?;
        let health = || match ureq::get(format!("http://{}/healthz", server.api)).config().proxy(None).build().call() {
            Ok(response) => Ok(response.status().as_u16()),
            Err(ureq::Error::StatusCode(status)) => Ok(status),
            Err(error) => Err(error),
        };
        let systemd = UnixDatagram::bind(folder.path().join("notify"))?;
        let link = Some(link_to(systemd.local_addr()?)?);
        let supervisor = Supervisor { link, watchdog_timeout: Some(Duration::from_millis(100)) };

        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let (pce, gate) = (server.pce(), Arc::new(Barrier::new(2)));
        let shard_gate = gate.clone();
        runtime.spawn(async move { pce.ask_all(move |_, _| (shard_gate.wait(), shard_gate.wait())).await });
        gate.wait();
        runtime.spawn(supervisor.feed_watchdog(server.pce()));
        let (while_stuck, mut message) = (health(), [0; 32]);
        let fed = systemd.set_nonblocking(true).and_then(|()| systemd.recv(&mut message));
        gate.wait();
        assert_eq!((while_stuck?, fed.map_err(|error| error.kind())), (503, Err(io::ErrorKind::WouldBlock)));

        systemd.set_nonblocking(false)?;
        systemd.set_read_timeout(Some(Duration::from_secs(60)))?;
        let length = systemd.recv(&mut message)?;
        assert_eq!((health()?, &message[..length]), (200, &b"WATCHDOG=1"[..]));
        Ok(())
    }
}

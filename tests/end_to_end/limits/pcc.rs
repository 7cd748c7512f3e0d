//! A router on a blocking socket that sends whatever it is told to, and a server under caps on memory and time.

use std::io::{ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use signalbox_pcep::{
    Config, EndPoints, ErrorCode, Event, Lsp, LspIdentifiers, MessageType, Notification, PathName, PlspId, Report,
    Request, RequestId, Route, Rp, Session, SetupType, Srp, SrpId,
};
use socket2::{Domain, Socket, Type};

use crate::support::{Launch, Server, poll, serve};

/// Routers of the square.
pub(super) const A: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 2, 0, 1));
pub(super) const B: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 2, 0, 2));
pub(super) const C: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 2, 0, 3));
const D: IpAddr = IpAddr::V4(Ipv4Addr::new(192, 0, 2, 4));
const PATIENCE: Duration = Duration::from_secs(60);
const TICK: Duration = Duration::from_millis(20);

pub(super) struct Pcc {
    pub stream: TcpStream,
    pub session: Session,
}

/// One core, so that all routers share a shard, with 512 MiB of data and a minute of CPU time.
pub(super) fn capped(config: &str) -> Launch {
    serve().args("--cores 1").config(config).ulimit("-d 524288").ulimit("-t 60")
}

/// An address that no router of the square has.
pub(super) fn other(index: u8) -> IpAddr {
    Ipv4Addr::new(127, 3, 0, index).into()
}

pub(super) fn dial(server: &Server, source: IpAddr) -> Result<TcpStream> {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
    socket.bind(&SocketAddr::new(source, 0).into())?;
    socket.connect_timeout(&server.pcep[0].into(), PATIENCE)?;
    socket.set_read_timeout(Some(TICK))?;
    socket.set_write_timeout(Some(PATIENCE))?;
    Ok(socket.into())
}

/// Waits for the server to close it.
pub(super) fn expect_closed(stream: &mut TcpStream) -> Result<()> {
    stream.set_read_timeout(Some(PATIENCE / 2))?;
    match stream.read_to_end(&mut Vec::new()) {
        Err(error) if error.kind() != ErrorKind::ConnectionReset => bail!("the connection stays open: {error}"),
        _ => Ok(()),
    }
}

pub(super) fn expect_refusals(server: &Server, limit: &str, count: usize) -> Result<()> {
    let seen = poll(limit, || Ok(Some(server.refusals(limit)?).filter(|&seen| seen >= count)))?;
    ensure!(seen == count, "{limit} refused {seen} times, not {count}");
    Ok(())
}

/// From A to D.
pub(super) fn request(id: u32) -> Request {
    Request::new(Rp::new(RequestId(id), Some(SetupType::SR_MPLS)), EndPoints { source: A, destination: D })
}

/// To D, without a path, and not delegated.
pub(super) fn lsp(sender: IpAddr, plsp_id: u32) -> Report {
    let mut lsp = Lsp::new(PlspId(plsp_id));
    lsp.name = Some(PathName::new(format!("lsp-{plsp_id}")));
    lsp.identifiers = Some(LspIdentifiers { sender, lsp_id: 1, tunnel_id: 1, extended_tunnel_id: sender, endpoint: D });
    Report::new(Some(Srp::new(SrpId::NONE, Some(SetupType::SR_MPLS))), lsp, Route::default())
}

impl Pcc {
    pub(super) fn open(server: &Server, source: IpAddr, config: Config) -> Result<Self> {
        Ok(Self { stream: dial(server, source)?, session: Session::new(config, Instant::now()) })
    }

    pub(super) fn connect(server: &Server, source: IpAddr) -> Result<Self> {
        Self::open(server, source, Config::pcc(10))?.synchronised()
    }

    pub(super) fn synchronised(mut self) -> Result<Self> {
        self.expect("the session to open", |event| (event == Event::Up).then_some(()))?;
        self.report(&Report::end_of_sync())?;
        Ok(self)
    }

    pub(super) fn report(&mut self, report: &Report) -> Result<()> {
        self.session.send_report(report, Instant::now())?;
        self.flush()
    }

    pub(super) fn ask(&mut self, request: &Request) -> Result<()> {
        self.session.send_request(request, Instant::now())?;
        self.flush()
    }

    /// What has been queued, for the caller to write.
    pub(super) fn take_output(&mut self) -> Vec<u8> {
        let bytes = self.session.output().to_vec();
        self.session.consume_output(bytes.len());
        bytes
    }

    /// Shows that the session works, and that the server has read all that came before.
    pub(super) fn get_path(&mut self) -> Result<()> {
        self.ask(&request(u32::MAX))?;
        self.expect("a path", |event| matches!(event, Event::Reply(reply) if reply.path.is_ok()).then_some(()))
    }

    pub(super) fn error(&mut self) -> Result<(u8, u8)> {
        self.expect("an error", |event| match event {
            Event::Error(error) => Some(error.code),
            Event::Closed(signalbox_pcep::Closed::ErrorReceived(code)) => Some(code),
            _ => None,
        })
        .map(|ErrorCode { kind, value }| (kind, value))
    }

    pub(super) fn notification(&mut self) -> Result<Notification> {
        self.expect(
            "a PCNtf",
            |event| if let Event::Notification(it) = event { Some(it.notifications[0]) } else { None },
        )
    }

    pub(super) fn await_keepalive(&mut self) -> Result<()> {
        self.session.take_counters();
        poll("a keepalive", || {
            if let Some(event) = self.turn()? {
                bail!("{event:?} came in place of a keepalive");
            }
            let counters = self.session.take_counters().unwrap_or_default();
            Ok(counters.messages_received().any(|(kind, _)| kind == MessageType::Keepalive).then_some(()))
        })
    }

    /// Skips the events that `pick` does not want.
    pub(super) fn expect<T>(&mut self, what: &str, mut pick: impl FnMut(Event) -> Option<T>) -> Result<T> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            ensure!(Instant::now() < deadline, "gave up waiting for {what}");
            let Some(event) = self.turn()? else { continue };
            let end = if let Event::Closed(why) = event { Some(why) } else { None };
            match (pick(event), end) {
                (Some(picked), _) => return Ok(picked),
                (None, Some(why)) => bail!("waiting for {what}, the session was {why}"),
                (None, None) => {}
            }
        }
    }

    fn turn(&mut self) -> Result<Option<Event>> {
        if let Some(event) = self.session.poll_event(Instant::now()) {
            return Ok(Some(event));
        }
        self.session.handle_timeout(Instant::now());
        self.flush()?;
        let mut buffer = [0; 16 << 10];
        match self.stream.read(&mut buffer) {
            Ok(0) => bail!("the connection was closed"),
            Ok(count) => self.session.handle_input(&buffer[..count]),
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
            Err(error) => return Err(error.into()),
        }
        Ok(self.session.poll_event(Instant::now()))
    }

    fn flush(&mut self) -> Result<()> {
        let output = self.take_output();
        Ok(self.stream.write_all(&output)?)
    }
}

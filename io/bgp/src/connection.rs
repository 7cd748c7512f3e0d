//! A socket and its session.

use std::io::{self, ErrorKind, Read, Write};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use mio::net::TcpStream;
use mio::{Interest, Registry, Token};
use signalbox_md5::Key;
use socket2::{Domain, SockRef, Socket, Type};

use crate::config::PeerConfig;
use crate::session::{End, Session, State};
use crate::status::PeerState;

const READ_BYTES: usize = 256 << 10;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) struct Connection {
    socket: TcpStream,
    /// Set until TCP is up.
    connect_by: Option<Instant>,
    pub session: Session,
    pub input: Input,
}

/// It has room for many messages of the largest size, so a part of one never fills it.
#[derive(Default)]
pub(crate) struct Input {
    buffer: Vec<u8>,
    filled: usize,
}

impl Input {
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.buffer[..self.filled]
    }

    pub(crate) fn keep_last(&mut self, count: usize) {
        self.buffer.copy_within(self.filled - count..self.filled, 0);
        self.filled = count;
    }
}

impl Connection {
    pub(crate) fn accepted(mut socket: TcpStream, session: Session, registry: &Registry) -> io::Result<Self> {
        socket.set_nodelay(true)?;
        // Nothing else would notice the loss of a peer that asks for a hold time of 0.
        SockRef::from(&socket).set_keepalive(true)?;
        // Every wake-up serves every socket, so they need no tokens of their own.
        registry.register(&mut socket, Token(0), Interest::READABLE | Interest::WRITABLE)?;
        Ok(Self { socket, connect_by: None, session, input: Input { buffer: vec![0; READ_BYTES], filled: 0 } })
    }

    pub(crate) fn dial(
        peer: &PeerConfig,
        key: Option<&Key>,
        session: Session,
        registry: &Registry,
        now: Instant,
    ) -> io::Result<Self> {
        let address = SocketAddr::new(peer.address, peer.port);
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_nonblocking(true)?;
        if key.is_some() {
            signalbox_md5::set_key(&socket, peer.prefix(), key).map_err(io::Error::other)?;
        }
        if let Some(source) = peer.source {
            socket.bind(&SocketAddr::new(source, 0).into())?;
        }
        match socket.connect(&address.into()) {
            Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => return Err(error),
            _ => {}
        }
        let connection = Self::accepted(TcpStream::from_std(socket.into()), session, registry)?;
        Ok(Self { connect_by: Some(now + CONNECT_TIMEOUT), ..connection })
    }

    pub(crate) fn state(&self) -> PeerState {
        match self.session.state() {
            _ if self.connect_by.is_some() => PeerState::Connecting,
            State::OpenSent => PeerState::OpenSent,
            State::OpenConfirm(_) => PeerState::OpenConfirm,
            State::Established => PeerState::Established,
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.connect_by.or(self.session.deadline())
    }

    /// Reads once, and tells whether there may be more.
    pub(crate) fn read(&mut self) -> Result<bool, End> {
        if self.connect_by.is_some() {
            if let Ok(Some(error)) | Err(error) = self.socket.take_error() {
                return Err(End::Broken(format!("cannot connect: {error}")));
            }
            if self.socket.peer_addr().is_err() {
                return Ok(false);
            }
            self.connect_by = None;
        }
        match self.socket.read(&mut self.input.buffer[self.input.filled..]) {
            Ok(0) => Err(End::Broken("the peer closed the connection".into())),
            Ok(count) => {
                self.input.filled += count;
                Ok(true)
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(false),
            Err(error) if error.kind() == ErrorKind::Interrupted => Ok(true),
            Err(error) => Err(End::Broken(format!("cannot read: {error}"))),
        }
    }

    /// Runs the timers, and writes what the socket will take.
    pub(crate) fn tick(&mut self, now: Instant) -> Result<(), End> {
        match self.connect_by {
            Some(due) if due <= now => Err(End::Broken("cannot connect: no answer".into())),
            Some(_) => Ok(()),
            None => {
                self.session.tick(now)?;
                self.flush().map_err(|error| End::Broken(format!("cannot write: {error}")))
            }
        }
    }

    pub(crate) fn close(mut self, end: &End) {
        if let (End::Refused(notification), None) = (end, self.connect_by) {
            notification.write(&mut self.session.output);
            _ = self.flush();
            // Closing with input unread resets the connection, which could cost the peer our last words.
            _ = self.socket.read(&mut self.input.buffer);
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        while !self.session.output.is_empty() {
            match self.socket.write(&self.session.output) {
                Ok(count) => _ = self.session.output.drain(..count),
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

//! What stands between a router and its socket: nothing, or StartTLS and then TLS.

use std::io::{ErrorKind, Read, Write};
use std::net::IpAddr;
use std::time::Instant;

use anyhow::Context;
use rustls::ClientConnection;

use super::Speaker;
use crate::TlsClient;

/// RFC 8253, section 3.3.
const START_TLS: [u8; 4] = [0x20, 13, 0, 4];

pub(crate) struct Layer(Option<Box<Tls>>);

struct Tls {
    connection: ClientConnection,
    /// What is yet to come of the PCE's StartTLS.
    awaited: &'static [u8],
    outgoing: Vec<u8>,
    /// How many bytes of the router's output are in `outgoing`.
    carried: usize,
}

impl Layer {
    pub(crate) fn new(client: Option<&TlsClient>, server: IpAddr) -> anyhow::Result<Self> {
        let connection = client.map(|client| ClientConnection::new(client.0.clone(), server.into())).transpose()?;
        let start =
            |connection| Box::new(Tls { connection, awaited: &START_TLS, outgoing: START_TLS.into(), carried: 0 });
        Ok(Self(connection.map(start)))
    }

    /// Tells whether the connection can go on. If TLS is why not, the router's log says so.
    pub(super) fn receive(&mut self, router: &mut impl Speaker, bytes: &[u8], now: Instant) -> anyhow::Result<bool> {
        let Some(tls) = &mut self.0 else { return router.receive(bytes, now).map(|()| true) };
        let mut plain = Vec::new();
        let outcome = tls.open(bytes, &mut plain);
        router.receive(&plain, now)?;
        Ok(outcome.map_err(|error| router.failed(format!("TLS: {error}"))).is_ok())
    }

    pub(super) fn output<'a>(&'a mut self, router: &'a impl Speaker) -> anyhow::Result<&'a [u8]> {
        let Some(tls) = &mut self.0 else { return Ok(router.output()) };
        if tls.outgoing.is_empty() && tls.awaited.is_empty() {
            if !tls.connection.is_handshaking() {
                tls.carried = tls.connection.writer().write(router.output())?;
            }
            while tls.connection.wants_write() {
                tls.connection.write_tls(&mut tls.outgoing)?;
            }
        }
        Ok(&tls.outgoing)
    }

    pub(super) fn wrote(&mut self, router: &mut impl Speaker, count: usize, now: Instant) -> anyhow::Result<()> {
        let Some(tls) = &mut self.0 else { return router.wrote(count, now) };
        tls.outgoing.drain(..count);
        router.wrote(if tls.outgoing.is_empty() { std::mem::take(&mut tls.carried) } else { 0 }, now)
    }
}

impl Tls {
    fn open(&mut self, bytes: &[u8], plain: &mut Vec<u8>) -> anyhow::Result<()> {
        let (clear, mut records) = bytes.split_at(bytes.len().min(self.awaited.len()));
        self.awaited = self.awaited.strip_prefix(clear).context("the PCE did not send StartTLS")?;
        while !records.is_empty() && self.connection.read_tls(&mut records)? > 0 {
            self.connection.process_new_packets()?;
            match self.connection.reader().read_to_end(plain) {
                Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error.into()),
                _ => {}
            }
        }
        Ok(())
    }
}

//! The driver's part in TLS: handshakes on a budget, and records between a socket and the shard.

use std::io;
use std::time::{Duration, Instant};

use signalbox_shard::{ConnectionId, Shard};

use super::{Driver, LONGEST_STRETCH, Socket, Stream};
use crate::tls::{Channel, Fault};

/// A step can sign or verify, which takes as long as serving some hundreds of messages. Handshakes wait in a queue of
/// their own, and each turn takes at least this many steps.
const MIN_HANDSHAKE_STEPS: usize = 2;

impl<S: Stream> Driver<S> {
    /// Handshakes get as much time as the rest of the turn took, so that neither they nor the sessions starve.
    pub(super) fn shake_hands(&mut self, share: Duration) {
        let (deadline, mut steps) = (Instant::now() + share.min(LONGEST_STRETCH), 0);
        while steps < MIN_HANDSHAKE_STEPS || Instant::now() < deadline {
            let Some(id) = self.handshakes.pop_front() else { break };
            self.contain(id, |driver, socket| {
                steps += 1;
                socket.bell.silence();
                if socket.tls.is_none() && driver.shard.is_handshaking(id) {
                    driver.start_tls(socket)?;
                }
                let outcome = driver.read(socket).and_then(|()| driver.write(socket));
                outcome.map_err(|error| match error.kind() {
                    io::ErrorKind::InvalidData => error,
                    _ if !driver.shard.is_handshaking(id) => error,
                    _ => fail(&mut driver.shard, id, Fault::protocol("the peer left during the handshake")),
                })
            });
        }
    }

    fn start_tls(&mut self, socket: &mut Socket<S>) -> io::Result<()> {
        let (id, shard) = (socket.id, &mut self.shard);
        let channel = match &*self.shared.pceps.load() {
            Some(pceps) => Channel::new(pceps, socket.address, shard.output(id)),
            None => Err(Fault::protocol("a reload has just turned TLS off")),
        };
        let channel = socket.tls.insert(Box::new(channel.map_err(|fault| fail(shard, id, fault))?));
        let early = shard.take_handshake_input(id);
        decrypt(channel, &early, shard, id)
    }
}

impl<S> Socket<S> {
    /// Gives the shard what was read.
    pub(super) fn deliver(&mut self, bytes: &[u8], shard: &mut Shard) -> io::Result<()> {
        match &mut self.tls {
            Some(channel) => return decrypt(channel, bytes, shard, self.id),
            None => shard.receive(self.id, bytes, Instant::now()),
        }
        Ok(())
    }

    /// Under TLS, makes the shard's output part of [`unsent`].
    pub(super) fn seal(&mut self, shard: &mut Shard) -> io::Result<()> {
        let Some(channel) = &mut self.tls else { return Ok(()) };
        channel.seal(shard.output(self.id)).map_err(|fault| fail(shard, self.id, fault))
    }

    /// Output counts as written only when the records that carry it have reached the socket.
    pub(super) fn sent(&mut self, count: usize, shard: &mut Shard, now: Instant) {
        shard.wrote(self.id, self.tls.as_mut().map_or(count, |channel| channel.sent(count)), now);
    }
}

/// The bytes to put on the wire.
pub(super) fn unsent<'a>(tls: Option<&'a Channel>, id: ConnectionId, shard: &'a Shard) -> &'a [u8] {
    tls.map_or_else(|| shard.output(id), Channel::unsent)
}

fn decrypt(channel: &mut Channel, bytes: &[u8], shard: &mut Shard, id: ConnectionId) -> io::Result<()> {
    let mut plain = Vec::new();
    let outcome = channel.open(bytes, &mut plain);
    if outcome.is_ok()
        && let Some(peer) = channel.take_outcome()
    {
        shard.finish_handshake(id, peer, Instant::now());
    }
    if !plain.is_empty() {
        shard.receive(id, &plain, Instant::now());
    }
    outcome.map_err(|fault| fail(shard, id, fault))?;
    if channel.peer_has_closed() { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(()) }
}

/// Notes the fault, and gives the error that ends the connection.
fn fail(shard: &mut Shard, id: ConnectionId, fault: Fault) -> io::Error {
    shard.note_tls_failure(id, fault.cause, &fault.detail, Instant::now());
    io::ErrorKind::InvalidData.into()
}

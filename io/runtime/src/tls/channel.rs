//! One connection's TLS, without I/O. It owns its buffers and frees them when they drain, so idle it holds none.

use std::mem;
use std::net::IpAddr;
use std::sync::Arc;

use rustls::server::UnbufferedServerConnection;
use rustls::unbuffered::{ConnectionState, EncodeError, EncryptError, InsufficientSizeError, UnbufferedStatus};
use rustls::{CertificateError, Error, ProtocolVersion};
use signalbox_shard::{TlsFailure, TlsView};

use super::Pceps;
use super::trust::{Examiner, Fingerprint, UnlistedFingerprint};

/// Input that makes no whole record or handshake message yet.
const MAX_INCOMING_BYTES: usize = 64 << 10;
/// How much of a session's output is encrypted ahead of the socket.
const MAX_SEALED_BYTES: usize = 64 << 10;
/// Only a peer that keeps asking for replies from TLS itself, and reads none, gets this far.
const MAX_OUTGOING_BYTES: usize = 256 << 10;

pub(crate) struct Channel {
    connection: UnbufferedServerConnection,
    /// Set until the handshake is over.
    examiner: Option<Arc<Examiner>>,
    incoming: Vec<u8>,
    outgoing: Vec<u8>,
    /// How much of `outgoing` has reached the socket.
    sent: usize,
    /// How many bytes of the session's output are in `outgoing`.
    carried: usize,
    peer_has_closed: bool,
    has_failed: bool,
}

pub(crate) struct Fault {
    pub cause: TlsFailure,
    pub detail: String,
}

enum Errand<'a> {
    /// Appends what the peer has said.
    Open(&'a mut Vec<u8>),
    Seal(&'a [u8]),
    Close,
}

impl Channel {
    /// `clear` is the rest of the session's output, which goes before the handshake.
    pub(crate) fn new(pceps: &Pceps, peer: IpAddr, clear: &[u8]) -> Result<Self, Fault> {
        let (config, examiner) = pceps.terms_for(peer)?;
        Ok(Self {
            connection: UnbufferedServerConnection::new(Arc::new(config))?,
            examiner: Some(examiner),
            incoming: Vec::new(),
            outgoing: clear.into(),
            sent: 0,
            carried: clear.len(),
            peer_has_closed: false,
            has_failed: false,
        })
    }

    /// Takes bytes from the socket, and appends to `plain` what they carry, even if a fault follows that.
    pub(crate) fn open(&mut self, bytes: &[u8], plain: &mut Vec<u8>) -> Result<(), Fault> {
        self.incoming.extend_from_slice(bytes);
        self.run(Errand::Open(plain))?;
        if self.incoming.is_empty() {
            self.incoming = Vec::new();
        }
        if self.incoming.len() > MAX_INCOMING_BYTES || self.outgoing.len() > MAX_OUTGOING_BYTES {
            return Err(Fault::protocol("the peer's TLS messages overflow a buffer"));
        }
        Ok(())
    }

    pub(crate) fn peer_has_closed(&self) -> bool {
        self.peer_has_closed
    }

    /// Describes the peer, once, when the handshake has succeeded.
    pub(crate) fn take_outcome(&mut self) -> Option<TlsView> {
        let examiner = self.examiner.take_if(|_| !self.connection.is_handshaking())?;
        Some(TlsView {
            version: if self.connection.protocol_version()? == ProtocolVersion::TLSv1_2 { "1.2" } else { "1.3" },
            cipher_suite: self.connection.negotiated_cipher_suite()?.suite().as_str()?,
            identity: examiner.identity(),
            fingerprint: Fingerprint::of(self.connection.peer_certificates()?.first()?).to_string(),
        })
    }

    /// Encrypts the front of the session's output, unless the socket has yet to take the last of it.
    pub(crate) fn seal(&mut self, output: &[u8]) -> Result<(), Fault> {
        if output.is_empty() || !self.outgoing.is_empty() || self.examiner.is_some() {
            return Ok(());
        }
        self.run(Errand::Seal(&output[..output.len().min(MAX_SEALED_BYTES)]))
    }

    /// Queues the last words: the alert that explains a fault, or else a close_notify.
    pub(crate) fn close(&mut self) {
        _ = self.run(Errand::Close);
    }

    /// What the socket should be given.
    pub(crate) fn unsent(&self) -> &[u8] {
        &self.outgoing[self.sent..]
    }

    /// Says how many bytes of the session's output have now reached the socket.
    pub(crate) fn sent(&mut self, count: usize) -> usize {
        self.sent += count;
        if self.sent < self.outgoing.len() {
            return 0;
        }
        (self.outgoing, self.sent) = (Vec::new(), 0);
        mem::take(&mut self.carried)
    }

    fn run(&mut self, mut errand: Errand<'_>) -> Result<(), Fault> {
        // After a fault, rustls is asked for its alert and for nothing more.
        while !self.has_failed || self.connection.wants_write() {
            let UnbufferedStatus { mut discard, state } = self.connection.process_tls_records(&mut self.incoming);
            let mut step = |state| -> Result<bool, Fault> {
                match (state, &mut errand) {
                    (ConnectionState::ReadTraffic(mut traffic), errand) => {
                        while let Some(record) = traffic.next_record().transpose()? {
                            discard += record.discard;
                            if let Errand::Open(plain) = errand {
                                plain.extend_from_slice(record.payload);
                            }
                        }
                    }
                    (ConnectionState::EncodeTlsData(mut data), _) => append(&mut self.outgoing, |it| data.encode(it))?,
                    (ConnectionState::TransmitTlsData(data), _) => data.done(),
                    (ConnectionState::PeerClosed, _) => self.peer_has_closed = true,
                    (ConnectionState::WriteTraffic(mut traffic), Errand::Seal(plain)) => {
                        append(&mut self.outgoing, |room| traffic.encrypt(plain, room))?;
                        self.carried += plain.len();
                        return Ok(true);
                    }
                    (ConnectionState::WriteTraffic(mut traffic), Errand::Close) => {
                        return append(&mut self.outgoing, |room| traffic.queue_close_notify(room)).map(|()| true);
                    }
                    _ => return Ok(true),
                }
                Ok(false)
            };
            let outcome = state.map_err(Fault::from).and_then(&mut step);
            self.incoming.drain(..discard);
            self.has_failed |= outcome.is_err();
            if outcome? {
                break;
            }
        }
        Ok(())
    }
}

/// Lets `write` fail once, to learn how much room it needs.
fn append<E: WriteError>(
    buffer: &mut Vec<u8>,
    mut write: impl FnMut(&mut [u8]) -> Result<usize, E>,
) -> Result<(), Fault> {
    let start = buffer.len();
    let mut outcome = write(&mut []);
    if let Some(shortage) = outcome.as_ref().err().and_then(E::shortage) {
        buffer.resize(start + shortage.required_size, 0);
        outcome = write(&mut buffer[start..]);
    }
    buffer.truncate(start + outcome.as_ref().unwrap_or(&0));
    outcome.map(drop).map_err(Fault::protocol)
}

trait WriteError: ToString {
    fn shortage(&self) -> Option<&InsufficientSizeError>;
}

impl WriteError for EncodeError {
    fn shortage(&self) -> Option<&InsufficientSizeError> {
        if let Self::InsufficientSize(shortage) = self { Some(shortage) } else { None }
    }
}

impl WriteError for EncryptError {
    fn shortage(&self) -> Option<&InsufficientSizeError> {
        if let Self::InsufficientSize(shortage) = self { Some(shortage) } else { None }
    }
}

impl Fault {
    pub(crate) fn protocol(detail: impl ToString) -> Self {
        Self { cause: TlsFailure::Protocol, detail: detail.to_string() }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        use CertificateError::{NotValidForName, NotValidForNameContext, Other};
        let cause = match &error {
            Error::InvalidCertificate(Other(why)) if why.0.is::<UnlistedFingerprint>() => {
                return Self { cause: TlsFailure::Identity, detail: why.to_string() };
            }
            Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }) => TlsFailure::Identity,
            Error::InvalidCertificate(_) | Error::NoCertificatesPresented => TlsFailure::Certificate,
            _ => TlsFailure::Protocol,
        };
        Self { cause, detail: error.to_string() }
    }
}

//! What a shard knows of TLS: when the driver must shake hands, and how that ended.

use std::fmt::Display;
use std::time::Instant;

use signalbox_pcep::{Closed, ErrorCode, Tls};

use super::Shard;
use crate::{ConnectionId, TlsFailure, TlsView};

/// An error can quote the peer's certificate.
const MAX_DETAIL_CHARS: usize = 300;

impl Shard {
    /// Whether the connection is still there, and has exchanged StartTLS but not finished its handshake.
    pub fn is_handshaking(&self, id: ConnectionId) -> bool {
        self.connections.get(id.index()).is_some_and(|it| it.serial == id.serial && it.session.is_handshaking())
    }

    /// What arrived behind the peer's StartTLS.
    pub fn take_handshake_input(&mut self, id: ConnectionId) -> Vec<u8> {
        self.connections[id.index()].session.take_handshake_input()
    }

    pub fn finish_handshake(&mut self, id: ConnectionId, tls: TlsView, now: Instant) {
        let connection = &mut self.connections[id.index()];
        tracing::debug!(peer = %connection.address, tls.version, tls.identity, "TLS is up");
        connection.session.finish_handshake(now);
        connection.tls = Some(Box::new(tls));
    }

    /// Counts and logs a failure.
    pub fn note_tls_failure(&mut self, id: ConnectionId, cause: TlsFailure, detail: &dyn Display, now: Instant) {
        self.telemetry.tls_failures[cause as usize] += 1;
        let peer = self.connections[id.index()].address;
        let detail = || String::from_iter(detail.to_string().chars().take(MAX_DETAIL_CHARS));
        if self.tls_warnings[cause as usize].allows(now) {
            tracing::warn!(%peer, cause = cause.name(), detail = detail(), "TLS failed");
        } else {
            tracing::debug!(%peer, cause = cause.name(), detail = detail(), "TLS failed");
        }
    }

    /// Notes the failure, if the session has ended for want of TLS.
    pub(super) fn note_end_before_tls(&mut self, id: ConnectionId, why: Closed, now: Instant) {
        let connection = &self.connections[id.index()];
        let lacks_tls = connection.session.config().tls == Tls::Required && connection.tls.is_none();
        match why {
            Closed::HandshakeExpired | Closed::ErrorSent(ErrorCode::START_TLS_WAIT_EXPIRED) => {
                self.note_tls_failure(id, TlsFailure::Timeout, &why, now);
            }
            Closed::ErrorSent(ErrorCode::TLS_UNAVAILABLE | ErrorCode::START_TLS_TOO_LATE) => {
                self.note_tls_failure(id, TlsFailure::Protocol, &why, now);
            }
            Closed::Locally(_) => {}
            _ if lacks_tls => {
                let detail = format_args!("the peer must begin with StartTLS; {why}");
                self.note_tls_failure(id, TlsFailure::ClearText, &detail, now);
            }
            _ => {}
        }
    }
}

//! What a session tells its caller.

use std::fmt;

use crate::{
    CloseReason, ErrorCode, Initiate, Instruction, InstructionReport, Malformed, Open, PcErr, PcNtf, Reply, Report,
    Request, Update,
};

/// Something that the caller may have to act on.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "boxing would allocate for every report")]
pub enum Event {
    /// The peer's Open, not yet judged: [`Session::config_mut`](crate::Session::config_mut) can still fit the
    /// session to it before the next poll. It comes again if the peer sends a second Open after a counter-proposal.
    PeerOpen(Open),
    /// Both Opens were accepted.
    Up,
    /// A PCE is asked for a path.
    Request(Request),
    /// A PCC is given an answer.
    Reply(Reply),
    /// A PCE is told the state of an LSP.
    Report(Report),
    /// A PCC is asked to change an LSP.
    Update(Update),
    /// A PCC is asked to create or remove an LSP.
    Initiate(Initiate),
    /// A PCC is told, as a traffic source, of its ingresses.
    Instruction(Instruction),
    /// A PCE is told which instructions a traffic source has.
    InstructionReport(InstructionReport),
    /// The peer sent a PCErr.
    Error(PcErr),
    /// The peer sent a PCNtf.
    Notification(PcNtf),
    /// The session dropped a request, report or message, and has already answered it with this PCErr.
    Refused(PcErr),
    /// The last event. Write out what is left of the output, then close the connection.
    Closed(Closed),
}

/// Why a session ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Closed {
    /// This end closed it: the caller, the dead timer or a rate limit.
    Locally(CloseReason),
    /// The peer sent a Close.
    ByPeer(CloseReason),
    /// The peer broke the framing.
    Malformed(Malformed),
    /// This end sent an error that ends a session.
    ErrorSent(ErrorCode),
    /// The peer answered our Open with an error.
    ErrorReceived(ErrorCode),
    /// The TLS handshake took too long.
    HandshakeExpired,
}

impl fmt::Display for Closed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Locally(reason) => write!(f, "closed by this end: {reason}"),
            Self::ByPeer(reason) => write!(f, "closed by the peer: {reason}"),
            Self::Malformed(malformed) => write!(f, "the peer sent a malformed message: {malformed}"),
            Self::ErrorSent(code) => write!(f, "refused by this end: {code}"),
            Self::ErrorReceived(code) => write!(f, "refused by the peer: {code}"),
            Self::HandshakeExpired => f.write_str("the TLS handshake did not finish in time"),
        }
    }
}

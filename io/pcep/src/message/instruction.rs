//! PCInitiate, PCUpd and PCRpt when they carry CCI objects instead of a path (RFC 9050, section 6).

use super::contents::{Contents, Subject};
use crate::wire::Writer;
use crate::{Cci, DecodeError, ErrorCode, Lsp, MessageType, Srp};

/// What an [`Instruction`] asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// A PCInitiate.
    Create,
    /// A PCUpd.
    Update,
    /// A PCInitiate with the SRP's R flag.
    Remove,
}

/// A request to a traffic source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instruction {
    /// It decides the type of the message, and the SRP's R flag.
    pub operation: Operation,
    /// Names the operation. Its setup type is [`SetupType::PCECC`](crate::SetupType::PCECC).
    pub srp: Srp,
    /// The protected LSP, which is another router's.
    pub lsp: Lsp,
    /// One at least.
    pub ccis: Vec<Cci>,
}

/// A report of instructions. It is neither an LSP of its router nor the end of synchronization.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InstructionReport {
    /// The operation that this answers.
    pub srp: Option<Srp>,
    /// The protected LSP.
    pub lsp: Lsp,
    /// One at least.
    pub ccis: Vec<Cci>,
}

impl Instruction {
    /// The report that says that it has been carried out.
    pub fn acknowledgement(&self) -> InstructionReport {
        let remove = self.operation == Operation::Remove;
        let (srp, lsp) = (Some(Srp { remove, ..self.srp }), Lsp { remove, ..self.lsp.clone() });
        InstructionReport { srp, lsp, ccis: self.ccis.clone() }
    }

    pub(crate) fn kind(&self) -> MessageType {
        if self.operation == Operation::Update { MessageType::Update } else { MessageType::Initiate }
    }

    pub(super) fn from_contents(kind: MessageType, contents: Contents, subject: Subject) -> Result<Self, DecodeError> {
        let srp = subject.require(contents.srp, ErrorCode::SRP_MISSING)?;
        let operation = match kind {
            MessageType::Update => Operation::Update,
            _ if srp.remove => Operation::Remove,
            _ => Operation::Create,
        };
        Ok(Self { operation, srp, lsp: subject.require(contents.lsp, ErrorCode::LSP_MISSING)?, ccis: contents.ccis })
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        Srp { remove: self.operation == Operation::Remove, ..self.srp }.encode(out);
        self.lsp.encode(out);
        Cci::encode_all(&self.ccis, out);
    }
}

impl InstructionReport {
    /// Whether the instructions are gone: RFC 9050 has the SRP's R flag say so, and RFC 8231 that of the LSP.
    pub fn is_removal(&self) -> bool {
        self.lsp.remove || self.srp.is_some_and(|srp| srp.remove)
    }

    pub(super) fn from_contents(contents: Contents, subject: Subject) -> Result<Self, DecodeError> {
        Ok(Self { srp: contents.srp, lsp: subject.require(contents.lsp, ErrorCode::LSP_MISSING)?, ccis: contents.ccis })
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        self.srp.iter().for_each(|srp| srp.encode(out));
        self.lsp.encode(out);
        Cci::encode_all(&self.ccis, out);
    }
}

//! PCEP messages, a file for each. `decoder.rs` cuts a byte stream into them.

mod close;
mod contents;
mod decoder;
mod error;
mod grouping;
mod initiate;
mod instruction;
mod notification;
mod open;
mod preamble;
mod reply;
mod report;
mod request;
mod update;

use std::fmt;

use bytes::BytesMut;

pub use decoder::Decoder;
pub use error::PcErr;
pub use initiate::{Initiate, Instantiate};
pub use instruction::{Instruction, InstructionReport, Operation};
pub use notification::PcNtf;
pub use reply::Reply;
pub use report::{Report, UnsupportedObject};
pub use request::Request;
pub use update::Update;

use crate::wire::Writer;
use crate::{CloseReason, CodePoints, EncodeError, Open};

/// A message that holds one request, reply or report.
///
/// A wire message with several decodes as several of these. Each encodes as a wire message of its own, since some
/// routers crash on more than one request in a message.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "boxing would allocate for every report")]
pub enum Message {
    /// Open.
    Open(Open),
    /// Keepalive.
    Keepalive,
    /// PCReq.
    Request(Request),
    /// PCRep.
    Reply(Reply),
    /// PCNtf.
    Notification(PcNtf),
    /// PCErr.
    Error(PcErr),
    /// Close.
    Close(CloseReason),
    /// PCRpt.
    Report(Report),
    /// PCUpd.
    Update(Update),
    /// PCInitiate.
    Initiate(Initiate),
    /// PCInitiate or PCUpd with CCI objects.
    Instruction(Instruction),
    /// PCRpt with CCI objects.
    InstructionReport(InstructionReport),
    /// StartTLS.
    StartTls,
}

impl Message {
    /// The type in its common header.
    pub fn kind(&self) -> MessageType {
        match self {
            Self::Open(_) => MessageType::Open,
            Self::Keepalive => MessageType::Keepalive,
            Self::Request(_) => MessageType::Request,
            Self::Reply(_) => MessageType::Reply,
            Self::Notification(_) => MessageType::Notification,
            Self::Error(_) => MessageType::Error,
            Self::Close(_) => MessageType::Close,
            Self::Instruction(instruction) => instruction.kind(),
            Self::Report(_) | Self::InstructionReport(_) => MessageType::Report,
            Self::Update(_) => MessageType::Update,
            Self::Initiate(_) => MessageType::Initiate,
            Self::StartTls => MessageType::StartTls,
        }
    }

    /// Appends the whole message to `buffer`, or nothing. `order` matters only to PCErr and PCNtf.
    pub fn encode(&self, order: ObjectOrder, buffer: &mut BytesMut) -> Result<(), EncodeError> {
        self.encode_with(&CodePoints::DEFAULT, order, buffer)
    }

    /// As [`Self::encode`], for other code points than the default.
    pub fn encode_with(
        &self,
        codes: &CodePoints,
        order: ObjectOrder,
        buffer: &mut BytesMut,
    ) -> Result<(), EncodeError> {
        Writer::message(buffer, codes, self.kind(), |out| match self {
            Self::Open(open) => open.encode(out),
            Self::Keepalive | Self::StartTls => {}
            Self::Request(request) => request.encode(out),
            Self::Reply(reply) => reply.encode(out),
            Self::Notification(notification) => notification.encode(order, out),
            Self::Error(error) => error.encode(order, out),
            Self::Close(reason) => reason.encode(out),
            Self::Report(report) => report.encode(out),
            Self::Update(update) => update.encode(out),
            Self::Initiate(initiate) => initiate.encode(out),
            Self::Instruction(instruction) => instruction.encode(out),
            Self::InstructionReport(report) => report.encode(out),
        })
    }
}

/// Where a PCErr or PCNtf puts the RP and SRP objects that it is about. Both orders are always read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ObjectOrder {
    /// Before the PCEP-ERROR or NOTIFICATION, as the RFCs have it.
    #[default]
    RequestsFirst,
    /// After it. FRR sends this order, and stops reading a session that sends it the other.
    RequestsLast,
}

/// The type of a message. It displays as the RFCs' name for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MessageType {
    /// Open.
    Open = 1,
    /// Keepalive.
    Keepalive = 2,
    /// PCReq.
    Request = 3,
    /// PCRep.
    Reply = 4,
    /// PCNtf.
    Notification = 5,
    /// PCErr.
    Error = 6,
    /// Close.
    Close = 7,
    /// PCRpt.
    Report = 10,
    /// PCUpd.
    Update = 11,
    /// PCInitiate.
    Initiate = 12,
    /// StartTLS.
    StartTls = 13,
    /// Any other.
    Unknown = 0,
}

impl MessageType {
    /// Every type.
    pub const ALL: &[Self] = &[
        Self::Open,
        Self::Keepalive,
        Self::Request,
        Self::Reply,
        Self::Notification,
        Self::Error,
        Self::Close,
        Self::Report,
        Self::Update,
        Self::Initiate,
        Self::StartTls,
        Self::Unknown,
    ];

    /// The RFCs' name for it, such as `PCRpt`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Open => "Open",
            Self::Keepalive => "Keepalive",
            Self::Request => "PCReq",
            Self::Reply => "PCRep",
            Self::Notification => "PCNtf",
            Self::Error => "PCErr",
            Self::Close => "Close",
            Self::Report => "PCRpt",
            Self::Update => "PCUpd",
            Self::Initiate => "PCInitiate",
            Self::StartTls => "StartTLS",
            Self::Unknown => "unknown",
        }
    }

    pub(crate) const fn number(self) -> u8 {
        self as u8
    }

    fn from_number(number: u8) -> Self {
        Self::ALL.iter().copied().find(|kind| kind.number() == number).unwrap_or(Self::Unknown)
    }
}

impl fmt::Display for MessageType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

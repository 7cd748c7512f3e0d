//! What a router was sent.

use std::time::Instant;

use signalbox_pcep::{Cci, Closed, NoPath, Operation, RequestId};
use signalbox_topology::Label;

/// Its owner may clear it at any time.
#[derive(Default)]
pub struct Log {
    pub updates: usize,
    pub first_update_at: Option<Instant>,
    pub last_update_at: Option<Instant>,
    /// In the order in which they were read, refused ones too. The router's own LSPs are not in here.
    pub orders: Vec<(Instant, Order)>,
    pub replies: Vec<(RequestId, Result<Vec<Label>, NoPath>)>,
    /// When each of the replies was read.
    pub reply_times: Vec<Instant>,
    /// Every byte, once the owner has set this to `Some`.
    pub recording: Option<Vec<u8>>,
    /// What would have been errors, had the router not been told to face any PCE.
    pub errors: usize,
    pub first_error: Option<String>,
    /// Why the session ended, if PCEP ended it.
    pub closed: Option<Closed>,
}

/// A request about an LSP that a PCE creates, by its name, or about an instruction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Order {
    Create(String),
    Update(String),
    Remove(String),
    Adopt(String),
    Instruct(Operation, Cci),
}

//! BGP messages and their link-state contents. Decoding borrows from the input.

mod attribute;
mod message;
mod nlri;
mod notification;
mod read;
mod update;

pub use attribute::{AdjacencySid, Attribute, Behavior, EndXSid, PrefixSid, Sid};
pub use message::{Message, Open};
pub(crate) use message::{write_end_of_rib, write_keepalive};
pub use nlri::{Ends, IgpId, LinkDescriptor, Nlri, NodeDescriptor, Object, Protocol, Scope};
pub use notification::Notification;
pub use read::Malformed;
pub use update::{NlriList, Update};

/// AFI 16388 and SAFI 71 (RFC 9552, section 5.2).
const LINK_STATE_FAMILY: [u8; 3] = [0x40, 0x04, 71];

//! PCEP over TLS (RFC 8253 and 9916), and the loading of certificates.
//!
//! The session exchanges StartTLS. `trust.rs` says who is let in, and `channel.rs` turns records into bytes and back.

mod channel;
mod pem;
mod trust;

pub(crate) use channel::{Channel, Fault};
pub use pem::{LoadError, load_certificates, load_identity, provider};
pub use trust::{Files, Fingerprint, Name, Pceps, Proof};

//! TLS for PCEP, and the loading of certificates.

mod pem;

pub use pem::{LoadError, load_certificates, load_identity, provider};

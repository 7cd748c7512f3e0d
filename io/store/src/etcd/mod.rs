//! The back end that several servers share, reached through etcd's JSON gateway. Every call blocks.
//!
//! Keys are given and returned without the prefix. `gateway.rs` finds an endpoint that answers, `wire.rs` has its
//! messages, `transaction.rs` fits writes to etcd's rules, and `watch.rs` keeps a [`Mirror`] up to date.

mod client;
mod gateway;
mod mirror;
mod transaction;
mod watch;
mod wire;

use std::fmt;
use std::sync::Arc;

pub use client::Client;
pub use mirror::{Mirror, Subscription};
pub use transaction::{Guard, Op};

pub type Revision = i64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lease(pub i64);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub value: Arc<[u8]>,
    /// When it was last written.
    pub revision: Revision,
    pub lease: Option<Lease>,
}

#[derive(Clone)]
pub struct Settings {
    /// URLs such as `http://127.0.0.1:2379`.
    pub endpoints: Vec<String>,
    pub prefix: String,
    /// Needed for `https://`, and must name its crypto provider.
    pub tls: Option<ureq::tls::TlsConfig>,
    pub login: Option<Login>,
}

#[derive(Clone)]
pub struct Login {
    pub user: String,
    pub password: String,
}

impl Settings {
    /// In clear text, under the usual prefix.
    pub fn new(endpoints: Vec<String>) -> Self {
        Self { endpoints, ..Self::default() }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self { endpoints: Vec::new(), prefix: "/signalbox/".into(), tls: None, login: None }
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { endpoints, prefix, .. } = self;
        f.debug_struct("Settings").field("endpoints", endpoints).field("prefix", prefix).finish_non_exhaustive()
    }
}

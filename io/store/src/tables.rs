//! What a back end must offer: tables of JSON under text keys, and writes that are whole and durable.

use serde::{Deserialize, Serialize};

use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Table {
    /// What the operator wants.
    Policies,
    /// The LSP names that are ours on each router.
    Claims,
    /// Teardowns and pinned hops.
    Records,
}

#[derive(Clone, Debug)]
pub struct Write {
    pub table: Table,
    pub key: String,
    /// `None` deletes the key.
    pub value: Option<Vec<u8>>,
}

/// Takes a row's key and value, and stops the reading by saying what is wrong with them.
pub type Visitor<'a> = dyn FnMut(&str, &[u8]) -> Result<(), String> + 'a;

/// Both methods block.
pub trait Tables: Send + Sync {
    /// Visits a table in order of key.
    fn read(&self, table: Table, visit: &mut Visitor<'_>) -> Result<(), Error>;

    /// Makes all of `writes` or none. After `Ok` they survive a crash, and after an error it may be tried again.
    fn commit(&self, writes: &[Write]) -> Result<(), Error>;
}

impl Table {
    pub const ALL: [Self; 3] = [Self::Policies, Self::Claims, Self::Records];

    pub fn name(self) -> &'static str {
        match self {
            Self::Policies => "policies",
            Self::Claims => "claims",
            Self::Records => "records",
        }
    }

    pub fn put(self, key: impl Into<String>, value: &impl Serialize) -> Write {
        let value = serde_json::to_vec(value).expect("what we store has only text for keys");
        Write { table: self, key: key.into(), value: Some(value) }
    }

    pub fn delete(self, key: impl Into<String>) -> Write {
        Write { table: self, key: key.into(), value: None }
    }
}

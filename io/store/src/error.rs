//! What can go wrong in either back end.

use std::io;
use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the state folder {0:?} is in use by another server")]
    InUse(PathBuf),
    #[error("cannot {action} {path:?}: {cause}")]
    Io { action: &'static str, path: PathBuf, cause: io::Error },
    /// A write that ends so may still have been made.
    #[error("etcd is unreachable: {0}")]
    Unreachable(String),
    /// Nothing was written.
    #[error("etcd refuses: {0}")]
    Refused(String),
    #[error("cannot use what etcd holds: {0}")]
    Unusable(String),
}

impl Error {
    pub fn unreachable(why: impl ToString) -> Self {
        Self::Unreachable(why.to_string())
    }

    pub fn is_unreachable(&self) -> bool {
        matches!(self, Self::Unreachable(_))
    }

    /// Whether more room would help.
    pub fn is_full(&self) -> bool {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        matches!(self, Self::Io { cause, .. } if matches!(cause.kind(), StorageFull | QuotaExceeded | FileTooLarge))
            || self.is_refusal("database space exceeded")
    }

    /// Only their words tell etcd's errors apart, as its own client does it.
    pub(crate) fn is_refusal(&self, words: &str) -> bool {
        matches!(self, Self::Refused(why) if why.contains(words))
    }
}

pub(crate) fn failed(action: &'static str, path: &Path) -> impl Fn(io::Error) -> Error {
    move |cause| Error::Io { action, path: path.into(), cause }
}

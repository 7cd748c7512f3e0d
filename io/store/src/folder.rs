//! The state folder, which belongs to one server at a time.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::error::{Error, failed};

/// A server that was killed can hold its lock for a moment.
pub(crate) const LOCK_PATIENCE: Duration = Duration::from_secs(1);

pub struct Store {
    folder: PathBuf,
    _lock: File,
}

impl Store {
    /// Makes the folder if it is missing.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        DirBuilder::new().recursive(true).mode(0o700).create(folder).map_err(failed("create", folder))?;
        let (path, deadline) = (folder.join("lock"), Instant::now() + LOCK_PATIENCE);
        let lock = File::create(&path).map_err(failed("create", &path))?;
        loop {
            match lock.try_lock() {
                Ok(()) => return Ok(Self { folder: folder.into(), _lock: lock }),
                Err(TryLockError::WouldBlock) if Instant::now() < deadline => std::thread::sleep(LOCK_PATIENCE / 50),
                Err(TryLockError::WouldBlock) => return Err(Error::InUse(folder.into())),
                Err(TryLockError::Error(cause)) => return Err(failed("lock", &path)(cause)),
            }
        }
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// Makes a renaming durable.
    pub(crate) fn sync(&self) -> io::Result<()> {
        File::open(&self.folder)?.sync_all()
    }

    /// After a crash or an error, the file is whole: as it was, or as it is meant to be.
    pub(crate) fn replace(&self, name: &str, parts: &[&[u8]]) -> Result<(), Error> {
        let (path, draft) = (self.path(name), self.path(&format!("{name}.new")));
        let write = || {
            let mut file = File::create(&draft)?;
            parts.iter().try_for_each(|part| file.write_all(part))?;
            file.sync_all()?;
            fs::rename(&draft, &path)?;
            self.sync()
        };
        write().inspect_err(|_| drop(fs::remove_file(&draft))).map_err(failed("write", &path))
    }

    /// Renames a file that cannot be used, without overwriting one that was set aside before.
    pub(crate) fn set_aside(&self, name: &str) -> Result<PathBuf, Error> {
        let mut places = (1..).map(|count: u64| self.path(&format!("{name}.unreadable-{count}")));
        let (path, place) = (self.path(name), places.find(|place| !place.exists()).expect("the names never run out"));
        fs::rename(&path, &place).map_err(failed("set aside", &path))?;
        Ok(place)
    }
}

//! The audit log on disk: whole lines only, in files of a bounded size and number.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

const MAX_FILE_BYTES: u64 = 64 << 20;
const OLDER_FILES: usize = 4;

pub struct AuditFile {
    path: PathBuf,
    file: Option<File>,
}

impl AuditFile {
    /// A full disk is no reason not to serve: the file is then created once there is room.
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = match open(path) {
            Err(error) if matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded) => None,
            file => Some(file?),
        };
        Ok(Self { path: path.into(), file })
    }

    pub(super) fn append(&mut self, line: &str) -> io::Result<()> {
        let mut file = self.file.take().map_or_else(|| open(&self.path), Ok)?;
        if file.metadata()?.len() + line.len() as u64 > MAX_FILE_BYTES {
            drop(file);
            self.rotate()?;
            file = open(&self.path)?;
        }
        let file = self.file.insert(file);
        let length = file.metadata()?.len();
        // Half a line would spoil the next one too.
        file.write_all(line.as_bytes()).inspect_err(|_| _ = file.set_len(length))
    }

    fn rotate(&self) -> io::Result<()> {
        let aged = |age: usize| match age {
            0 => self.path.clone(),
            _ => self.path.with_added_extension(age.to_string()),
        };
        (0..OLDER_FILES).rev().try_for_each(|age| match fs::rename(aged(age), aged(age + 1)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            outcome => outcome,
        })
    }
}

fn open(path: &Path) -> io::Result<File> {
    File::options().append(true).create(true).mode(0o640).open(path)
}

//! The last known topology: one line of JSON that describes the rest, then the native document.
//!
//! It holds the records and not a snapshot's columns, so the layout of those can change freely, and reading it passes
//! through the same checks as any other file.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::path::PathBuf;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};
use signalbox_topology::{MAX_INPUT_BYTES, Topology};

use crate::error::failed;
use crate::{Error, Store};

const NAME: &str = "topology";
const VERSION: u32 = 1;

#[derive(Debug, PartialEq)]
pub struct StoredTopology {
    pub topology: Topology,
    /// When it was last known to be true.
    pub as_of: SystemTime,
}

#[derive(Debug, PartialEq)]
pub enum Found {
    Nothing,
    Topology(StoredTopology),
    /// The file was renamed to `place`.
    Unreadable {
        why: String,
        place: PathBuf,
    },
}

#[derive(Serialize, Deserialize)]
struct Header {
    signalbox_stored_topology: u32,
    #[serde(default)]
    as_of_unix_s: u32,
    /// Of `as_of_unix_s`, big-endian, and then the document.
    #[serde(default)]
    crc32: u32,
}

impl Store {
    pub fn save_topology(&self, topology: &Topology, as_of: SystemTime) -> Result<(), Error> {
        let unwritable = |cause: serde_json::Error| failed("write", &self.path(NAME))(cause.into());
        let document = serde_json::to_vec(&topology.to_native()).map_err(unwritable)?;
        let as_of_unix_s =
            as_of.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs().try_into().unwrap_or(u32::MAX);
        let header =
            Header { signalbox_stored_topology: VERSION, as_of_unix_s, crc32: checksum(as_of_unix_s, &document) };
        self.replace(NAME, &[&serde_json::to_vec(&header).map_err(unwritable)?, b"\n", &document])
    }

    pub fn load_topology(&self) -> Result<Found, Error> {
        let path = self.path(NAME);
        match read(&path) {
            Ok(Ok(stored)) => Ok(Found::Topology(stored)),
            Ok(Err(why)) => Ok(Found::Unreadable { why, place: self.set_aside(NAME)? }),
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(Found::Nothing),
            Err(cause) => Err(failed("read", &path)(cause)),
        }
    }
}

fn read(path: &Path) -> io::Result<Result<StoredTopology, String>> {
    const MAX_HEADER_BYTES: usize = 256;
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    if size > (MAX_HEADER_BYTES + MAX_INPUT_BYTES) as u64 {
        return Ok(Err(format!("it is over the limit of {} GiB", MAX_INPUT_BYTES >> 30)));
    }
    let mut bytes = Vec::with_capacity(size as usize);
    file.take(size).read_to_end(&mut bytes)?;
    Ok(decode(&bytes))
}

fn decode(bytes: &[u8]) -> Result<StoredTopology, String> {
    let mut lines = bytes.splitn(2, |&byte| byte == b'\n');
    let (header, document) = (lines.next().unwrap_or_default(), lines.next().unwrap_or_default());
    let header: Header =
        serde_json::from_slice(header).map_err(|_| "its first line is not that of a stored topology")?;
    if header.signalbox_stored_topology != VERSION {
        return Err(format!("it has format {}, and this release reads {VERSION}", header.signalbox_stored_topology));
    }
    if header.crc32 != checksum(header.as_of_unix_s, document) {
        return Err("its checksum does not match, so it is cut short or damaged".into());
    }
    let topology = signalbox_topology::parse_native(document).map_err(|error| error.to_string())?.topology;
    Ok(StoredTopology { topology, as_of: UNIX_EPOCH + Duration::from_secs(header.as_of_unix_s.into()) })
}

fn checksum(as_of_unix_s: u32, document: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&as_of_unix_s.to_be_bytes());
    hasher.update(document);
    hasher.finalize()
}

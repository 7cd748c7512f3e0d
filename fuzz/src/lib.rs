//! What the fuzz targets and the generator of their first inputs share. `docs/testing.md` says how to run them.

pub mod bgp;
pub mod pcep;
pub mod script;
pub mod topology;

use std::path::PathBuf;
use std::sync::LazyLock;

/// For the readers that take only files. A fuzzer may be killed at any time, so `run.sh` removes it.
pub static SCRATCH: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = std::env::temp_dir().join(format!("signalbox-fuzz-{}", std::process::id()));
    std::fs::create_dir_all(&folder).unwrap();
    folder
});

//! What the kernel says about this host and this process.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use signalbox_runtime::{CpuList, Cpus, memlock_limit_bytes, probe_uring, raise_file_limit};

/// What the kernel does not show is empty or `None`.
pub(super) struct Host {
    pub uring: Result<(), String>,
    /// `kernel.io_uring_disabled`.
    pub uring_disabled: Option<u64>,
    pub memlock_bytes: u64,
    pub open_files: u64,
    pub somaxconn: Option<u64>,
    /// Of the server's CPUs.
    pub governors: BTreeSet<String>,
    /// The NUMA nodes that hold any of the server's CPUs, each with all of its own.
    pub nodes: BTreeSet<(String, String)>,
}

impl Host {
    /// `root` holds `proc` and `sys`.
    pub(super) fn read(root: &Path, cpus: &Cpus) -> Self {
        let text = |path: &str| Some(fs::read_to_string(root.join(path)).ok()?.trim().to_owned());
        let number = |path| text(path)?.parse().ok();
        let used = || cpus.shards.iter().chain(&cpus.workers).copied();
        let governor = |cpu| text(&format!("sys/devices/system/cpu/cpu{cpu}/cpufreq/scaling_governor"));
        let node_in_use = |entry: fs::DirEntry| {
            let name = entry.file_name().into_string().ok()?;
            let list = text(&format!("sys/devices/system/node/{name}/cpulist"))?;
            let own: CpuList = list.parse().ok()?;
            used().any(|cpu| own.contains(cpu)).then_some((name, list))
        };
        let nodes = fs::read_dir(root.join("sys/devices/system/node")).into_iter().flatten().flatten();
        Self {
            uring: probe_uring(),
            uring_disabled: number("proc/sys/kernel/io_uring_disabled"),
            memlock_bytes: memlock_limit_bytes(),
            open_files: raise_file_limit(),
            somaxconn: number("proc/sys/net/core/somaxconn"),
            governors: used().filter_map(governor).collect(),
            nodes: nodes.filter_map(node_in_use).collect(),
        }
    }
}

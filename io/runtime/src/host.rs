//! What the operating system allows this process, and where its threads run.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::path::Path;

use rustix::process::{Resource, Rlimit, getrlimit, setpriority_process, setrlimit};
use rustix::thread::{CpuSet, gettid, sched_getaffinity, sched_setaffinity};

/// The CPUs that the process may run on, as many as its CPU quota can keep busy.
pub(crate) fn usable_cpus() -> io::Result<Vec<usize>> {
    let allowed = sched_getaffinity(None)?;
    let quota = std::thread::available_parallelism()?.get();
    Ok((0..CpuSet::MAX_CPU).filter(|&cpu| allowed.is_set(cpu)).take(quota).collect())
}

pub(crate) fn pin_thread(cpu: usize) -> io::Result<()> {
    let mut set = CpuSet::new();
    set.set(cpu);
    Ok(sched_setaffinity(None, &set)?)
}

/// Lets the shard on the same CPU take over as soon as it has something to do.
pub(crate) fn lower_thread_priority() {
    const NICER_BY: i32 = 5;
    let thread = Some(gettid());
    let lowered =
        rustix::process::getpriority_process(thread).and_then(|now| setpriority_process(thread, now + NICER_BY));
    if let Err(error) = lowered {
        tracing::warn!(%error, "could not lower the priority of a worker");
    }
}

/// For work that may wait for everything else.
pub(crate) fn take_lowest_priority() {
    const NICEST: i32 = 19;
    if let Err(error) = setpriority_process(Some(gettid()), NICEST) {
        tracing::warn!(%error, "could not lower the priority of a thread");
    }
}

pub fn memlock_limit_bytes() -> u64 {
    getrlimit(Resource::Memlock).current.unwrap_or(u64::MAX)
}

/// Runs `work` under a lower soft limit, which holds for the whole process.
pub(crate) fn with_memlock_limit<T>(bytes: u64, work: impl FnOnce() -> T) -> T {
    let usual = getrlimit(Resource::Memlock);
    _ = setrlimit(Resource::Memlock, Rlimit { current: usual.current.map(|limit| limit.min(bytes)), ..usual });
    let outcome = work();
    _ = setrlimit(Resource::Memlock, usual);
    outcome
}

/// Every session is a file, so this takes all that the hard limit allows. Returns the limit now in force.
pub fn raise_file_limit() -> u64 {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    _ = setrlimit(Resource::Nofile, limit);
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

/// How many descriptors PCEP connections leave to the API, the store, BGP and reloads.
pub fn reserved_files(limit: u64) -> u64 {
    (limit / 8).min(768)
}

/// The kernel hands out the lowest free descriptor. So if no PCEP connection keeps one of the highest, those are there
/// for everything else, and nothing needs counting.
pub(crate) fn is_reserved(file: &impl AsRawFd) -> bool {
    let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    file.as_raw_fd() as u64 >= limit - reserved_files(limit)
}

/// Reads a file of settings, tokens or keys. It may be a pipe or a device, which has no size to check beforehand.
pub fn read_settings_file(path: &Path) -> io::Result<Vec<u8>> {
    const MAX_MIB: u64 = 16;
    let mut bytes = Vec::new();
    if File::open(path)?.take((MAX_MIB << 20) + 1).read_to_end(&mut bytes)? as u64 > MAX_MIB << 20 {
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, format!("it is over the limit of {MAX_MIB} MiB")));
    }
    Ok(bytes)
}

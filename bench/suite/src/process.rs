//! Child processes that never outlive the benchmark, and what Linux tells about a process.

use std::ffi::{OsStr, OsString};
use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::time::Duration;
use std::{env, fs};

use anyhow::{Context, bail, ensure};
use rustix::process::{Resource, Signal, getrlimit, set_parent_process_death_signal, setrlimit};
use rustix::time::{ClockId, clock_gettime};

/// Files that a process needs beside its sessions, with the reserve that the server keeps.
const SPARE_FILES: u64 = 64 + 768;

/// Dropping it kills the process.
pub(crate) struct Process {
    child: Child,
    pub input: ChildStdin,
    output: BufReader<ChildStdout>,
}

impl Process {
    /// The command reaches `program` through [`exec_tethered`].
    pub(crate) fn command(program: impl AsRef<OsStr>) -> anyhow::Result<Command> {
        let mut command = Command::new(env::current_exe()?);
        command.args(["tethered", "--"]).arg(program);
        Ok(command)
    }

    pub(crate) fn start(command: &mut Command) -> anyhow::Result<Self> {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let (input, output) = child.stdin.take().zip(child.stdout.take()).expect("both are piped");
        Ok(Self { child, input, output: BufReader::new(output) })
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn read_line(&mut self) -> anyhow::Result<String> {
        let mut line = String::new();
        if self.output.read_line(&mut line)? == 0 {
            bail!("it ended with {}", self.child.wait()?);
        }
        Ok(line.trim_end().into())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// Becomes a program that the kernel kills when our parent ends, even by a signal that runs no destructor.
pub(crate) fn exec_tethered(program: &OsStr, arguments: &[OsString]) -> anyhow::Result<()> {
    set_parent_process_death_signal(Some(Signal::KILL))?;
    Err(Command::new(program).args(arguments).exec()).with_context(|| format!("cannot run {}", program.display()))
}

/// Raises the limit on open files, for children too.
pub(crate) fn allow_sessions(sessions: usize) -> anyhow::Result<()> {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    setrlimit(Resource::Nofile, limit)?;
    let (needed, allowed) = (sessions as u64 + SPARE_FILES, limit.current.unwrap_or(u64::MAX));
    ensure!(needed <= allowed, "{sessions} sessions need {needed} open files, but `ulimit -Hn` is {allowed}");
    Ok(())
}

/// Of the threads that are alive. `schedstat` counts in nanoseconds, where `stat` has ticks of 10 ms.
pub(crate) fn cpu_time(process: u32) -> anyhow::Result<Duration> {
    let threads = fs::read_dir(format!("/proc/{process}/task"))?.flatten();
    let lines = threads.filter_map(|thread| fs::read_to_string(thread.path().join("schedstat")).ok());
    Ok(Duration::from_nanos(lines.filter_map(|line| line.split(' ').next()?.parse::<u64>().ok()).sum()))
}

/// A size from `/proc/PID/status`, such as `VmRSS`.
pub(crate) fn memory_bytes(process: u32, field: &str) -> anyhow::Result<u64> {
    let status = fs::read_to_string(format!("/proc/{process}/status"))?;
    let value = status.lines().find_map(|line| line.strip_prefix(field)?.split_whitespace().nth(1));
    Ok(value.with_context(|| format!("process {process} has no {field}"))?.parse::<u64>()? << 10)
}

pub(crate) fn open_files(process: u32) -> anyhow::Result<u64> {
    Ok(fs::read_dir(format!("/proc/{process}/fd"))?.count() as u64)
}

/// In this thread's CPU time, which other work on the host disturbs least.
pub(crate) fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = clock_gettime(ClockId::ThreadCPUTime);
    let result = work();
    (result, (clock_gettime(ClockId::ThreadCPUTime) - start).try_into().unwrap_or_default())
}

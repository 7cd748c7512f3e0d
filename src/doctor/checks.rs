//! What the server needs of its host, and the fix for each thing that it lacks.

use serde::Serialize;
use signalbox_runtime::{BACKLOG, IoChoice, ample_memlock_bytes};

use super::host::Host;

/// For the rings, the store, BGP and the API's clients.
const SPARE_FILES: u64 = 1024;

pub(super) struct Needs {
    pub io: IoChoice,
    pub shards: usize,
    pub sessions: u64,
}

#[derive(Serialize)]
pub(super) struct Check {
    pub name: &'static str,
    pub ok: bool,
    pub found: String,
    pub fix: Option<String>,
}

pub(super) fn all(host: &Host, needs: &Needs) -> Vec<Check> {
    let for_uring = (needs.io != IoChoice::Epoll).then(|| [uring(host), memlock(host, needs)]);
    let always = [open_files(host, needs), backlog(host, needs), governor(host), numa(host)];
    for_uring.into_iter().flatten().chain(always).collect()
}

fn check(name: &'static str, ok: bool, found: String, fix: String) -> Check {
    Check { name, ok, found, fix: (!ok).then_some(fix) }
}

fn uring(host: &Host) -> Check {
    let found = host.uring.as_ref().map_or_else(|why| format!("not usable: {why}"), |()| "usable".into());
    let fix = match (&host.uring, host.uring_disabled) {
        (Err(why), _) if why.contains("memlock") => "raise the memlock limit, as below",
        (_, Some(1..)) => "sysctl -w kernel.io_uring_disabled=0, or set runtime.io = \"epoll\"",
        _ => "let the seccomp filter pass the io_uring calls (Docker's does not), or set runtime.io = \"epoll\"",
    };
    check("io_uring", host.uring.is_ok(), found, fix.into())
}

fn memlock(host: &Host, needs: &Needs) -> Check {
    let (wanted, limit) = (ample_memlock_bytes(needs.shards) >> 10, host.memlock_bytes);
    let shown = if limit == u64::MAX { "unlimited".into() } else { format!("{} KiB", limit >> 10) };
    let found = format!("{shown}; the shards' rings want {wanted} KiB");
    check("memlock", limit >> 10 >= wanted, found, format!("ulimit -l {wanted}, or LimitMEMLOCK={wanted}K in the unit"))
}

fn open_files(host: &Host, needs: &Needs) -> Check {
    let wanted = needs.sessions + SPARE_FILES;
    let found = format!("the limit is {}; {} sessions want {wanted}", host.open_files, needs.sessions);
    let fix = format!("ulimit -n {wanted}, or LimitNOFILE={wanted} in the unit");
    check("open_files", host.open_files >= wanted, found, fix)
}

fn backlog(host: &Host, needs: &Needs) -> Check {
    let wanted = needs.sessions.min(BACKLOG as u64);
    let limit = host.somaxconn.map_or("not shown".into(), |limit| limit.to_string());
    let found = format!("net.core.somaxconn is {limit}; routers that reconnect at once want {wanted}");
    let fix = format!("sysctl -w net.core.somaxconn={wanted}");
    check("backlog", host.somaxconn.is_none_or(|limit| limit >= wanted), found, fix)
}

fn governor(host: &Host) -> Check {
    let found = match Vec::from_iter(host.governors.iter().cloned()) {
        none if none.is_empty() => "the kernel does not scale these CPUs' frequency".into(),
        governors => governors.join(", "),
    };
    let fix = "cpupower frequency-set --governor performance".into();
    check("governor", host.governors.iter().all(|governor| governor == "performance"), found, fix)
}

fn numa(host: &Host) -> Check {
    let names = Vec::from_iter(host.nodes.iter().map(|(name, _)| &**name)).join(", ");
    let Some((first, cpus)) = host.nodes.first() else {
        return check("numa", true, "the kernel shows no nodes".into(), String::new());
    };
    let fix = format!("keep runtime.shard_cpus and runtime.worker_cpus within one node; {first} has \"{cpus}\"");
    check("numa", host.nodes.len() == 1, format!("shards and workers are on {names}"), fix)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use signalbox_runtime::Cpus;

    use super::*;

    #[test]
    fn only_the_cpus_in_use_count_and_each_finding_has_its_fix() -> anyhow::Result<()> {
        let root = tempfile::tempdir()?;
        for (path, text) in [
            ("proc/sys/kernel/io_uring_disabled", "2\n"),
            ("proc/sys/net/core/somaxconn", "4096\n"),
            ("sys/devices/system/cpu/cpu1/cpufreq/scaling_governor", "performance\n"),
            ("sys/devices/system/cpu/cpu2/cpufreq/scaling_governor", "powersave\n"),
            ("sys/devices/system/node/node0/cpulist", "0-1,4-5\n"),
            ("sys/devices/system/node/node1/cpulist", "2-3,6-7\n"),
            ("sys/devices/system/node/node2/cpulist", "\n"),
            ("sys/devices/system/node/online", "0-2\n"),
        ] {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap())?;
            fs::write(path, text)?;
        }
        let fixes = |worker, io, sessions| {
            let read = Host::read(root.path(), &Cpus { shards: vec![1], workers: vec![worker] });
            let host = Host { uring: Err("refused".into()), memlock_bytes: 1 << 20, open_files: 5120, ..read };
            Vec::from_iter(all(&host, &Needs { io, shards: 1, sessions }).into_iter().filter_map(|check| check.fix))
        };
        assert_eq!(fixes(5, IoChoice::Epoll, 4096), [""; 0]);
        let fixes = fixes(2, IoChoice::Auto, 4097);
        let expected = ["disabled=0", "-l 3072", "-n 5121", "somaxconn=4097", "performance", "\"0-1,4-5\""];
        assert!(fixes.len() == 6 && fixes.iter().zip(expected).all(|(fix, word)| fix.contains(word)), "{fixes:?}");
        Ok(())
    }
}

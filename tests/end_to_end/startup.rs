//! What the server refuses to start with, and how it copes with its host.

use anyhow::Result;

use crate::support::{A, ANY_PORT, D, SQUARE, serve, signalbox, strict};

/// Set aside for documentation, so no host has it: were the refusal missing, the bind would fail and expose nothing.
const BEYOND_LOOPBACK: &str = "192.0.2.1:0";
const LOW_MEMLOCK: &str = "-l 64";

#[test]
fn a_low_memlock_limit_falls_back_to_epoll_and_says_so_once() -> Result<()> {
    let server = serve().topology(SQUARE).ulimit(LOW_MEMLOCK).start("auto")?;
    assert_eq!(server.api.status()?.io, "epoll");
    assert_eq!(server.square_lab(vec![strict(A, D, None)])?.connect()?.updates, 1);
    let log = server.process.log()?;
    let lines: Vec<_> = log.lines().filter(|line| line.contains("io_uring")).collect();
    assert!(matches!(lines[..], [line] if line.contains("memlock limit is 64 KiB")), "{log}");
    Ok(())
}

#[test]
fn an_executor_that_is_asked_for_is_never_replaced() -> Result<()> {
    serve().args("--io uring").ulimit(LOW_MEMLOCK).run()?.assert_refused(&["uring", "memlock"]);
    assert_eq!(serve().start("epoll")?.api.status()?.io, "epoll");
    Ok(())
}

#[test]
fn listening_beyond_loopback_is_refused_before_anything_is_bound() -> Result<()> {
    for (pcep, api, setting) in
        [(BEYOND_LOOPBACK, ANY_PORT, "pcep.allow"), (ANY_PORT, BEYOND_LOOPBACK, "api.token_file")]
    {
        let ended = signalbox(&format!("serve --listen {pcep} --api {api} --state-dir state")).run()?;
        ended.assert_refused(&["beyond loopback", setting]);
        assert_eq!(ended.stdout, "");
    }
    Ok(())
}

#[test]
fn a_port_that_is_taken_is_named() -> Result<()> {
    let holder = std::net::TcpListener::bind(ANY_PORT)?;
    let taken = holder.local_addr()?.to_string();
    serve().args(&format!("--listen {taken}")).run()?.assert_refused(&["PCEP", &taken]);
    Ok(())
}

#[test]
fn a_bad_config_is_refused_with_its_place_and_cause() -> Result<()> {
    for (toml, words) in [
        ("[pcep]\nkeep_alive = 3", &["signalbox.toml", "line 2", "keep_alive"][..]),
        ("[pcep", &["signalbox.toml", "line 1"]),
        (r#"pcep.allow = ["everyone"]"#, &["everyone", "prefix"]),
        (r#"pcep.allow = ["::ffff:192.0.2.1"]"#, &["write it as 192.0.2.1"]),
        (r#"runtime.io = "select""#, &["select", "epoll"]),
        ("updates.timeout_s = -1", &["timeout_s", "seconds"]),
        ("[pcep]\nkeepalive_s = 30\ndead_timer_s = 10", &["pcep.dead_timer_s"]),
        ("code_points.service_id = 65518", &["code_points", "service_label", "service_id", "65518"]),
        ("code_points.bier_te_setup_type = 2", &["bier_te_setup_type", "assigned"]),
        ("runtime.cores = 0", &["0 cores"]),
        (r#"api.token_file = "absent""#, &["token file", "api.token_file", "No such file"]),
        (r#"topology = "absent.json""#, &["absent.json"]),
    ] {
        serve().config(toml).run()?.assert_refused(words);
    }
    serve().args("--config absent.toml").run()?.assert_refused(&["absent.toml"]);
    serve().topology(&SQUARE.replace(r#""to": "A""#, r#""to": "Z""#)).run()?.assert_refused(&["d-a", "Z"]);
    Ok(())
}

#[test]
fn flags_override_the_config() -> Result<()> {
    let config = "topology = \"isp:30\"\nruntime = { cores = 100000, io = \"uring\" }";
    let server = serve().config(config).topology(SQUARE).args("--cores 1").start("epoll")?;
    let status = server.api.status()?;
    assert_eq!((status.shards, &*status.io), (1, "epoll"));
    assert_eq!(server.api.get("/v1/topology")?["nodes"][0]["name"], "A");
    Ok(())
}

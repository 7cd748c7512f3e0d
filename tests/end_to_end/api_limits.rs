//! Each limit of the API, met on a server with too little memory for the largest body.

use std::io::{Read, Write};
use std::net::TcpStream;

use anyhow::Result;

use crate::deployment::reload;
use crate::http::{EVENTS, JSON, LINK_DOWN, answer, ask, head, send};
use crate::support::{SQUARE, Server, poll, serve};

const MEMORY_CAP: &str = "-d 800000";

fn capped(config: &str) -> Result<Server> {
    serve().topology(SQUARE).config(config).args("--cores 1").ulimit(MEMORY_CAP).start("epoll")
}

fn until_counted(server: &Server, limit: &str, least: usize) -> Result<()> {
    let series = format!(r#"refusals_total{{limit="api-{limit}"}}"#);
    poll(&series, || Ok(server.metric(&series).ok().filter(|&count| count >= least).map(drop)))
}

fn many(server: &Server, count: usize, text: &str) -> Result<Vec<TcpStream>> {
    (0..count).map(|_| send(server, text)).collect()
}

#[test]
fn connections_are_limited_in_all_and_by_address() -> Result<()> {
    for (key, status) in [("connections", 503), ("connections_per_address", 429)] {
        let server = capped(&format!("api.{key} = 3"))?;
        let held = many(&server, 3, "")?;
        let refusal = answer(send(&server, "")?)?;
        assert!(refusal.status == status && refusal.json()?["error"].to_string().contains(key), "{refusal:?}");
        drop(held);
        until_counted(&server, &key.replace('_', "-"), 1)?;
    }
    Ok(())
}

#[test]
fn clients_without_a_token_give_way_to_one_that_has_it() -> Result<()> {
    let token = "a-token-that-is-long-enough";
    for key in ["connections", "connections_per_address"] {
        let config = format!("api.{key} = 3\napi.token_file = 'token'");
        let server = serve().file("token", token).config(&config).ulimit(MEMORY_CAP).start("epoll")?;
        let mut strangers = many(&server, 3, "")?;
        server.api.clone().with_token(token).status()?;
        assert_eq!(strangers[0].read(&mut [0])?, 0);
    }
    Ok(())
}

#[test]
fn a_client_that_keeps_the_server_waiting_is_dropped() -> Result<()> {
    let server = capped("api.timeout_s = 0.5")?;
    let silent = [send(&server, "")?, send(&server, "GET /v1/status HTTP/1.1\r\nAcc")?];
    let slow_body = send(&server, &(head(EVENTS, &[JSON], 2) + "["))?;
    let _deaf = send(&server, &"GET /web/map.js HTTP/1.1\r\n\r\n".repeat(2000))?;
    for mut stream in silent {
        assert_eq!(stream.read(&mut [0])?, 0);
    }
    assert_eq!(answer(slow_body)?.status, 408);
    ["idle-time", "header-time", "body-time", "write-time"].iter().try_for_each(|it| until_counted(&server, it, 1))
}

#[test]
fn each_route_takes_only_a_body_of_its_size_and_depth() -> Result<()> {
    let server = capped("")?;
    for (target, most) in [
        ("PUT /v1/topology", 1 << 30),
        (EVENTS, 64 << 20),
        ("POST /v1/what-if", 1 << 20),
        ("POST /v1/explain", 256 << 10),
        ("PUT /v1/policies/gold", 256 << 10),
        ("POST /v1/lsps/127.2.0.1/1/teardown", 4096),
        ("GET /v1/status", 4096),
    ] {
        let refusal = answer(send(&server, &head(target, &[JSON], most + 1))?)?;
        assert!(refusal.status == 413 && refusal.body.contains(&most.to_string()), "{target}: {refusal:?}");
    }
    assert_eq!(ask(&server, "GET /v1/status", &[], &" ".repeat(4096))?.status, 200);
    let chunks = format!("800\r\n{}\r\n", " ".repeat(0x800)).repeat(3);
    let chunked = format!("GET /v1/status HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n{chunks}");
    assert_eq!(answer(send(&server, &chunked)?)?.status, 413);
    // This client reads only when it has sent everything.
    assert_eq!(server.api.call("PUT", "/v1/policies/gold", &" ".repeat(8 << 20))?.status, 413);
    until_counted(&server, "body-bytes", 9)?;

    assert_eq!(ask(&server, "GET /v1/status", &[&format!("Padding: {}", "x".repeat(33 << 10))], "")?.status, 431);
    until_counted(&server, "header-bytes", 1)?;

    let quoted = format!(r#"["\"{}"]"#, "[".repeat(99));
    for (body, is_deep) in
        [("[".repeat(64), false), ("[".repeat(65), true), ("{".repeat(1 << 21), true), (quoted, false)]
    {
        let refusal = ask(&server, EVENTS, &[JSON], &body)?;
        assert_eq!((refusal.status, refusal.body.contains("more than 64 deep")), (400, is_deep), "{refusal:?}");
    }
    until_counted(&server, "nesting", 2)
}

#[test]
fn large_bodies_take_turns_and_do_not_hold_up_an_event() -> Result<()> {
    let server = capped("")?;
    let upload = |bytes| head("PUT /v1/topology", &[JSON, "Expect: 100-continue"], bytes);
    let refusal = answer(send(&server, &upload(1 << 30))?)?;
    assert!(refusal.status == 503 && refusal.body.contains("no memory"), "{refusal:?}");

    let body = SQUARE.to_owned() + &" ".repeat(1 << 20);
    let mut uploads = many(&server, 2, &upload(body.len()))?;
    for stream in &mut uploads {
        stream.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()])?;
    }
    assert_eq!(answer(send(&server, &upload(body.len()))?)?.status, 503);
    server.api.call("POST", "/v1/topology/events", LINK_DOWN)?.accepted()?;
    for mut stream in uploads {
        stream.write_all(body.as_bytes())?;
        answer(stream)?.accepted()?;
    }
    server.api.call("PUT", "/v1/topology", &body)?.accepted()?;
    until_counted(&server, "large-bodies", 2)
}

#[test]
fn unread_topologies_and_streams_are_limited() -> Result<()> {
    let server = serve().args("--topology isp:200 --cores 1").ulimit(MEMORY_CAP).start("epoll")?;
    let deaf = many(&server, 9, &"GET /v1/topology HTTP/1.1\r\n\r\n".repeat(100))?;
    until_counted(&server, "large-answers", 1)?;
    drop(deaf);
    poll("a free seat", || Ok(server.api.get("/v1/topology").ok()))?;
    let _followers = many(&server, 33, "GET /v1/events/stream HTTP/1.1\r\n\r\n")?;
    until_counted(&server, "streams", 1)
}

#[test]
fn the_api_outlives_a_lack_of_file_descriptors() -> Result<()> {
    let server = serve().config("").args("--cores 1").ulimit("-n 64 && ulimit -d 800000").start("epoll")?;
    let held = many(&server, 80, "")?;
    poll("the warning", || Ok(server.process.log()?.contains("the API cannot accept").then_some(())))?;
    drop(held);
    until_counted(&server, "files", 1)?;
    assert!(reload(&server, "")?.contains("configuration reloaded"));
    Ok(())
}

//! Files that are too large or too deep get an error, and take neither the memory nor the stack.

use std::fs::File;

use anyhow::Result;

use super::pcc::capped;
use crate::support::{serve, serve_in};

const DEPTH: usize = 200_000;

#[test]
fn files_without_end_are_refused() -> Result<()> {
    serve().args("--config /dev/zero").ulimit("-d 524288").run()?.assert_refused(&["/dev/zero", "16 MiB"]);
    capped("api.token_file = '/dev/zero'").run()?.assert_refused(&["token file", "16 MiB"]);

    let folder = tempfile::tempdir()?;
    let sparse = folder.path().join("topology");
    File::create(&sparse)?.set_len(2 << 30)?;
    capped("").args(&format!("--topology {}", sparse.display())).run()?.assert_refused(&["1024 MiB"]);
    let server = serve_in(&folder).args("--cores 1").ulimit("-d 524288").start("auto")?;
    assert!(server.process.log()?.contains("over the limit of 1 GiB"));
    Ok(())
}

#[test]
fn deep_nesting_is_refused() -> Result<()> {
    let nested = |open: &str, close: &str| open.repeat(DEPTH) + &close.repeat(DEPTH);
    let dotted = "a.".repeat(DEPTH);
    for toml in [
        format!("a = {}", nested("[", "]")),
        format!("a = {}", nested("{a=", "}")),
        format!("{dotted}a = 1"),
        format!("[{dotted}a]"),
    ] {
        capped(&toml).run()?.assert_refused(&["signalbox.toml", "recurs"]);
    }
    let lists = nested("[", "]");
    for (topology, words) in [
        (format!("<graphml>{}</graphml>", nested("<a>", "</a>")), "64"),
        (format!("graph [ {} ]", nested("a [ ", "] ")), "64"),
        (format!(r#"{{"nodes": {lists}, "links": []}}"#), "expected an object"),
        (format!(r#"{{"nodes": [{{"name": {lists}}}], "links": []}}"#), "expected a string"),
    ] {
        capped("").topology(&topology).run()?.assert_refused(&[words]);
    }
    Ok(())
}

//! Who the API lets in: roles, other sites, TLS, and the keeping of secrets.

use std::fs;

use anyhow::Result;
use rcgen::generate_simple_self_signed;
use serde_json::json;
use tempfile::TempDir;

use crate::deployment::reload;
use crate::http::{EVENTS, JSON, LINK_DOWN, answer, ask, head, send};
use crate::support::{Launch, SQUARE, serve, serve_in, signalbox};

pub(crate) const ADMIN: &str = "Kq7Zt4+admin/Vw9Xy2Lm=";
pub(crate) const READER: &str = "Hd3Rb8readerNp5Jc6";
const TOKENS: &str = "api.token_file = 'admin'\napi.read_only_token_file = 'reader'\n";

pub(crate) fn with_tokens(launch: Launch) -> Launch {
    launch.topology(SQUARE).file("admin", ADMIN).file("reader", READER).config(TOKENS)
}

#[test]
fn a_read_only_token_can_ask_but_not_change() -> Result<()> {
    let mut server = with_tokens(serve()).start("auto")?;
    server.api = server.api.clone().with_token(READER);
    for (method, path, body, status) in [
        ("GET", "/v1/topology", "", 200),
        ("POST", "/v1/explain", r#"{"from": "A", "to": "D"}"#, 200),
        ("POST", "/v1/what-if", r#"{"fail": {"links": ["a-b"]}}"#, 200),
        ("POST", "/v1/what-if/sweep", "", 202),
        ("POST", "/v1/topology/events", LINK_DOWN, 403),
        ("PUT", "/v1/topology", SQUARE, 403),
        ("DELETE", "/v1/policies/gold", "", 403),
        ("POST", "/v1/lsps/127.2.0.1/1/teardown", "", 403),
        ("POST", "/v1/a-route-of-the-future", "", 403),
        ("PUT", "/v1/explain", "", 403),
    ] {
        assert_eq!(server.api.call(method, path, body)?.status, status, "{method} {path}");
    }
    assert_eq!(server.api.status()?.topology_version, 1);
    assert_eq!(server.metric(r#"api_denials_total{reason="read-only"}"#)?, 6);
    // The answer comes although the body never does.
    assert_eq!(answer(send(&server, &head("PUT /v1/topology", &[JSON], 1 << 29))?)?.status, 401);

    let change = |token| server.api.clone().with_token(token).call("POST", "/v1/topology/events", LINK_DOWN);
    assert_eq!(change(ADMIN)?.status, 200);
    assert!(reload(&server, &TOKENS.replace("'reader'", "'admin'"))?.contains("must differ"));
    reload(&server, "api.read_only_token_file = 'admin'")?;
    assert_eq!([change(ADMIN)?.status, change(READER)?.status], [403, 401]);
    Ok(())
}

#[test]
fn another_site_is_refused_even_on_loopback() -> Result<()> {
    let server = serve().topology(SQUARE).config("api.hosts = ['pce.example']").start("auto")?;
    for (headers, status) in [
        (&["Host: localhost:8189", "Origin: http://localhost:8189"][..], 200),
        (&["Host: [::1]:8189"], 200),
        (&["Host: PCE.example:8189"], 200),
        (&["Host: 127.0.0.1:8189", "Origin: https://pce.example"], 200),
        (&["Host: evil.example"], 403),
        (&["Host: localhost.evil.example"], 403),
        (&["Host: evil.example@localhost"], 403),
        (&["Host: localhost", "Host: evil.example"], 403),
        (&["Host: evil.example", "Origin: http://evil.example"], 403),
        (&["Host: localhost:8189", "Origin: http://localhost:3000"], 403),
        (&["Host: localhost:8189", "Origin: http://192.0.2.1:8189"], 403),
        (&["Host: localhost:8189", "Origin: https://pce.example:444"], 403),
        (&["Host: localhost:8189", "Origin: null"], 403),
    ] {
        for target in ["GET /", "GET /healthz", "GET /v1/status", EVENTS] {
            assert_eq!(
                ask(&server, target, &[headers, &[JSON]].concat(), "[]")?.status,
                status,
                "{target} {headers:?}"
            );
        }
    }
    assert_eq!(server.api.status()?.topology_version, 1 + 4);
    Ok(())
}

#[test]
fn a_change_must_be_sent_as_json() -> Result<()> {
    let server = serve().topology(SQUARE).start("auto")?;
    for (target, headers, body, status) in [
        (EVENTS, &[][..], LINK_DOWN, 415),
        (EVENTS, &["Content-Type: text/plain; application/json"], LINK_DOWN, 415),
        (EVENTS, &["Content-Type: application/x-www-form-urlencoded"], LINK_DOWN, 415),
        ("POST /v1/lsps/127.2.0.1/1/teardown", &[], "", 415),
        ("DELETE /v1/policies/gold", &[], "{}", 415),
        ("DELETE /v1/policies/gold", &[], "", 404),
        (EVENTS, &["Content-Type: Application/JSON; charset=utf-8"], LINK_DOWN, 200),
    ] {
        assert_eq!(ask(&server, target, headers, body)?.status, status, "{target} {headers:?}");
    }
    assert_eq!(server.api.status()?.topology_version, 2);
    Ok(())
}

#[test]
fn commands_take_an_address_a_name_or_a_url() -> Result<()> {
    let server = serve().start("auto")?;
    let port = server.api_address.port();
    for api in [format!("localhost:{port}"), format!("http://127.0.0.1:{port}/"), format!("HTTP://localhost:{port}")] {
        assert!(signalbox(&format!("status --api {api}")).run()?.output()?.contains("none yet"));
    }
    for api in ["localhost", "ftp://localhost:1", "http://localhost:99999", "http://me@localhost:1"] {
        assert_eq!(signalbox(&format!("status --api {api}")).run()?.status.code(), Some(2), "{api}");
    }
    signalbox(&format!("status --api http://localhost:{port} --ca-file ca")).run()?.assert_refused(&["clear text"]);
    Ok(())
}

#[test]
fn tls_is_verified_and_its_certificate_reloaded() -> Result<()> {
    let identity = || generate_simple_self_signed(["localhost".into()]);
    let [(old, old_key), (new, new_key)] =
        [identity()?, identity()?].map(|it| (it.cert.pem(), it.signing_key.serialize_pem()));
    let config = "api = { certificate_file = 'certificate', key_file = 'key' }";
    let server = serve().file("certificate", &old).file("key", &old_key).config(config).start("auto")?;
    let port = server.api_address.port();
    let works = |api: &str, ca: &str| {
        anyhow::Ok(signalbox(&format!("status --api {api}:{port} --ca-file ca")).file("ca", ca).run()?.status.success())
    };
    assert!(works("https://localhost", &old)? && works("localhost", &old)?);
    assert!(!works("https://localhost", &new)? && !works("https://127.0.0.1", &old)?);
    signalbox(&format!("status --api localhost:{port}")).run()?.assert_refused(&["use https://"]);

    server.process.write("certificate", &new)?;
    assert!(reload(&server, config)?.contains("the old one stays") && works("localhost", &old)?);
    server.process.write("key", &new_key)?;
    reload(&server, config)?;
    assert!(works("localhost", &new)? && !works("localhost", &old)?);
    Ok(())
}

#[test]
fn a_misplaced_token_is_repeated_nowhere() -> Result<()> {
    let state = TempDir::new()?;
    let server = with_tokens(serve_in(&state)).env("SIGNALBOX_LOG", "trace").start("auto")?;
    let (bearer, mut said) = (format!("Authorization: Bearer {ADMIN}"), String::new());
    for secret in [ADMIN, READER] {
        let encoded = secret.replace('+', "%2B").replace('/', "%2f");
        let policy = json!({"from": "A", "to": "D"}).to_string();
        for (target, header, body) in [
            (format!("GET /v1/lsps?{encoded}"), JSON.into(), String::new()),
            (format!("PUT /v1/policies/{encoded}"), JSON.into(), policy),
            (format!("{EVENTS}?token={secret}"), JSON.into(), "[]".into()),
            (EVENTS.into(), JSON.into(), json!([{"link": secret, "up": true}]).to_string()),
            ("POST /v1/explain".into(), JSON.into(), json!({secret: 1}).to_string()),
            (EVENTS.into(), format!("Host: {secret}"), "[]".into()),
            (EVENTS.into(), format!("Origin: {secret}"), "[]".into()),
            (EVENTS.into(), format!("Content-Type: {secret}"), "[]".into()),
            (format!("{READER} /v1/status"), "Accept: */*".into(), String::new()),
        ] {
            for headers in [&[&*header][..], &[&header, &bearer]] {
                let response = ask(&server, &target, headers, &body)?;
                assert!((400..500).contains(&response.status), "{target} {headers:?}: {response:?}");
                said += &response.body;
            }
        }
        for line in ["api.token = '?'", "api.token_file = '?'", "api.token_file = ?", "api = '?'", "?", "x = 1 # ?"] {
            assert!(reload(&server, &line.replace('?', secret))?.contains("the old one stays"));
        }
        reload(&server, &format!("api = {{ certificate_file = 'admin', key_file = '{secret}' }}"))?;
        reload(&server, "api = { certificate_file = 'admin', key_file = 'reader' }")?;
        said += &signalbox(&format!("status --api {} --token-file {secret}", server.api_address)).run()?.stderr;
        said += &format!("{:?}", signalbox_api::Token::new(secret));
    }
    said += &server.api.clone().with_token(READER).call("GET", "/metrics", "")?.accepted()?.body;
    said += &(server.process.log()? + &fs::read_to_string(state.path().join("audit.jsonl"))?);
    for part in [&ADMIN[..6], &ADMIN[13..], &READER[..6], &READER[12..]] {
        assert_eq!(said.lines().find(|line| line.to_lowercase().contains(&part.to_lowercase())), None);
    }
    Ok(())
}

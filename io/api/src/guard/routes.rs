//! What the guard knows of routes. One that is not named here is a change unless it is a GET, and takes a tiny body.

use axum::http::Method;

const HARMLESS_POSTS: [&str; 3] = ["/v1/explain", "/v1/what-if", "/v1/what-if/sweep"];

pub(crate) fn is_change(method: &Method, path: &str) -> bool {
    !(only_reads(method) || method == Method::POST && HARMLESS_POSTS.contains(&path))
}

pub(super) fn only_reads(method: &Method) -> bool {
    matches!(*method, Method::GET | Method::HEAD)
}

pub(super) fn max_body_bytes(method: &Method, path: &str) -> usize {
    match (method.as_str(), path) {
        ("PUT", "/v1/topology") => signalbox_topology::MAX_INPUT_BYTES,
        ("POST", "/v1/topology/events") => 64 << 20,
        ("POST", "/v1/what-if") => 1 << 20,
        ("POST", "/v1/explain") => 256 << 10,
        ("PUT", _) if path.starts_with("/v1/policies/") => 256 << 10,
        _ => 4 << 10,
    }
}

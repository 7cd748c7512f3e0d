//! The web page. Its files hold nothing of the network, so they need no token.

use axum::Router;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::routing::get;

/// Trusted types with no policy make the browser refuse to parse any string as markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

macro_rules! files {
    ($($kind:literal: $($name:literal),+;)+) => {
        [$($((concat!("/web/", $name), $kind, include_str!(concat!("../web/", $name)))),+),+]
    };
}

pub(crate) fn routes() -> Router {
    let page = ("/", "text/html; charset=utf-8", include_str!("../web/index.html"));
    let parts = files! {
        "text/css; charset=utf-8": "style.css";
        "image/svg+xml": "icon.svg";
        "text/javascript; charset=utf-8": "api.js", "cluster.js", "colours.js", "dom.js", "events.js", "format.js", "gestures.js",
            "inspector.js", "latency.js", "layout.js", "lsp.js", "main.js", "map.js", "network.js", "paint.js", "places.js",
            "search.js", "sweep.js", "what-if.js";
    };
    parts.into_iter().chain([page]).fold(Router::new(), |routes, (path, kind, text)| {
        let headers = [
            (CONTENT_TYPE, kind),
            (CONTENT_SECURITY_POLICY, POLICY),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (CACHE_CONTROL, "no-cache"),
        ];
        routes.route(path, get(async move || (headers, text)))
    })
}

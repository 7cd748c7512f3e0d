//! The HTTP API and the metrics. Internal to Signalbox: its Rust API may change in any release, its routes may not.
//!
//! [`router`] lists the routes, and each group of them has a file.

mod auth;
mod bgp;
mod cores;
mod error;
mod events;
mod explain;
mod health;
mod latency;
mod links;
mod lsps;
mod map;
mod metrics;
mod page;
mod policies;
mod sessions;
mod status;
mod topology;
mod web;
mod what_if;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::routing::{get, post};
use signalbox_policy::{Policies, Recorder};
use signalbox_runtime::Pce;

pub use crate::auth::Token;
use crate::error::Error;

pub struct Options {
    pub token: Token,
    pub bgp: Option<signalbox_bgp::Monitor>,
    pub policies: Policies,
    pub recorder: Recorder,
}

/// Must be called inside a Tokio runtime.
pub fn router(pce: Pce, Options { token, bgp, policies, recorder }: Options) -> Router {
    let policy = get(policies::get).put(policies::put).delete(policies::delete);
    let routes = Router::new()
        .route("/v1/status", get(status::get))
        .route("/v1/topology", get(topology::get).put(topology::put))
        .route("/v1/topology/events", post(topology::post_events))
        .route("/v1/bgp", get(bgp::get))
        .route("/v1/sessions", get(sessions::list))
        .route("/v1/lsps", get(lsps::list))
        .route("/v1/lsps/{pcc}/{plsp_id}", get(lsps::get))
        .route("/v1/lsps/{pcc}/{plsp_id}/{action}", post(lsps::act))
        .route("/v1/lsps/{pcc}/{plsp_id}/explain", get(explain::lsp))
        .route("/v1/explain", post(explain::request).layer(DefaultBodyLimit::max(policies::MAX_BODY_BYTES)))
        .route("/v1/events", get(events::list))
        .route("/v1/events/stream", get(events::stream))
        .route("/v1/links", get(links::list))
        .route("/v1/policies", get(policies::list))
        .route("/v1/policies/{name}", policy.layer(DefaultBodyLimit::max(policies::MAX_BODY_BYTES)))
        .route("/v1/map", get(map::shape))
        .route("/v1/map/state", get(map::state))
        .route("/v1/latency", get(latency::percentiles))
        .route("/v1/latency.hlog", get(latency::log).layer(axum::Extension(latency::History::start(pce.clone()))))
        .merge(what_if::routes())
        .route("/metrics", get(metrics::get))
        .fallback(async || Error::new(StatusCode::NOT_FOUND, "no such route"))
        .method_not_allowed_fallback(async || {
            Error::new(StatusCode::METHOD_NOT_ALLOWED, "the route has no such method")
        })
        .layer(DefaultBodyLimit::max(signalbox_topology::MAX_INPUT_BYTES))
        .layer(axum::Extension(topology::HasFeed(bgp.is_some())))
        .layer(axum::Extension(bgp))
        .layer(axum::Extension(events::Seats::default()))
        .layer(axum::Extension(explain::Turns::default()))
        .layer(axum::Extension(policies))
        .layer(axum::Extension(recorder))
        .with_state(pce.clone());
    let guarded = routes.layer(axum::middleware::from_fn_with_state(token, auth::require_token));
    guarded.merge(health::routes(pce)).merge(web::routes())
}

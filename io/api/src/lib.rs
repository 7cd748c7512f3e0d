//! The HTTP API and the metrics. Internal to Signalbox: its Rust API may change in any release, its routes may not.
//!
//! `router` lists the routes, and each group of them has a file. A route takes its path and method from its
//! OpenAPI entry, so it cannot be without one.

mod audit;
mod bgp;
mod brake;
mod cluster;
mod cores;
mod error;
mod events;
mod explain;
mod guard;
mod health;
mod latency;
mod links;
mod lsps;
mod map;
mod metrics;
mod openapi;
mod page;
mod policies;
mod server;
mod sessions;
mod status;
mod topology;
mod web;
mod what_if;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use signalbox_policy::{Policies, Recorder};
use signalbox_runtime::Pce;
use utoipa_axum::router::{OpenApiRouter, UtoipaMethodRouterExt};
use utoipa_axum::routes;

pub use crate::audit::AuditFile;
use crate::error::Error;
pub use crate::guard::{Access, Guard, HostName, Token, Tokens};
pub use crate::server::Tls;

pub struct Options {
    pub guard: Guard,
    pub bgp: Option<signalbox_bgp::Monitor>,
    pub cluster: Option<signalbox_cluster::Cluster>,
    pub policies: Policies,
    pub recorder: Recorder,
}

pub async fn serve(listener: tokio::net::TcpListener, pce: Pce, options: Options) {
    let guard = options.guard.clone();
    server::accept(listener, router(pce, options), guard).await;
}

fn router(pce: Pce, Options { guard, bgp, cluster, policies, recorder }: Options) -> Router {
    let (routes, guarded_paths) = OpenApiRouter::new()
        .routes(routes!(status::get))
        .routes(routes!(topology::get, topology::put))
        .routes(routes!(topology::post_events))
        .routes(routes!(brake::release))
        .routes(routes!(bgp::get))
        .routes(routes!(cluster::get))
        .routes(routes!(cluster::routers))
        .routes(routes!(cluster::drain, cluster::end_drain))
        .routes(routes!(sessions::list))
        .routes(routes!(lsps::list))
        .routes(routes!(lsps::get))
        .routes(routes!(lsps::act))
        .routes(routes!(explain::lsp))
        .routes(routes!(explain::request))
        .routes(routes!(events::list))
        .routes(routes!(events::stream))
        .routes(routes!(links::list))
        .routes(routes!(policies::list))
        .routes(routes!(policies::get, policies::put, policies::delete))
        .routes(routes!(map::shape))
        .routes(routes!(map::state))
        .routes(routes!(latency::percentiles))
        .routes(routes!(latency::log).layer(axum::Extension(latency::History::start(pce.clone()))))
        .routes(routes!(metrics::get))
        .routes(routes!(openapi::get))
        .merge(what_if::routes())
        .split_for_parts();
    let (open, open_paths) = health::routes().split_for_parts();
    let open =
        open.method_not_allowed_fallback(async || Error::new(StatusCode::METHOD_NOT_ALLOWED, "the route has only GET"));
    let routes = routes
        .fallback(async || Error::new(StatusCode::NOT_FOUND, "no such route"))
        .method_not_allowed_fallback(async || {
            Error::new(StatusCode::METHOD_NOT_ALLOWED, "the route has no such method")
        })
        // The guard has read the body, within the limit of its route.
        .layer(DefaultBodyLimit::disable())
        .layer(axum::Extension(guard.clone()))
        .layer(axum::Extension(topology::HasFeed(bgp.is_some())))
        .layer(axum::Extension(bgp))
        .layer(axum::Extension(openapi::Document::new(guarded_paths, open_paths)))
        .layer(axum::Extension(events::Seats::default()))
        .layer(axum::Extension(explain::Turns::default()))
        .layer(axum::Extension(cluster))
        .layer(axum::Extension(policies))
        .layer(axum::Extension(recorder))
        .with_state(pce.clone());
    let open = open.with_state(pce).merge(web::routes()).layer(from_fn_with_state(guard.clone(), guard::check_site));
    open.merge(routes.layer(from_fn_with_state(guard, guard::protect)))
}

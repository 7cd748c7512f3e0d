//! `/v1/lsps`.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::Deserialize;
use signalbox_control::{Crossing, Order, PathState, Pin};
use signalbox_policy::Recorder;
use signalbox_runtime::Pce;
use signalbox_shard::{Action, ActionError, LspFilter, LspKey, LspView, RouterFilter};
use signalbox_topology::Snapshot;
use utoipa::IntoParams;

use crate::error::Error;
use crate::page::{Limit, Page};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct Parameters {
    /// The most items in a list.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<usize>,
    /// The `next` of the page before.
    after: Option<String>,
    #[param(value_type = Option<String>)]
    #[serde(rename = "pcc_id")]
    pcc: Option<IpAddr>,
    plsp_id: Option<u32>,
    #[serde(rename = "symbolic_path_name")]
    name: Option<String>,
    head: Option<String>,
    tail: Option<String>,
    /// The head or the tail. All three take a name or an address.
    router: Option<String>,
    /// The id of a link that it crosses, in either direction.
    link: Option<String>,
    path_state: Option<PathState>,
    pinned: Option<bool>,
    pin: Option<Pin>,
    delegated: Option<bool>,
}

/// LSPs, in order of address and PLSP-ID
#[utoipa::path(
    get, path = "/v1/lsps", operation_id = "list_lsps", tag = "lsps",
    params(Parameters),
    responses(
        (status = 200, description = "A page", body = Page<LspView>),
        (status = 404, description = "The topology has no such router or link", body = Error),
    ),
)]
pub(crate) async fn list(
    State(pce): State<Pce>,
    parameters: Result<Query<Parameters>, QueryRejection>,
) -> Result<Json<Page<LspView>>, Error> {
    let Query(mut parameters) = parameters?;
    let limit = Limit::new(parameters.limit)?;
    let cursor = |text: String| {
        let key = text.split_once('/').and_then(|(pcc, plsp_id)| key(pcc, plsp_id).ok());
        key.ok_or_else(|| Error::in_field("after", "must be the `next` of an earlier page"))
    };
    let (after, snapshot) = (parameters.after.take().map(cursor).transpose()?, pce.network().snapshot().clone());
    let filter = tokio::task::spawn_blocking(move || parameters.into_filter(&snapshot)).await??;
    let lsps = limit.gather(
        &pce,
        after,
        |key| key.pcc,
        move |shard, after, _| limit.slice(shard.sift_lsps(after, filter.clone())),
    );
    Ok(Json(limit.merge(vec![lsps.await?], |lsp| lsp.key, |key| format!("{}/{}", key.pcc, key.plsp_id))))
}

impl Parameters {
    fn into_filter(self, snapshot: &Arc<Snapshot>) -> Result<LspFilter, Error> {
        let Self { pcc, plsp_id, name, path_state, pinned, pin, delegated, .. } = self;
        let [head, tail, router] = [self.head, self.tail, self.router].map(|it| router_filter(snapshot, it));
        let find_link = |id: String| snapshot.link_named(&id).ok_or_else(|| absent("link", &id));
        let link = self.link.map(find_link).transpose()?.map(|link| Arc::new(Crossing::new(snapshot.clone(), link)));
        let (head, tail, router) = (head?, tail?, router?);
        Ok(LspFilter { pcc, plsp_id, name, head, tail, router, link, path_state, pinned, pin, delegated })
    }
}

/// A misspelt name is refused, since an empty list would say that all is well.
pub(crate) fn router_filter(snapshot: &Snapshot, words: Option<String>) -> Result<Option<RouterFilter>, Error> {
    words.map(|words| RouterFilter::new(snapshot, &words).ok_or_else(|| absent("router", &words))).transpose()
}

fn absent(kind: &str, name: &str) -> Error {
    Error::new(StatusCode::NOT_FOUND, format_args!("the topology has no {kind} {name:?}"))
}

/// One LSP
#[utoipa::path(
    get, path = "/v1/lsps/{pcc_id}/{plsp_id}", operation_id = "get_lsp", tag = "lsps",
    params(("pcc_id" = String, Path, description = "The address of the router's session"), ("plsp_id" = u32, Path)),
    responses(
        (status = 200, description = "The LSP", body = LspView),
        (status = 404, description = "There is no such LSP", body = Error),
    ),
)]
pub(crate) async fn get(
    State(pce): State<Pce>,
    path: Result<Path<(String, String)>, PathRejection>,
) -> Result<Json<LspView>, Error> {
    let Path((pcc, plsp_id)) = path?;
    let key = key(&pcc, &plsp_id)?;
    Ok(Json(pce.ask(key.pcc, move |shard, _| shard.lsp(key)).await?.ok_or(ActionError::UnknownLsp)?))
}

/// Recompute, tear down, restore or release an LSP
///
/// Answers once the action is accepted and, if it must outlive the process, stored. Any update follows.
#[utoipa::path(
    post, path = "/v1/lsps/{pcc_id}/{plsp_id}/{action}", operation_id = "act_on_lsp", tag = "lsps",
    params(
        ("pcc_id" = String, Path, description = "The address of the router's session"), ("plsp_id" = u32, Path),
        ("action" = String, Path, pattern = "^(recompute|teardown|restore|release)$"),
    ),
    responses(
        (status = 202, description = "It is accepted", body = LspKey),
        (status = 404, description = "There is no such LSP or action", body = Error),
        (status = 409, description = "It is not delegated, or its pin forbids it", body = Error),
        (status = 503, description = "The cluster's etcd cannot be reached", body = Error),
        (status = 507, description = "The disk is full", body = Error),
    ),
)]
pub(crate) async fn act(
    State(pce): State<Pce>,
    Extension(recorder): Extension<Recorder>,
    path: Result<Path<(String, String, String)>, PathRejection>,
) -> Result<(StatusCode, Json<LspKey>), Error> {
    let Path((pcc, plsp_id, action)) = path?;
    let action = match action.as_str() {
        "recompute" => Action::Order(Order::Recompute),
        "teardown" => Action::Order(Order::Teardown),
        "restore" => Action::Order(Order::Restore),
        "release" => Action::Release,
        _ => return Err(Error::new(StatusCode::NOT_FOUND, "the actions are recompute, teardown, restore and release")),
    };
    let key = key(&pcc, &plsp_id)?;
    pce.ask(key.pcc, move |shard, now| shard.act(key, action, now)).await??;
    if matches!(action, Action::Order(Order::Teardown | Order::Restore)) {
        let unstored = |error| Error::from(error).after("the action is under way, but a restart would now forget it");
        recorder.flush().await.map_err(unstored)?;
    }
    Ok((StatusCode::ACCEPTED, Json(key)))
}

pub(crate) fn key(pcc: &str, plsp_id: &str) -> Result<LspKey, Error> {
    Ok(LspKey {
        pcc: pcc.parse::<IpAddr>().map_err(|_| Error::in_field("pcc_id", "must be an IP address"))?.to_canonical(),
        plsp_id: plsp_id.parse().map_err(|_| Error::in_field("plsp_id", "must be a whole number"))?,
    })
}

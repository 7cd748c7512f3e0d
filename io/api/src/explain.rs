//! `/v1/explain`, and the same for an LSP.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::rejection::{BytesRejection, PathRejection};
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::Serialize;
use signalbox_control::{Cause, Dossier, Episode, Explanation};
use signalbox_policy::Policy;
use signalbox_runtime::{Pce, Stopped, unix_ms};
use signalbox_shard::{ActionError, LspView};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use utoipa::ToSchema;

use crate::error::Error;

/// Each has a thread while it runs. Others wait their turn.
const MAX_AT_ONCE: usize = 2;

#[derive(Clone)]
pub(crate) struct Turns(Arc<Semaphore>);

#[derive(Serialize, ToSchema)]
#[schema(as = LspExplanation)]
pub(crate) struct OfLsp {
    #[serde(flatten)]
    explanation: Explanation,
    lsp: LspView,
    history: Vec<EpisodeView>,
}

#[derive(Serialize, ToSchema)]
struct EpisodeView {
    unix_ms: u64,
    what: &'static str,
    cost: Option<u64>,
    cause: Cause,
    topology_version: u64,
    event: Option<String>,
}

impl Default for Turns {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(MAX_AT_ONCE)))
    }
}

impl Turns {
    async fn take(self) -> Result<OwnedSemaphorePermit, Stopped> {
        self.0.acquire_owned().await.map_err(|_| Stopped)
    }
}

/// Why an LSP is where it is, and its last changes
#[utoipa::path(
    get, path = "/v1/lsps/{pcc_id}/{plsp_id}/explain", operation_id = "explain_lsp", tag = "explain",
    params(("pcc_id" = String, Path, description = "The address of the router's session"), ("plsp_id" = u32, Path)),
    responses(
        (status = 200, description = "The explanation", body = OfLsp),
        (status = 404, description = "There is no such LSP", body = Error),
    ),
)]
pub(crate) async fn lsp(
    State(pce): State<Pce>,
    Extension(turns): Extension<Turns>,
    path: Result<Path<(String, String)>, PathRejection>,
) -> Result<Json<OfLsp>, Error> {
    let Path((pcc, plsp_id)) = path?;
    let (key, turn) = (crate::lsps::key(&pcc, &plsp_id)?, turns.take().await?);
    let facts = pce.ask(key.pcc, move |shard, _| shard.dossier(key)).await?;
    let (lsp, dossier, episodes) = facts.ok_or(ActionError::UnknownLsp)?;
    let view = |Episode { at, what, cause, version, cost }| EpisodeView {
        unix_ms: unix_ms(at),
        what: what.name(),
        cost,
        cause,
        topology_version: version,
        event: pce.events().get(version).filter(|_| cause == Cause::Event).map(|event| event.summary().into()),
    };
    let history = episodes.into_iter().map(view).collect();
    Ok(Json(OfLsp { explanation: explain(&pce, dossier, turn).await?, lsp, history }))
}

/// The path that a request would get, or why there is none
///
/// The body is a policy without `disjoint`, `circuit`, `ingress_protection` or a tree. Nothing is reserved.
#[utoipa::path(
    post, path = "/v1/explain", operation_id = "explain_request", tag = "explain",
    request_body = Policy,
    responses((status = 200, description = "The explanation", body = Explanation)),
)]
pub(crate) async fn request(
    State(pce): State<Pce>,
    Extension(turns): Extension<Turns>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Json<Explanation>, Error> {
    let dossier = Policy::parse(&body?)?.as_request(&pce)?;
    Ok(Json(explain(&pce, dossier, turns.take().await?).await?))
}

/// The turn goes with the search, which runs on even if the client leaves.
async fn explain(pce: &Pce, dossier: Dossier, turn: OwnedSemaphorePermit) -> Result<Explanation, Error> {
    let mut answers =
        pce.compute_each(vec![(dossier, turn)], |solver, commons, it| commons.explain(solver, &it.0)).await?;
    let explanation = answers.pop().and_then(|(_, explanation)| explanation);
    explanation.ok_or_else(|| Error::new(StatusCode::INTERNAL_SERVER_ERROR, "the search failed; the log says why"))
}

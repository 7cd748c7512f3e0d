//! `/v1/what-if/sweep`: every single link failure, ranked.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::Serialize;
use signalbox_control::{Rehearsal, Tally};
use signalbox_runtime::{Pce, Replica};
use signalbox_topology::{LinkId, Outage};
use utoipa::ToSchema;

use super::{Parameters, Turn, require_topology};
use crate::error::Error;
use crate::page::{Limit, MAX_LIMIT};

/// The newest sweep.
#[derive(Clone, Default)]
pub(super) struct Sweep(Arc<Mutex<Progress>>);

#[derive(Default, Serialize, ToSchema)]
#[schema(as = SweepProgress)]
pub(super) struct Progress {
    state: Stage,
    topology_version: u64,
    lsps: usize,
    done: usize,
    total: usize,
    /// The worst first, without failures that touch no LSP.
    ranking: Vec<Failure>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = SweepStage)]
enum Stage {
    #[default]
    Idle,
    Running,
    Done,
    Failed,
}

#[derive(Clone, Serialize, ToSchema)]
struct Failure {
    link: String,
    from: String,
    to: String,
    #[serde(flatten)]
    tally: Tally,
}

/// The progress and ranking of the newest sweep
#[utoipa::path(
    get, path = "/v1/what-if/sweep", operation_id = "get_sweep", tag = "what-if",
    params(Parameters),
    responses((status = 200, description = "The sweep", body = Progress)),
)]
pub(super) async fn get(
    Extension(sweep): Extension<Sweep>,
    parameters: Result<Query<Parameters>, QueryRejection>,
) -> Result<Json<Progress>, Error> {
    let limit = Limit::new(parameters?.limit)?;
    let progress = sweep.lock();
    Ok(Json(Progress { ranking: progress.ranking.iter().take(limit.get()).cloned().collect(), ..*progress }))
}

/// Start a sweep over every single link failure
#[utoipa::path(
    post, path = "/v1/what-if/sweep", operation_id = "start_sweep", tag = "what-if",
    responses(
        (status = 202, description = "It has started", body = Progress),
        (status = 409, description = "A sweep is running, or there is no topology yet", body = Error),
    ),
)]
pub(super) async fn start(
    State(pce): State<Pce>,
    Extension(sweep): Extension<Sweep>,
    Extension(turn): Extension<Turn>,
) -> Result<(StatusCode, Json<Progress>), Error> {
    require_topology(&pce)?;
    let (network, mut progress) = (pce.network(), sweep.lock());
    if progress.state == Stage::Running {
        return Err(Error::new(StatusCode::CONFLICT, "a sweep is running"));
    }
    let (topology_version, total) = (network.version(), network.snapshot().working_links().count());
    *progress = Progress { state: Stage::Running, topology_version, total, ..Progress::default() };
    let (answer, running) = (Progress { ranking: Vec::new(), ..*progress }, sweep.clone());
    drop(progress);
    tokio::spawn(async move {
        let state = match pce.replica().await {
            Ok(replica) => running.run(replica, turn).await,
            Err(_) => Stage::Failed,
        };
        running.lock().state = state;
    });
    Ok((StatusCode::ACCEPTED, Json(answer)))
}

impl Sweep {
    async fn run(&self, replica: Replica, turn: Turn) -> Stage {
        let (links, sweep) = (Vec::from_iter(replica.network().snapshot().working_links()), self.clone());
        let (topology_version, lsps, total) = (replica.network().version(), replica.lsp_count(), links.len());
        *self.lock() = Progress { state: Stage::Running, topology_version, lsps, total, ..Progress::default() };
        let outcome = replica.rehearse(move |rehearsal, _| {
            for link in links {
                let _turn = turn.0.blocking_lock();
                let failure = Failure::of(link, rehearsal);
                sweep.lock().add(failure);
            }
        });
        outcome
            .await
            .inspect_err(|error| tracing::error!("a sweep failed: {error}"))
            .map_or(Stage::Failed, |()| Stage::Done)
    }

    fn lock(&self) -> MutexGuard<'_, Progress> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Progress {
    fn add(&mut self, failure: Failure) {
        self.done += 1;
        if failure.tally != Tally::default() {
            let place = self.ranking.partition_point(|other| other.tally.rank() <= failure.tally.rank());
            self.ranking.insert(place, failure);
            self.ranking.truncate(MAX_LIMIT);
        }
    }
}

impl Failure {
    fn of(link: LinkId, rehearsal: &mut Rehearsal) -> Self {
        let (tally, snapshot) = (rehearsal.tally(&Outage::of_link(link)), rehearsal.snapshot());
        let (from, to) = snapshot.ends(link);
        let [from, to] = [from, to].map(|end| snapshot.node_name(end).into());
        Self { link: snapshot.link_id(link).into(), from, to, tally }
    }
}

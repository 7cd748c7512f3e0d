//! `/v1/sessions`.

use std::net::IpAddr;
use std::ops::Bound;

use axum::Json;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use serde::Deserialize;
use signalbox_runtime::Pce;
use signalbox_shard::{SessionState, SessionView, Shard};
use utoipa::IntoParams;

use crate::error::Error;
use crate::lsps::router_filter;
use crate::page::{Limit, Page};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct Parameters {
    /// The most items in a list.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<usize>,
    /// The `next` of the page before.
    #[param(value_type = Option<String>)]
    after: Option<IpAddr>,
    #[param(value_type = Option<String>)]
    #[serde(rename = "addr")]
    address: Option<IpAddr>,
    /// By name or address.
    router: Option<String>,
    state: Option<SessionState>,
}

/// PCEP sessions, in order of address
#[utoipa::path(
    get, path = "/v1/sessions", operation_id = "list_sessions", tag = "sessions",
    params(Parameters),
    responses(
        (status = 200, description = "A page", body = Page<SessionView>),
        (status = 404, description = "The topology has no such router", body = Error),
    ),
)]
pub(crate) async fn list(
    State(pce): State<Pce>,
    parameters: Result<Query<Parameters>, QueryRejection>,
) -> Result<Json<Page<SessionView>>, Error> {
    let Query(Parameters { limit, after, address, router, state }) = parameters?;
    let (limit, snapshot) = (Limit::new(limit)?, pce.network().snapshot().clone());
    let router = router_filter(&snapshot, router)?;
    let slice = move |shard: &Shard, after: Option<IpAddr>, now| {
        let from = match address.filter(|&address| Some(address) > after) {
            Some(address) => Bound::Included(address),
            None => after.map_or(Bound::Unbounded, Bound::Excluded),
        };
        let passes = |it: &SessionView| {
            state.is_none_or(|wanted| wanted == it.state)
                && router.is_none_or(|wanted| wanted.is(snapshot.node_at(it.address), it.address))
        };
        let sessions = shard.sessions(from, now).take_while(|it| address.is_none_or(|wanted| wanted == it.address));
        limit.slice(sessions.map(|it| (it.address, Some(it).filter(passes))))
    };
    let sessions = limit.gather(&pce, after, |address| address, slice).await?;
    Ok(Json(limit.merge(vec![sessions], |session| session.address, |address| address.to_string())))
}

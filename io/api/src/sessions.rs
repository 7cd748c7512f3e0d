//! `/v1/sessions`.

use std::net::IpAddr;
use std::ops::Bound;

use axum::Json;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use serde::Deserialize;
use signalbox_runtime::Pce;
use signalbox_shard::{SessionState, SessionView};

use crate::error::Error;
use crate::page::{Limit, Page};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Parameters {
    limit: Option<usize>,
    after: Option<IpAddr>,
    address: Option<IpAddr>,
    state: Option<SessionState>,
}

pub(crate) async fn list(
    State(pce): State<Pce>,
    parameters: Result<Query<Parameters>, QueryRejection>,
) -> Result<Json<Page<SessionView>>, Error> {
    let Query(Parameters { limit, after, address, state }) = parameters?;
    let limit = Limit::new(limit)?;
    let from = match address.filter(|&address| Some(address) > after) {
        Some(address) => Bound::Included(address),
        None => after.map_or(Bound::Unbounded, Bound::Excluded),
    };
    let parts = pce.ask_all(move |shard, now| {
        let sessions = shard.sessions(from, now).take_while(|it| address.is_none_or(|wanted| wanted == it.address));
        limit.take(sessions.filter(|it| state.is_none_or(|wanted| wanted == it.state)))
    });
    Ok(Json(limit.merge(parts.await?, |session| session.address, |address| address.to_string())))
}

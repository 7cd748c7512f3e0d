//! `/v1/events`. A client of the stream reads the ring for itself, so nothing is queued for it and nobody wakes it.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::sse::{self, KeepAlive, Sse};
use axum::{Extension, Json};
use futures_lite::{Stream, StreamExt, stream};
use serde::Deserialize;
use signalbox_runtime::{Event, Pce};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use utoipa::IntoParams;

use crate::error::Error;
use crate::guard::{self, Guard};
use crate::page::{Limit, Page};

const MAX_CLIENTS: usize = 32;
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// An event that takes longer to converge is announced before it has.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(crate) struct Seats(Arc<Semaphore>);

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct Parameters {
    /// The most items in a list.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<usize>,
    /// The `next` of the page before.
    after: Option<u64>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct Start {
    /// The version to start after. Without it, the stream starts with the next event.
    after: Option<u64>,
}

struct Client {
    pce: Pce,
    /// The newest version that it was given at all, and the newest that it was given as converged.
    announced: u64,
    concluded: u64,
    due: VecDeque<Event>,
    _seat: OwnedSemaphorePermit,
}

impl Default for Seats {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(MAX_CLIENTS)))
    }
}

/// Recent topology events, newest first
#[utoipa::path(
    get, path = "/v1/events", operation_id = "list_events", tag = "events",
    params(Parameters),
    responses((status = 200, description = "A page", body = Page<Event>)),
)]
pub(crate) async fn list(
    State(pce): State<Pce>,
    parameters: Result<Query<Parameters>, QueryRejection>,
) -> Result<Json<Page<Event>>, Error> {
    let Query(Parameters { limit, after }) = parameters?;
    let limit = Limit::new(limit)?;
    let events = pce.events().before(after.unwrap_or(u64::MAX), limit.with_one_more());
    Ok(Json(limit.merge(vec![events], |event| Reverse(event.version), |version| version.0.to_string())))
}

/// Topology events as they converge
#[utoipa::path(
    get, path = "/v1/events/stream", operation_id = "stream_events", tag = "events",
    params(Start, ("Last-Event-ID" = Option<u64>, Header, description = "Wins over `after`")),
    responses(
        (status = 200, description = "The data of each is an item of /v1/events", body = String, content_type = "text/event-stream"),
        (status = 503, description = "The stream has all the clients that it takes", body = Error),
    ),
)]
pub(crate) async fn stream(
    State(pce): State<Pce>,
    Extension(Seats(seats)): Extension<Seats>,
    Extension(guard): Extension<Guard>,
    headers: HeaderMap,
    start: Result<Query<Start>, QueryRejection>,
) -> Result<Sse<impl Stream<Item = Result<sse::Event, axum::Error>>>, Error> {
    let Query(Start { after }) = start?;
    let resumed = headers.get("last-event-id").map(|id| {
        let version = id.to_str().ok().and_then(|id| id.parse().ok());
        version.ok_or_else(|| Error::in_field("Last-Event-ID", "must be the id of an earlier event"))
    });
    let full = |_| {
        guard.refuse(
            guard::Limit::Streams,
            StatusCode::SERVICE_UNAVAILABLE,
            format!("the stream has its {MAX_CLIENTS} clients"),
        )
    };
    let (after, seat) = (resumed.transpose()?.or(after), seats.try_acquire_owned().map_err(full)?);
    // A version from the future is from before a restart.
    let start = after.unwrap_or(u64::MAX).min(pce.network().version());
    let client = Client { pce, announced: start, concluded: start, due: VecDeque::new(), _seat: seat };
    let events = stream::unfold(client, |mut client| async { Some((client.next().await, client)) });
    // Some clients and proxies report the stream as open only at its first byte.
    let greeting = stream::once(Ok(sse::Event::default().comment("")));
    Ok(Sse::new(greeting.chain(events)).keep_alive(KeepAlive::new()))
}

impl Client {
    async fn next(&mut self) -> Result<sse::Event, axum::Error> {
        loop {
            if let Some(event) = self.due.pop_front() {
                self.announced = self.announced.max(event.version);
                if !event.has_converged() {
                    return sse::Event::default().json_data(event);
                }
                self.concluded = event.version;
                return sse::Event::default().id(event.version.to_string()).json_data(event);
            }
            tokio::time::sleep(POLL_INTERVAL).await;
            let is_due =
                |it: &Event| it.has_converged() || it.version > self.announced && it.arrival.elapsed() > PATIENCE;
            self.due = self.pce.events().after(self.concluded).into_iter().filter(is_due).collect();
        }
    }
}

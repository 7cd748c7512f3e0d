//! Reads a request's body within its limits of size, time and nesting, and bounds how many large ones are held.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::http::StatusCode;
use futures_lite::StreamExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout_at};

use super::{Access, Denial, Guard, Limit};
use crate::audit::Content;
use crate::error::Error;

/// Up to this a body needs no seat, so the news of a failure never waits for an upload.
const LARGE_BYTES: usize = 1 << 20;
pub(super) const MAX_LARGE_BODIES: usize = 2;
pub(super) const MAX_LARGE_ANSWERS: usize = 8;
/// A body is given a second more for each of these that has arrived.
const BYTES_PER_SECOND: usize = 256 << 10;
const MAX_DEPTH: usize = 64;
/// A longer body is inspected beside the API's thread.
const MAX_INLINE_BYTES: usize = 64 << 10;

/// Bytes that keep their seat until the last reader has dropped them.
pub(crate) struct Seated {
    pub bytes: Vec<u8>,
    seat: Option<OwnedSemaphorePermit>,
}

impl AsRef<[u8]> for Seated {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Guard {
    pub(crate) fn large_answer(&self) -> Result<Seated, Error> {
        let cause = format_args!("{MAX_LARGE_ANSWERS} topologies are being sent already; try again");
        Ok(Seated { bytes: Vec::new(), seat: Some(self.seat(&self.0.large_answers, Limit::LargeAnswers, cause)?) })
    }

    pub(super) async fn read(&self, body: Body, max_bytes: usize, patience: Duration) -> Result<Bytes, Error> {
        let (start, mut held) = (Instant::now(), Seated { bytes: Vec::new(), seat: None });
        self.make_room(&mut held, body.size_hint().lower().try_into().unwrap_or(usize::MAX), max_bytes)?;
        let mut chunks = body.into_data_stream();
        loop {
            let deadline = start + patience + Duration::from_secs((held.bytes.len() / BYTES_PER_SECOND) as u64);
            let late = |_| self.refuse(Limit::BodyTime, StatusCode::REQUEST_TIMEOUT, "the body came too slowly");
            let Some(chunk) = timeout_at(deadline, chunks.next()).await.map_err(late)? else {
                return Ok(Bytes::from_owner(held));
            };
            let chunk = chunk.map_err(|_| Error::new(StatusCode::BAD_REQUEST, "the body is cut short or malformed"))?;
            self.make_room(&mut held, chunk.len(), max_bytes)?;
            held.bytes.extend_from_slice(&chunk);
        }
    }

    /// Returns what the audit log may say of the body.
    pub(super) async fn inspect(&self, body: Bytes, access: Arc<Access>) -> Result<Content, Error> {
        let (guard, is_short) = (self.clone(), body.len() <= MAX_INLINE_BYTES);
        let inspect = move || {
            // What cannot be decoded is left to the route, which says where the fault is.
            let decoded = signalbox_topology::decode(&body);
            let text = decoded.as_deref().map_or(&*body, str::as_bytes);
            if access.tokens.occur_in(text) {
                return Err(guard.deny(Denial::MisplacedToken));
            }
            if is_too_deep(text) {
                let cause = format_args!("the body is nested more than {MAX_DEPTH} deep");
                return Err(guard.refuse(Limit::Nesting, StatusCode::BAD_REQUEST, cause));
            }
            Ok(Content::new(&body, decoded.as_deref().ok()))
        };
        if is_short { inspect() } else { tokio::task::spawn_blocking(inspect).await? }
    }

    fn make_room(&self, held: &mut Seated, more: usize, max_bytes: usize) -> Result<(), Error> {
        let bytes = held.bytes.len().saturating_add(more);
        if bytes > max_bytes {
            let cause = format_args!("the body is longer than the {max_bytes} bytes that this route takes");
            return Err(self.refuse(Limit::BodyBytes, StatusCode::PAYLOAD_TOO_LARGE, cause));
        }
        if bytes > LARGE_BYTES && held.seat.is_none() {
            let cause = format_args!("{MAX_LARGE_BODIES} large bodies are being handled already; try again");
            held.seat = Some(self.seat(&self.0.large_bodies, Limit::LargeBodies, cause)?);
        }
        let no_memory = "there is no memory for so large a body";
        (held.bytes.try_reserve(more))
            .map_err(|_| self.refuse(Limit::LargeBodies, StatusCode::SERVICE_UNAVAILABLE, no_memory))
    }

    fn seat(&self, seats: &Arc<Semaphore>, limit: Limit, cause: impl ToString) -> Result<OwnedSemaphorePermit, Error> {
        seats.clone().try_acquire_owned().map_err(|_| self.refuse(limit, StatusCode::SERVICE_UNAVAILABLE, cause))
    }
}

fn is_too_deep(json: &[u8]) -> bool {
    let (mut depth, mut is_quoted, mut bytes) = (0_usize, false, json.iter());
    while let Some(byte) = bytes.next() {
        match (byte, is_quoted) {
            (b'"', _) => is_quoted = !is_quoted,
            (b'\\', true) => _ = bytes.next(),
            (b'[' | b'{', false) if depth == MAX_DEPTH => return true,
            (b'[' | b'{', false) => depth += 1,
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    false
}

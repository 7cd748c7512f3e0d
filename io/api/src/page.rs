//! Lists are paged by key, so a page costs the same wherever it starts and nothing is missed when the list changes.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::time::Instant;

use serde::Serialize;
use signalbox_runtime::{Pce, Stopped};
use signalbox_shard::Shard;
use utoipa::ToSchema;

use crate::error::Error;

const DEFAULT_LIMIT: usize = 100;
pub(crate) const MAX_LIMIT: usize = 1000;
/// A shard goes back to its routers once it has looked at this many items, or has found this many.
const SLICE_LOOKS: usize = 1024;
const SLICE_FINDS: usize = 128;

#[derive(Serialize, ToSchema)]
pub(crate) struct Page<T> {
    items: Vec<T>,
    /// The `after` of the next page, if there is one.
    next: Option<String>,
}

/// What a shard has found in one go.
pub(crate) struct Slice<K, T> {
    found: Vec<(K, T)>,
    /// The last key that it looked at, unless it came to the end.
    paused_at: Option<K>,
}

#[derive(Clone, Copy)]
pub(crate) struct Limit(usize);

impl Limit {
    pub(crate) fn new(wanted: Option<usize>) -> Result<Self, Error> {
        match wanted.unwrap_or(DEFAULT_LIMIT) {
            limit @ 1..=MAX_LIMIT => Ok(Self(limit)),
            _ => Err(Error::in_field("limit", format_args!("must be from 1 to {MAX_LIMIT}"))),
        }
    }

    pub(crate) fn get(self) -> usize {
        self.0
    }

    /// The one item more shows whether another page follows.
    pub(crate) fn with_one_more(self) -> usize {
        self.0 + 1
    }

    /// Takes from items in order of key, of which those that a filter rejects are `None`.
    pub(crate) fn slice<K: Copy, T>(self, items: impl Iterator<Item = (K, Option<T>)>) -> Slice<K, T> {
        let mut found = Vec::new();
        for (looks, (key, item)) in (1..).zip(items) {
            found.extend(item.map(|item| (key, item)));
            if looks == SLICE_LOOKS || found.len() == SLICE_FINDS.min(self.with_one_more()) {
                return Slice { found, paused_at: Some(key) };
            }
        }
        Slice { found, paused_at: None }
    }

    /// Enough for [`Self::merge`] to make the page after `after`. Only the shard that is furthest behind is asked for
    /// another slice, so none goes more than one slice beyond the page.
    pub(crate) async fn gather<K: Copy + Ord + Send + 'static, T: Send + 'static>(
        self,
        pce: &Pce,
        after: Option<K>,
        peer_of: fn(K) -> IpAddr,
        slice: impl Fn(&Shard, Option<K>, Instant) -> Slice<K, T> + Clone + Send + 'static,
    ) -> Result<Vec<T>, Stopped> {
        let resume = move |after| {
            let slice = slice.clone();
            move |shard: &mut Shard, now| slice(shard, after, now)
        };
        let (mut found, mut paused) = (Vec::new(), BTreeSet::new());
        let mut slices = pce.ask_all(resume(after)).await?;
        loop {
            for slice in slices {
                found.extend(slice.found);
                paused.extend(slice.paused_at);
            }
            let fills_the_page = |seen: &K| found.iter().filter(|(key, _)| key <= seen).count() > self.0;
            let Some(behind) = paused.pop_first().filter(|seen| !fills_the_page(seen)) else {
                return Ok(found.into_iter().map(|(_, item)| item).collect());
            };
            slices = vec![pce.ask(peer_of(behind), resume(Some(behind))).await?];
        }
    }

    pub(crate) fn take<T>(self, items: impl Iterator<Item = T>) -> Vec<T> {
        items.take(self.with_one_more()).collect()
    }

    pub(crate) fn merge<T, K: Ord>(
        self,
        parts: Vec<Vec<T>>,
        key: fn(&T) -> K,
        cursor: impl Fn(K) -> String,
    ) -> Page<T> {
        let mut items: Vec<T> = parts.into_iter().flatten().collect();
        items.sort_by_key(key);
        let next = (items.len() > self.0).then(|| cursor(key(&items[self.0 - 1])));
        items.truncate(self.0);
        Page { items, next }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slice_ends_early_whether_nothing_passes_or_everything() {
        let million = |passes: bool| (1..=1_000_000).map(move |key| (key, passes.then_some(())));
        let outcome = |slice: Slice<usize, ()>| (slice.found.len(), slice.paused_at);
        assert_eq!(outcome(Limit(MAX_LIMIT).slice(million(false))), (0, Some(SLICE_LOOKS)));
        assert_eq!(outcome(Limit(MAX_LIMIT).slice(million(true))), (SLICE_FINDS, Some(SLICE_FINDS)));
        assert_eq!(outcome(Limit(MAX_LIMIT).slice(million(true).take(3))), (3, None));
    }
}

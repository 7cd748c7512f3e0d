//! Lists are paged by key, so a page costs the same wherever it starts and nothing is missed when the list changes.

use serde::Serialize;

use crate::error::Error;

const DEFAULT_LIMIT: usize = 100;
const MAX_LIMIT: usize = 1000;

#[derive(Serialize)]
pub(crate) struct Page<T> {
    items: Vec<T>,
    /// The `after` of the next page, if there is one.
    next: Option<String>,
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

    /// The one item more shows whether another page follows.
    pub(crate) fn with_one_more(self) -> usize {
        self.0 + 1
    }

    /// One shard's part of a page.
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

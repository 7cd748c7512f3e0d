//! The store, for code that must not block.

use std::sync::Arc;

use signalbox_runtime::Stopped;
use signalbox_store::{Table, Tables, Write};
use tokio::task::spawn_blocking;

use crate::Error;

#[derive(Clone)]
pub(crate) struct Storage(pub Arc<dyn Tables>);

impl Storage {
    pub(crate) async fn commit(&self, writes: impl Into<Arc<[Write]>>) -> Result<(), Error> {
        let (tables, writes) = (self.0.clone(), writes.into());
        if writes.is_empty() {
            return Ok(());
        }
        Ok(spawn_blocking(move || tables.commit(&writes)).await.map_err(|_| Stopped)??)
    }

    /// It blocks, which is for the start alone.
    pub(crate) fn load<T>(&self, table: Table, read: fn(&str, &[u8]) -> Result<T, String>) -> Result<Vec<T>, Error> {
        let mut rows = Vec::new();
        self.0.read(table, &mut |key, value| read(key, value).map(|row| rows.push(row)))?;
        Ok(rows)
    }
}

/// Runs `work` to its end even if the caller goes away, so that memory follows every commit.
pub(crate) async fn unbroken<T: Send + 'static>(
    work: impl Future<Output = Result<T, Error>> + Send + 'static,
) -> Result<T, Error> {
    tokio::spawn(work).await.map_err(|_| Stopped)?
}

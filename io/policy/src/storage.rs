//! The store, for code that must not block.

use std::sync::Arc;

use signalbox_runtime::Pce;
use signalbox_store::{Table, Tables, Write};

use crate::Error;

#[derive(Clone)]
pub(crate) struct Storage {
    pub pce: Pce,
    pub tables: Arc<dyn Tables>,
}

impl Storage {
    pub(crate) async fn commit(&self, writes: impl Into<Arc<[Write]>>) -> Result<(), Error> {
        let (tables, writes) = (self.tables.clone(), writes.into());
        if writes.is_empty() {
            return Ok(());
        }
        Ok(self.pce.unblock(move || tables.commit(&writes)).await??)
    }

    /// It blocks, which is for the start alone.
    pub(crate) fn load<T>(&self, table: Table, read: fn(&str, &[u8]) -> Result<T, String>) -> Result<Vec<T>, Error> {
        let mut rows = Vec::new();
        self.tables.read(table, &mut |key, value| read(key, value).map(|row| rows.push(row)))?;
        Ok(rows)
    }
}

//! Moves teardowns and pinned hops from the shards to the store, where no update waits for it.

use std::sync::Arc;
use std::time::Duration;

use signalbox_runtime::Pce;
use signalbox_shard::Record;
use signalbox_store::{Table, Tables, Write};
use tokio::sync::Mutex;

use crate::Error;
use crate::storage::Storage;

const INTERVAL: Duration = Duration::from_millis(250);
/// It leaves the cores to an event's updates, but for no longer than this.
const MAX_DELAY: Duration = Duration::from_secs(5);
const RETRY_INTERVAL: Duration = Duration::from_secs(2);
/// A policy's write, and the first updates of an event, may have to share the cores with one commit of this size.
const RECORDS_PER_COMMIT: usize = 2048;

#[derive(Clone)]
pub struct Recorder {
    pce: Pce,
    storage: Storage,
    /// Taken from the shards and not yet stored. While the disk is full, all else stays with the shards.
    unstored: Arc<Mutex<Arc<[Write]>>>,
}

impl Recorder {
    /// Gives the shards the records of the last run. Call it before any router connects.
    pub async fn restore(pce: Pce, tables: Arc<dyn Tables>) -> Result<Self, Error> {
        let storage = Storage { pce: pce.clone(), tables };
        let records = storage.load(Table::Records, read)?.into_iter().map(|record| (record.pcc, record));
        pce.ask_each(records.collect(), |shard, record, now| shard.restore(vec![record], now)).await?;
        Ok(Self { pce, storage, unstored: Arc::default() })
    }

    /// Ends only when the shards do.
    pub async fn run(self) {
        let (mut last_flush, mut is_failing) = (self.pce.now(), false);
        loop {
            self.pce.sleep(if is_failing { RETRY_INTERVAL } else { INTERVAL }).await;
            let outcome = self.drain(self.pce.now() - last_flush < MAX_DELAY).await;
            match &outcome {
                Ok(false) => continue,
                Err(Error::Stopped(_)) => return,
                Err(error) if !is_failing => tracing::warn!("teardowns and pinned hops are not being stored: {error}"),
                Ok(true) if is_failing => tracing::info!("teardowns and pinned hops are stored again"),
                _ => {}
            }
            (last_flush, is_failing) = (self.pce.now(), outcome.is_err());
        }
    }

    /// Returns once all that the shards had to store at its call is durable.
    pub async fn flush(&self) -> Result<(), Error> {
        let this = self.clone();
        self.pce.unbroken(async move { this.drain(false).await.map(drop) }).await?
    }

    /// Tells whether it came to the end.
    async fn drain(&self, gives_way_to_events: bool) -> Result<bool, Error> {
        let (mut unstored, mut is_drained) = (self.unstored.lock().await, false);
        while !gives_way_to_events || self.pce.is_converged() {
            self.storage.commit(unstored.clone()).await?;
            *unstored = Arc::default();
            if is_drained {
                return Ok(true);
            }
            let mut writes = Vec::new();
            while !is_drained && writes.len() < RECORDS_PER_COMMIT {
                let records = self.pce.ask_all(|shard, _| shard.take_records()).await?;
                is_drained = records.iter().all(Vec::is_empty);
                writes.extend(records.iter().flatten().map(write));
            }
            *unstored = writes.into();
        }
        Ok(false)
    }
}

fn write(record: &Record) -> Write {
    match &record.kept {
        Some(kept) => Table::Records.put(record.key(), kept),
        None => Table::Records.delete(record.key()),
    }
}

fn read(key: &str, value: &[u8]) -> Result<Record, String> {
    Ok(Record::at(key, Some(serde_json::from_slice(value).map_err(|error| error.to_string())?))?)
}

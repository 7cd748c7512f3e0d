//! The tables in one redb file of the state folder.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use redb::backends::InMemoryBackend;
use redb::{Builder, Database, DatabaseError, ReadableDatabase, ReadableTable, TableDefinition};

use crate::error::failed;
use crate::folder::LOCK_PATIENCE;
use crate::{Error, Store, Table, Tables, Visitor, Write};

const NAME: &str = "state.redb";
/// Covers the rows as well as the tables.
const VERSION: u32 = 1;
const META: TableDefinition<&str, u32> = TableDefinition::new("signalbox");
const VERSION_KEY: &str = "version";
/// Rows are read only at the start, so the cache serves little but a commit.
const CACHE_BYTES: usize = 8 << 20;

type Opener = dyn Fn() -> Result<Database, redb::Error> + Send + Sync;

pub struct Embedded {
    path: PathBuf,
    open: Box<Opener>,
    /// After an I/O error redb refuses everything until it is opened again.
    database: Mutex<Option<Database>>,
}

impl Store {
    /// Unlike opening, this creates nothing.
    pub fn has_tables(folder: &Path) -> Result<bool, Error> {
        folder.join(NAME).try_exists().map_err(failed("open", folder))
    }

    /// A file that cannot be read is an error and is left as it is, since nothing else knows what it held.
    pub fn tables(&self) -> Result<Embedded, Error> {
        let path = self.path(NAME);
        if !path.try_exists().map_err(failed("open", &path))? {
            // Under another name until it is whole, so that a crash leaves nothing that looks damaged.
            let draft = self.path(&format!("{NAME}.new"));
            let create = || {
                File::create(&draft)?;
                let database = initialised(builder().create(&draft)?)?;
                database.close()?;
                fs::rename(&draft, &path)?;
                Ok(self.sync()?)
            };
            create().map_err(plain).map_err(failed("create", &path))?;
        }
        let tables = Embedded::new(path.clone(), move || open(&path));
        let version = tables.using("open", |database| {
            Ok(database.begin_read()?.open_table(META)?.get(VERSION_KEY)?.map_or(0, |it| it.value()))
        })?;
        if version != VERSION {
            let why = format!("it has format {version}, and this release reads {VERSION}");
            return Err(failed("open", &tables.path)(io::Error::other(why)));
        }
        Ok(tables)
    }
}

impl Embedded {
    /// For a server that keeps nothing.
    pub fn in_memory() -> Self {
        Self::new("memory".into(), || initialised(builder().create_with_backend(InMemoryBackend::new())?))
    }

    fn new(path: PathBuf, open: impl Fn() -> Result<Database, redb::Error> + Send + Sync + 'static) -> Self {
        Self { path, open: Box::new(open), database: Mutex::default() }
    }

    fn using<T>(
        &self,
        action: &'static str,
        work: impl FnOnce(&Database) -> Result<T, redb::Error>,
    ) -> Result<T, Error> {
        let mut kept = self.database.lock().unwrap_or_else(PoisonError::into_inner);
        let outcome = kept.take().map_or_else(&self.open, Ok).and_then(|database| {
            let value = work(&database)?;
            *kept = Some(database);
            Ok(value)
        });
        outcome.map_err(plain).map_err(failed(action, &self.path))
    }
}

impl Tables for Embedded {
    fn read(&self, table: Table, visit: &mut Visitor<'_>) -> Result<(), Error> {
        self.using("read", |database| {
            for row in database.begin_read()?.open_table(definition(table))?.iter()? {
                let (key, value) = row?;
                visit(key.value(), value.value()).map_err(|why| {
                    io::Error::new(ErrorKind::InvalidData, format!("{:?} of its {}: {why}", key.value(), table.name()))
                })?;
            }
            Ok(())
        })
    }

    fn commit(&self, writes: &[Write]) -> Result<(), Error> {
        self.using("write", |database| {
            let transaction = database.begin_write()?;
            for run in writes.chunk_by(|one, next| one.table == next.table) {
                let mut table = transaction.open_table(definition(run[0].table))?;
                for Write { key, value, .. } in run {
                    match value {
                        Some(value) => table.insert(key.as_str(), value.as_slice())?,
                        None => table.remove(key.as_str())?,
                    };
                }
            }
            Ok(transaction.commit()?)
        })
    }
}

fn builder() -> Builder {
    let mut builder = Builder::new();
    builder.set_cache_size(CACHE_BYTES).set_check_integrity_on_open(true);
    builder
}

/// A server that was killed may let go of this file later than of the folder.
fn open(path: &Path) -> Result<Database, redb::Error> {
    let deadline = Instant::now() + LOCK_PATIENCE;
    loop {
        match builder().open(path) {
            Err(DatabaseError::DatabaseAlreadyOpen) if Instant::now() < deadline => {
                std::thread::sleep(LOCK_PATIENCE / 50)
            }
            outcome => return Ok(outcome?),
        }
    }
}

fn initialised(database: Database) -> Result<Database, redb::Error> {
    let transaction = database.begin_write()?;
    transaction.open_table(META)?.insert(VERSION_KEY, VERSION)?;
    for table in Table::ALL {
        transaction.open_table(definition(table))?;
    }
    transaction.commit()?;
    Ok(database)
}

fn definition(table: Table) -> TableDefinition<'static, &'static str, &'static [u8]> {
    TableDefinition::new(table.name())
}

fn plain(error: redb::Error) -> io::Error {
    match error {
        redb::Error::Io(cause) => cause,
        other => io::Error::other(other.to_string()),
    }
}

#[cfg(test)]
mod tests;

//! The store, in memory. It outlives the server.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Mutex, MutexGuard};

use signalbox_store::{Error, Table, Tables, Visitor, Write};

#[derive(Default)]
pub(crate) struct Disk(Mutex<State>);

#[derive(Default)]
pub(crate) struct State {
    rows: BTreeMap<(u8, String), Vec<u8>>,
    pub is_full: bool,
    /// Whether the last commit was made, until that is taken.
    pub last_commit: Option<bool>,
}

impl Disk {
    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().expect("a panic ends the run")
    }
}

impl Tables for Disk {
    fn read(&self, table: Table, visit: &mut Visitor<'_>) -> Result<(), Error> {
        let state = self.state();
        let mut rows = state.rows.iter().filter(|((each, _), _)| *each == table as u8);
        rows.try_for_each(|((_, key), value)| visit(key, value)).map_err(|why| failure("read", io::Error::other(why)))
    }

    fn commit(&self, writes: &[Write]) -> Result<(), Error> {
        let mut state = self.state();
        state.last_commit = Some(!state.is_full);
        if state.is_full {
            return Err(failure("write", io::ErrorKind::StorageFull.into()));
        }
        for Write { table, key, value } in writes.iter().cloned() {
            match value {
                Some(value) => state.rows.insert((table as u8, key), value),
                None => state.rows.remove(&(table as u8, key)),
            };
        }
        Ok(())
    }
}

fn failure(action: &'static str, cause: io::Error) -> Error {
    Error::Io { action, path: "the simulated disk".into(), cause }
}

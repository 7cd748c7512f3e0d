use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use redb::{BackendError, StorageBackend};
use tempfile::tempdir;

use super::*;

/// It fails every write once `writes_left` have been made.
#[derive(Clone, Debug)]
struct FillingDisk {
    bytes: Arc<InMemoryBackend>,
    writes_left: Arc<AtomicUsize>,
}

impl StorageBackend for FillingDisk {
    fn len(&self) -> Result<u64, BackendError> {
        self.bytes.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        self.bytes.read(offset, out)
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        self.bytes.set_len(len)
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        let taken = self.writes_left.try_update(Ordering::SeqCst, Ordering::SeqCst, |left| left.checked_sub(1));
        taken.map_err(|_| io::Error::from(ErrorKind::StorageFull))?;
        self.bytes.write(offset, data)
    }
}

fn rows(tables: &Embedded, table: Table) -> BTreeMap<String, String> {
    let mut rows = BTreeMap::new();
    let mut keep = |key: &str, value: &[u8]| {
        rows.insert(key.to_owned(), serde_json::from_slice(value).unwrap());
        Ok(())
    };
    tables.read(table, &mut keep).unwrap();
    rows
}

#[test]
fn a_disk_that_fills_at_any_write_loses_nothing_and_is_used_again() {
    let disk = FillingDisk { bytes: Arc::default(), writes_left: Arc::new(usize::MAX.into()) };
    let room = disk.writes_left.clone();
    drop(initialised(builder().create_with_backend(disk.clone()).unwrap()).unwrap());
    let tables = Embedded::new("disk".into(), move || Ok(builder().create_with_backend(disk.clone())?));
    let (mut acknowledged, mut refusals) = (BTreeMap::new(), 0);
    for round in 0..40 {
        let (key, value) = (format!("p{}", round % 7), round.to_string().repeat(3000));
        let writes = [Table::Policies.put(&key, &value), Table::Claims.put(&key, &value)];
        room.store(round / 2, Ordering::SeqCst);
        match tables.commit(&writes) {
            Ok(()) => _ = acknowledged.insert(key, value),
            Err(error) => {
                assert!(error.is_full() && tables.commit(&writes).unwrap_err().is_full(), "{error}");
                refusals += 1;
            }
        }
        room.store(usize::MAX, Ordering::SeqCst);
        assert_eq!([&rows(&tables, Table::Policies), &rows(&tables, Table::Claims)], [&acknowledged; 2]);
    }
    assert!(refusals > 4 && !acknowledged.is_empty(), "{refusals} refusals");
}

#[test]
fn writes_apply_in_order_and_outlast_the_handle() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("state.redb.new"), "left by a crash").unwrap();
    let store = Store::open(folder.path()).unwrap();
    let (policies, records) = (Table::Policies, Table::Records);
    let writes = [policies.put("a", &"1"), records.put("a", &"2"), policies.put("b", &"3"), policies.delete("a")];
    store.tables().unwrap().commit(&writes).unwrap();
    let tables = store.tables().unwrap();
    assert_eq!(rows(&tables, policies), [("b".into(), "3".into())].into());
    assert_eq!(rows(&tables, records), [("a".into(), "2".into())].into());
    let refusal = tables.read(records, &mut |_, _| Err("it is odd".into())).unwrap_err().to_string();
    assert!(refusal.ends_with("\"a\" of its records: it is odd"), "{refusal}");
}

#[test]
fn a_later_format_and_a_damaged_file_are_refused_and_kept() {
    let folder = tempdir().unwrap();
    let (store, path) = (Store::open(folder.path()).unwrap(), folder.path().join(NAME));
    let raise = |database: &Database| {
        let transaction = database.begin_write()?;
        transaction.open_table(META)?.insert(VERSION_KEY, 2)?;
        Ok(transaction.commit()?)
    };
    store.tables().unwrap().using("write", raise).unwrap();
    assert!(store.tables().err().unwrap().to_string().contains("it has format 2"));

    let whole = fs::read(&path).unwrap();
    for damaged in [&b""[..], b"something else", &whole[..5000]] {
        fs::write(&path, damaged).unwrap();
        assert!(store.tables().err().unwrap().to_string().starts_with("cannot open"));
        assert_eq!(fs::read(&path).unwrap().len(), damaged.len());
    }
}

use std::fs;
use std::time::{Duration, UNIX_EPOCH};

use signalbox_store::{Error, Found, Store, StoredTopology};
use signalbox_topology::{AdjacencySid, ImportOptions, Label, load_with};
use tempfile::{TempDir, tempdir};

const VERSION_1: &[u8] = include_bytes!("fixtures/topology-v1");

fn holding(bytes: &[u8]) -> (TempDir, Store) {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("topology"), bytes).unwrap();
    let store = Store::open(folder.path()).unwrap();
    (folder, store)
}

#[test]
fn version_1_opens_whole() {
    let (_folder, store) = holding(VERSION_1);
    let Found::Topology(StoredTopology { topology, as_of }) = store.load_topology().unwrap() else {
        panic!("not read")
    };
    assert_eq!(as_of, UNIX_EPOCH + Duration::from_secs(1_790_000_000));
    assert_eq!((topology.nodes[1].name.as_str(), topology.nodes[1].sid_index), ("B", Some(2)));
    let link = &topology.links[0];
    assert_eq!((link.up, link.domain.name(), link.delay_us, &link.srlgs[..]), (false, "isis-0/2", Some(250), &[7][..]));
    assert_eq!(link.adj_sids, [AdjacencySid { label: Label(24_000), protected: true }]);
    assert_eq!((topology.nodes[1].srv6_sid, link.srv6_sids.len(), link.protected), (None, 0, None));
}

#[test]
fn what_is_saved_comes_back_and_a_failed_save_loses_nothing() {
    let folder = tempdir().unwrap();
    let store = Store::open(&folder.path().join("new/state")).unwrap();
    assert_eq!(store.load_topology().unwrap(), Found::Nothing);
    let options = ImportOptions { srv6: true, ..Default::default() };
    let (topology, as_of) = (load_with("isp:60", &options).unwrap().topology, UNIX_EPOCH + Duration::from_secs(5));
    store.save_topology(&topology, as_of).unwrap();

    std::os::unix::fs::symlink("/dev/full", folder.path().join("new/state/topology.new")).unwrap();
    let refusal = store.save_topology(&Default::default(), as_of).unwrap_err();
    assert!(refusal.to_string().contains("No space left"), "{refusal}");
    assert_eq!(store.load_topology().unwrap(), Found::Topology(StoredTopology { topology, as_of }));
}

#[test]
fn any_damage_sets_the_file_aside_as_it_is() {
    let (folder, store) = holding(b"");
    for at in (0..VERSION_1.len()).step_by(7) {
        let mut flipped = VERSION_1.to_vec();
        flipped[at] ^= 1;
        for damaged in [&flipped[..], &VERSION_1[..at]] {
            fs::write(folder.path().join("topology"), damaged).unwrap();
            let Found::Unreadable { place, .. } = store.load_topology().unwrap() else {
                panic!("byte {at} is unchecked")
            };
            assert_eq!(fs::read(place).unwrap(), damaged);
            assert_eq!(store.load_topology().unwrap(), Found::Nothing);
        }
    }
}

#[test]
fn a_later_format_is_named() {
    let (_folder, store) = holding(b"{\"signalbox_stored_topology\":2}\n");
    assert!(matches!(store.load_topology().unwrap(), Found::Unreadable { why, .. } if why.contains("format 2")));
}

#[test]
fn one_folder_serves_one_server() {
    let (folder, first) = holding(VERSION_1);
    assert!(matches!(Store::open(folder.path()), Err(Error::InUse(_))));
    drop(first);
    assert!(Store::open(folder.path()).is_ok());
}

#![no_main]

use std::sync::LazyLock;

use serde_json::Value;
use signalbox_fuzz::{SCRATCH, topology};
use signalbox_store::{Found, Store};

static STORE: LazyLock<Store> = LazyLock::new(|| Store::open(&SCRATCH).unwrap());

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let repaired = repaired(input);
    let file = repaired.as_deref().unwrap_or(input);
    std::fs::write(SCRATCH.join("topology"), file).unwrap();
    match STORE.load_topology().unwrap() {
        Found::Topology(stored) => topology::check(&stored.topology),
        Found::Unreadable { place, .. } => {
            assert_eq!(std::fs::read(&place).unwrap(), file);
            std::fs::remove_file(place).unwrap();
        }
        Found::Nothing => panic!("the file was overlooked"),
    }
});

/// A header with no checksum gets the right one.
fn repaired(input: &[u8]) -> Option<Vec<u8>> {
    let (header, rest) = input.split_at(input.iter().position(|&byte| byte == b'\n')?);
    let Value::Object(mut header) = serde_json::from_slice(header).ok()? else { return None };
    let as_of = header.get("as_of_unix_s").and_then(Value::as_u64).unwrap_or(0) as u32;
    header.entry("crc32").or_insert(crc32fast::hash(&[&as_of.to_be_bytes(), &rest[1..]].concat()).into());
    Some([Value::Object(header).to_string().as_bytes(), rest].concat())
}

#![no_main]

use signalbox_fuzz::topology::accepted;
use signalbox_policy::{Policy, parse_file};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let of_file = accepted(parse_file(input, Some("windows-1252"))).unwrap_or_default();
    for policy in of_file.into_values().chain(accepted(Policy::parse(input))) {
        let stored = serde_json::to_string(&policy).unwrap();
        assert_eq!(Policy::parse(stored.as_bytes()).unwrap_or_else(|error| panic!("{error}, in {stored}")), policy);
    }
});

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| signalbox_fuzz::pcep::converse(input));

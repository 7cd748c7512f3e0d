#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};
use signalbox_fuzz::topology::read_file;

fuzz_target!(|input: &[u8]| -> Corpus { read_file(input, &["graph ["], "GML") });

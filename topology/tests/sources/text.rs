use signalbox_topology::{ImportOptions, MAX_INPUT_BYTES, load, parse};

use crate::{CSV, GRAPHML, SAMPLES, SMALL_GRAPH, read, read_with};

#[test]
fn encodings_and_line_ends_change_nothing() {
    for sample in SAMPLES {
        let marked = format!("\u{feff}{sample}");
        let mut variants = Vec::from(
            [marked.clone(), sample.replace('\n', "\r\n"), sample.replace('\n', "\r")].map(String::into_bytes),
        );
        for text in [sample, &marked] {
            variants.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            variants.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        }
        for bytes in variants {
            assert_eq!(parse(&bytes).unwrap().topology, read(sample));
        }
    }
}

fn latin_1(text: &str) -> Vec<u8> {
    text.replace('\n', "\r\n").chars().map(|character| character as u8).collect()
}

#[test]
fn an_unnamed_code_page_is_refused_with_its_line_and_the_fix() {
    let message = parse(&latin_1(SMALL_GRAPH)).unwrap_err().to_string();
    assert!(message.starts_with("line 3: byte 0xe1 is not valid UTF-8") && message.contains("--encoding"), "{message}");
}

#[test]
fn a_code_page_that_is_declared_or_named_changes_nothing() {
    let declared = GRAPHML.replace("UTF-8", "ISO-8859-1");
    assert_eq!(parse(&latin_1(&declared)).unwrap().topology, read(GRAPHML));
    assert_eq!(read(&declared), read(GRAPHML));

    let named = |name: &str| ImportOptions { encoding: Some(name.into()), ..Default::default() };
    assert_eq!(read_with(latin_1(CSV), &named("Windows-1252")).unwrap(), read(CSV));
    assert_eq!(read_with(b"from,to\n\xa3\xf3d\x9f,b", &named("cp1250")).unwrap().nodes[0].name, "Łódź");
    assert_eq!(read_with(b"from,to\n\x81,b", &named("shift_jis")).unwrap_err().place(), Some("line 2"));
    assert!(read_with(CSV, &named("ansi")).unwrap_err().reason().starts_with("unknown encoding"));
}

#[test]
fn empty_missing_and_oversized_files_are_refused() {
    assert_eq!(parse(b" \n").unwrap_err().to_string(), "the file is empty");
    let message = load("no-such-file.json").unwrap_err().to_string();
    assert!(message.starts_with(r#""no-such-file.json": cannot read"#), "{message}");

    let sparse = tempfile::NamedTempFile::new().unwrap();
    sparse.as_file().set_len(MAX_INPUT_BYTES as u64 + 1).unwrap();
    let error = load(sparse.path().to_str().unwrap()).unwrap_err();
    assert_eq!(error.reason(), "the input is larger than the limit of 1024 MiB");
}

#[test]
fn damaged_files_give_a_sound_topology_or_a_printable_error() {
    let mut rng = fastrand::Rng::with_seed(7);
    let mut accepted = 0;
    for round in 0..27_000 {
        let mut bytes = Vec::from(SAMPLES[round % SAMPLES.len()]);
        for _ in 0..rng.u32(1..4) {
            let (at, other) = (rng.usize(..bytes.len()), rng.usize(..bytes.len()));
            match rng.u32(..4) {
                0 => bytes[at] = rng.u8(..),
                1 => bytes.insert(at, bytes[other]),
                2 => bytes.swap(at, other),
                _ => bytes.truncate(at.max(other) + 1),
            }
        }
        match parse(&bytes) {
            Ok(loaded) => {
                accepted += 1;
                assert_eq!(read(&serde_json::to_string(&loaded.topology.to_native()).unwrap()), loaded.topology);
            }
            Err(error) => assert!(!error.to_string().contains(char::is_control), "{error:?}"),
        }
    }
    assert!(accepted > 50, "only {accepted} files were accepted");
}

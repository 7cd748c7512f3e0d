//! Messages from real routers and other implementations, which are not part of this repository.

use std::fs;
use std::path::{Path, PathBuf};

use bytes::BytesMut;
use signalbox_pcep::*;

use crate::support::*;

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all = entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "bin")).collect()
}

#[test]
#[ignore = "needs the recordings in $SIGNALBOX_DATA/wire/pcep"]
fn recorded_traffic_decodes() {
    let root = Path::new(&std::env::var("SIGNALBOX_DATA").expect("SIGNALBOX_DATA")).join("wire/pcep");
    let frr = files(&root.join("frr-8.4.4"));
    assert!(!frr.is_empty());
    for path in files(&root) {
        let (mut decoder, mut input) = (Decoder::default(), BytesMut::from(&fs::read(&path).unwrap()[..]));
        let items: Vec<_> = std::iter::from_fn(|| decoder.decode(&mut input)).collect();
        assert!(!items.is_empty() && input.is_empty(), "{} was not read to its end", path.display());
        let error = items.iter().find_map(|item| item.as_ref().err());
        assert!(error.is_none() || !frr.contains(&path), "{}: {error:?}", path.display());
    }

    for path in frr {
        let mut pce = End::new(Config::pce());
        let mut events = pce.receive(&fs::read(&path).unwrap()).into_iter();
        // One recording goes on into a second connection, whose Open a single session must refuse.
        let objection = events.find(|event| match event {
            Event::Refused(error) => error.code != ErrorCode::SECOND_SESSION,
            other => matches!(other, Event::Closed(_)),
        });
        assert_eq!(objection, None, "{}", path.display());
    }

    let cisco = decode(&fs::read(root.join("frr-pceplib/report_cisco_pcc.bin")).unwrap());
    let [Ok(Message::Report(report))] = &cisco[..] else { panic!("{cisco:?}") };
    assert!(report.lsp.delegate && report.ero.is_empty() && report.unsupported.is_empty());
    assert_eq!(report.attributes.metrics.last().map(|metric| (metric.bound, metric.value)), Some((true, 16.0)));
}

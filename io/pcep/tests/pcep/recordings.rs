//! Messages from real routers and other implementations, which are not part of this repository.

use std::collections::BTreeMap;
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

/// Each file's name within the folder, without `.bin`, and its bytes.
pub(crate) fn recordings() -> BTreeMap<String, Vec<u8>> {
    let root = Path::new(&std::env::var("SIGNALBOX_DATA").expect("SIGNALBOX_DATA")).join("wire/pcep");
    let name = |path: &Path| path.strip_prefix(&root).unwrap().with_extension("").display().to_string();
    files(&root).iter().map(|path| (name(path), fs::read(path).unwrap())).collect()
}

/// The type and value of each error that a file earns, in order. Any other file earns none.
fn expected_errors() -> BTreeMap<String, Vec<(u8, u8)>> {
    let named: [(_, &[_]); _] = [
        // Monitoring (RFC 5886) is not supported.
        ("PCEPValidator-testMonRepMsg", &[(2, 0)]),
        ("PCEPValidator-testMonReqMsg", &[(2, 0)]),
        ("PCMonRep", &[(2, 0)]),
        ("PCMonReq", &[(2, 0)]),
        // A response with neither a path nor NO-PATH. In the last, another follows whose RP lacks the P flag.
        ("PCRep.1", &[(6, 9)]),
        ("PCRep.2", &[(6, 9)]),
        ("PCEPReplyMessage1", &[(6, 9), (10, 1)]),
        // Two requests under an SVEC with mandatory objects that are not supported.
        ("PCReq.5", &[(4, 1), (4, 1)]),
        // Point-to-multipoint END-POINTS.
        ("PCReq.9", &[(4, 2)]),
        // No name, no LSP object, no RP.
        ("Pcinit", &[(10, 8)]),
        ("invalid/PCEPStatefulValidator-testMissingLspObjectErrorInPcRptMsg", &[(6, 8)]),
        ("invalid/PCRep.invalid", &[(6, 1)]),
        // END-POINTS without the P flag. The second has no RP either, but only the first fault is reported.
        ("invalid/PCReq.6.invalid", &[(10, 1)]),
        ("invalid/PCReq.invalid", &[(10, 1)]),
    ];
    let mut expected = BTreeMap::from_iter(named.map(|(name, codes)| (format!("odl/{name}"), codes.to_vec())));
    // These create one LSP or two under a PLSP-ID other than 0, which RFC 8281 forbids in section 5.3.
    for (family, numbers, requests) in [
        ("InitiateMsg", &[3..=5, 7..=9, 16..=19][..], 1),
        ("InitiateMsg", &[21..=27], 2),
        ("InitiateMsgExt", &[1..=4, 7..=23, 25..=36], 1),
    ] {
        let names = numbers.iter().cloned().flatten().map(|number| format!("onos/{family}-{number}"));
        expected.extend(names.map(|name| (name, vec![(19, 8); requests])));
    }
    expected
}

#[test]
#[ignore = "needs the recordings in $SIGNALBOX_DATA/wire/pcep"]
fn every_recorded_message_decodes_or_gets_its_error() {
    let mut faulty = BTreeMap::new();
    for (name, bytes) in recordings() {
        let (mut decoder, mut input) = (Decoder::default(), BytesMut::from(&bytes[..]));
        let items = Vec::from_iter(std::iter::from_fn(|| decoder.decode(&mut input)));
        assert!(!items.is_empty() && input.is_empty(), "{name} was not read to its end");
        for error in items.into_iter().filter_map(Result::err) {
            let code = match error {
                DecodeError::Refused(error) => error.code,
                DecodeError::UnknownMessage(_) => ErrorCode::CAPABILITY_NOT_SUPPORTED,
                other => panic!("{name}: {other}"),
            };
            faulty.entry(name.clone()).or_insert_with(Vec::new).push((code.kind, code.value));
        }
    }
    assert_eq!(faulty, expected_errors());
}

#[test]
#[ignore = "needs the recordings in $SIGNALBOX_DATA/wire/pcep"]
fn a_session_takes_all_that_frr_sent() {
    let frr = Vec::from_iter(recordings().into_iter().filter(|(name, _)| name.starts_with("frr-8.4.4/")));
    assert!(!frr.is_empty());
    for (name, bytes) in frr {
        // One recording goes on into a second connection, whose Open a single session must refuse.
        let objection = End::new(Config::pce()).receive(&bytes).into_iter().find(|event| match event {
            Event::Refused(error) => error.code != ErrorCode::SECOND_SESSION,
            other => matches!(other, Event::Closed(_)),
        });
        assert_eq!(objection, None, "{name}");
    }
}

#[test]
#[ignore = "needs the recordings in $SIGNALBOX_DATA/wire/pcep"]
fn a_report_from_a_cisco_router_has_nothing_unsupported() {
    let cisco = decode(&recordings()["frr-pceplib/report_cisco_pcc"]);
    let [Ok(Message::Report(report))] = &cisco[..] else { panic!("{cisco:?}") };
    assert!(report.lsp.delegate && report.ero.is_empty() && report.unsupported.is_empty());
    assert_eq!(report.attributes.metrics.last().map(|metric| (metric.bound, metric.value)), Some((true, 16.0)));
}

#[test]
#[ignore = "needs the recordings in $SIGNALBOX_DATA/wire/pcep"]
fn binding_labels_are_read_from_cisco_and_frr() {
    let recordings = recordings();
    for (name, label) in
        [("frr-pceplib/report_cisco_pcc", 24023), ("frr-8.4.4/open-sync", 1111), ("frr-8.4.4/pcinitiate-bsid", 2222)]
    {
        let has_it = |message| matches!(message, Message::Report(report) if report.lsp.vendor_binding == Some(label));
        assert!(decode(&recordings[name]).into_iter().flatten().any(has_it), "{name}");
    }
}

//! Damaged input never panics, and never makes a session send something invalid.

use proptest::prelude::*;
use signalbox_pcep::*;

use crate::round_trip::{any_message, runner};
use crate::support::*;

fn damage(mut bytes: Vec<u8>, rng: &mut fastrand::Rng) -> Vec<u8> {
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..bytes.len());
        match rng.u8(..4) {
            0 => bytes[at] = rng.u8(..),
            1 => bytes[at] ^= 1 << rng.u8(..8),
            2 => bytes[at] = rng.u8(..13) * 4,
            // With the length mended, so that the damage is found deeper in than the common header.
            _ => {
                bytes.truncate(at / 4 * 4 + 4);
                let length = bytes.len() as u16;
                bytes[2..4].copy_from_slice(&length.to_be_bytes());
            }
        }
    }
    bytes
}

#[test]
fn damaged_messages_get_valid_answers_of_proportionate_size() {
    let outcome = runner(500).run(&(any_message(), any::<u64>()), |(message, seed)| {
        let (intact, mut rng) = (encode(&message, ObjectOrder::RequestsFirst), fastrand::Rng::with_seed(seed));
        for _ in 0..40 {
            let bytes = damage(intact.clone(), &mut rng);
            for accepted in decode(&bytes).into_iter().flatten() {
                let again = decode(&encode(&accepted, ObjectOrder::RequestsFirst));
                prop_assert!(matches!(again[..], [Ok(_)]), "{accepted:?} came back as {again:?}");
            }
            let (pce, pcc) = pair();
            for mut end in [pce, pcc, End::opening(Config::pce())] {
                end.receive(&bytes);
                let answer = end.sent();
                prop_assert!(answer.len() <= 3 * bytes.len() + 12 && decode(&answer).iter().all(Result::is_ok));
            }
        }
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn a_truncated_message_is_waited_for() {
    let outcome = runner(100).run(&any_message(), |message| {
        let bytes = encode(&message, ObjectOrder::RequestsFirst);
        prop_assert!((0..bytes.len()).all(|length| decode(&bytes[..length]).is_empty()));
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn the_fullest_message_is_read_to_its_end() {
    let reports = decode(&message(PCRPT, &vec!["20100008 00001004"; 8191]));
    assert_eq!(reports.iter().flatten().count(), 8191);
}

#[test]
fn damaged_ingress_protection_is_refused_or_read_as_it_is_written() {
    let traffic = "fff00018 fff10007 19cb0071 80123400 fff20005 2020010d b8000000 0101000c 00001820 c0000200 e8010101";
    let srp = "21100058 00000000 00000007 001c0004 000000fb ffeb0040 00000001 ffec0004 c0000201 ffef0004 00000009";
    let tree = "04320010 00000001 c0000201 c0000203 07100014 7c100101 02008000 00000000 01010000";
    let cci = "2cf00040 00000009 00000001 fff60004 c0000202";
    let mut rng = fastrand::Rng::with_seed(1);
    for intact in [message(PCUPD, &[srp, traffic, LSP_1, tree]), message(PCRPT, &[LSP_1, cci, traffic])] {
        assert!(matches!(decode(&intact)[..], [Ok(_)]));
        for _ in 0..10_000 {
            for accepted in decode(&damage(intact.clone(), &mut rng)).into_iter().flatten() {
                let again = decode(&encode(&accepted, ObjectOrder::RequestsFirst));
                assert!(matches!(again[..], [Ok(_)]), "{accepted:?} came back as {again:?}");
            }
        }
    }
}

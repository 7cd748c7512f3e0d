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

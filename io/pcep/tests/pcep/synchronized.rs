//! Sets of requests (RFC 5440, section 7.13).

use signalbox_pcep::*;

use crate::support::*;

fn svec(ids: impl IntoIterator<Item = u32>) -> Svec {
    Svec::new(ids.into_iter().map(RequestId))
}

fn svec_object(flags: u32, ids: impl IntoIterator<Item = u32>) -> String {
    mandatory(11, &String::from_iter([flags].into_iter().chain(ids).map(|word| format!("{word:08x}"))))
}

fn optional(object: String) -> String {
    object.replacen("0b12", "0b10", 1)
}

fn outline_after(preamble: &str) -> Vec<String> {
    outline(PCREQ, &[preamble, RP_1, ENDS, RP_2, ENDS])
}

#[test]
fn each_flag_and_the_objective_of_a_set() {
    for (flags, word) in [([true, false, false], 1), ([false, true, false], 2), ([false, false, true], 4)] {
        let set = with(svec([1, 2]), |it| {
            [it.link_diverse, it.node_diverse, it.srlg_diverse] = flags;
            it.objective_function =
                Some(ObjectiveFunction { code: ObjectiveCode::MINIMUM_CUMULATIVE_COST, mandatory: false });
        });
        let words = format!("0b120010 {word:08x} 00000001 00000002 15100008 00060000");
        check_objects(PCREQ, Message::Request(with(request(1), |it| it.svecs.push(set))), &[&words, RP_1, ENDS]);
    }
}

#[test]
fn a_request_gets_the_sets_that_name_it() {
    let preamble = [svec_object(0, [2, 1, 2]), optional(svec_object(0, [9, 2]))].concat();
    let third = "02120014 00000000 00000003 001c0004 00000001";
    let (both, second) = (svec([1, 2]), with(svec([2, 9]), |it| it.mandatory = false));
    let expected = [(1, vec![both.clone()]), (2, vec![both, second]), (3, vec![])];
    let expected = expected.map(|(id, svecs)| Ok(Message::Request(with(request(id), |it| it.svecs = svecs))));
    assert_eq!(decode(&message(PCREQ, &[&preamble, RP_1, ENDS, RP_2, ENDS, third, ENDS])), expected);
}

#[test]
fn an_unsupported_set_refuses_its_requests_unless_it_is_optional() {
    let domain_diverse = 0x20;
    assert_eq!(outline_after(&svec_object(0, 2..66)), ["rp 1", "rp 2"]);
    for set in [svec_object(0, 2..67), svec_object(domain_diverse, [2])] {
        assert_eq!(outline_after(&set), ["rp 1", "4/4 rp 2"]);
        assert_eq!(outline_after(&optional(set)), ["rp 1", "rp 2"]);
    }
    assert_eq!(outline_after(&svec_object(0, [2]).repeat(8)), ["rp 1", "rp 2"]);
    assert_eq!(outline_after(&svec_object(0, [2]).repeat(9)), ["rp 1", "4/4 rp 2"]);
    assert_eq!(outline_after("0b120004"), ["10/11 rp 1", "10/11 rp 2"]);
    assert_out_of_range(
        Message::Request(with(request(1), |it| it.svecs.push(svec(1..66)))),
        "list of synchronized requests",
    );
}

#[test]
fn missing_requests_are_named() {
    let error = PcErr::for_missing_requests([8, 9].map(RequestId));
    let words = "0d100018 00000700 00030004 00000008 00030004 00000009";
    check_objects(PCERR, Message::Error(error.clone()), &[words]);

    let mut pce = pair().0;
    let events = pce.receive(&message(PCREQ, &[&svec_object(1, [8, 9]), RP_1, ENDS]));
    assert_eq!(events, [Event::Refused(error), Event::Request(request(1))]);
    assert_eq!(pce.sent(), message(PCERR, &[words]));
    assert_eq!(outline_after(&optional(svec_object(1, [8, 9]))), ["rp 1", "rp 2"]);
}

#[test]
fn the_fullest_set_gets_a_short_answer() {
    let mut pce = pair().0;
    pce.receive(&message(PCREQ, &[&svec_object(0, 2..16_000), RP_1, ENDS]));
    let expected = PcErr::for_missing_requests((2..66).map(RequestId));
    assert_eq!(decode(&pce.sent()), [Ok(Message::Error(expected))]);
}

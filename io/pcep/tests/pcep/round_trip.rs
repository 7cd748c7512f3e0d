//! Whatever is encoded decodes to the same thing.

use std::collections::BTreeSet;

use proptest::collection::vec;
use proptest::option::of;
use proptest::prelude::*;
use proptest::test_runner::{Config as Cases, RngSeed, TestRunner};
use signalbox_pcep::*;

use crate::circuit_strategies::{associations, objective_function};
use crate::strategies::*;
use crate::support::{PCRPT, code, decode, encode, message, with};

fn request() -> impl Strategy<Value = Request> {
    let svecs = vec((any::<([bool; 4], u32)>(), of(objective_function())), 0..3);
    (rp(), end_points(), (of(lsp()), attributes(), of(route())), svecs).prop_map(|(rp, ends, parts, svecs)| {
        let mut request = with(Request::new(rp, ends), |it| (it.lsp, it.attributes, it.rro) = parts);
        for ((flags, partner), objective_function) in svecs {
            let mut svec = Svec::new(BTreeSet::from([rp.id, RequestId(partner)]));
            [svec.link_diverse, svec.node_diverse, svec.srlg_diverse, svec.mandatory] = flags;
            svec.objective_function = objective_function;
            request.svecs.push(svec);
        }
        request
    })
}

fn reply() -> impl Strategy<Value = Reply> {
    let no_path = any::<([bool; 5], [bool; 2])>().prop_map(|(flags, disjoint)| {
        let mut no = NoPath::default();
        [no.chain_broken, no.unsatisfied_constraints, no.pce_unavailable, no.unknown_destination, no.unknown_source] =
            flags;
        [no.disjoint_path_not_found, no.disjointness_unsupported] = disjoint;
        Err(no)
    });
    (rp(), prop_oneof![route().prop_map(Ok), no_path], of(lsp()), attributes()).prop_map(
        |(rp, path, lsp, attributes)| {
            with(Reply::new(rp, path), |reply| (reply.lsp, reply.attributes) = (lsp, attributes))
        },
    )
}

fn report() -> impl Strategy<Value = Report> {
    (of(srp()), lsp(), route(), attributes(), of((route(), attributes()))).prop_map(
        |(srp, lsp, ero, intended, used)| {
            let mut report = with(Report::new(srp, lsp, ero), |report| report.attributes = intended);
            if let Some((rro, actual)) = used {
                (report.rro, report.actual.bandwidth, report.actual.metrics) =
                    (Some(rro), actual.bandwidth, actual.metrics);
            }
            report
        },
    )
}

fn order() -> impl Strategy<Value = Message> {
    (any::<bool>(), srp(), lsp(), end_points(), route(), attributes()).prop_map(|(new, srp, lsp, ends, ero, asked)| {
        if let (true, Some(name)) = (new, lsp.name.clone()) {
            let request = with(Instantiate::new(srp, name, ends, ero), |request| request.attributes = asked);
            return Message::Initiate(Initiate::Instantiate(request));
        }
        Message::Update(with(Update::new(srp, lsp, ero), |update| update.attributes = asked))
    })
}

fn error() -> impl Strategy<Value = PcErr> {
    (vec(any::<(u8, u8)>(), 1..4), vec(rp(), 0..3), vec(srp(), 0..3), of(open())).prop_map(
        |(codes, rps, srps, open)| {
            let mut codes = codes.into_iter().map(|(kind, value)| code(kind, value));
            let mut error = PcErr::new(codes.next().unwrap());
            (error.further_codes, error.proposal) = (codes.collect(), open.map(Box::new));
            (error.rps, error.srps) = (rps.into(), srps.into());
            error
        },
    )
}

fn notification() -> impl Strategy<Value = PcNtf> {
    (any::<Option<u32>>(), vec(rp(), 0..3))
        .prop_map(|(duration_s, rps)| with(PcNtf::new(Notification::Overloaded { duration_s }), |n| n.rps = rps.into()))
}

pub(crate) fn any_message() -> impl Strategy<Value = Message> {
    (bare_message(), associations(), any::<(Option<u32>, bool)>()).prop_map(
        |(mut message, mut groups, (color, leaves))| {
            if matches!(message, Message::Report(_) | Message::Update(_)) {
                groups.iter_mut().take(1).for_each(|first| first.remove = leaves);
            }
            match &mut message {
                Message::Request(it) => it.associations = groups,
                Message::Reply(it) => it.associations = groups,
                Message::Report(it) => (it.associations, it.vendor_color) = (groups, color),
                Message::Update(it) => (it.associations, it.vendor_color) = (groups, color),
                Message::Initiate(Initiate::Instantiate(it)) => (it.associations, it.vendor_color) = (groups, color),
                Message::Error(it) => it.missing_requests.extend(color.map(RequestId)),
                _ => {}
            }
            message
        },
    )
}

fn bare_message() -> impl Strategy<Value = Message> {
    prop_oneof![
        Just(Message::Keepalive),
        any::<u8>().prop_map(|reason| Message::Close(CloseReason(reason))),
        open().prop_map(Message::Open).boxed(),
        request().prop_map(Message::Request).boxed(),
        reply().prop_map(Message::Reply).boxed(),
        report().prop_map(Message::Report).boxed(),
        order().boxed(),
        error().prop_map(Message::Error).boxed(),
        notification().prop_map(Message::Notification).boxed(),
    ]
}

pub(crate) fn runner(cases: u32) -> TestRunner {
    TestRunner::new(Cases { cases, rng_seed: RngSeed::Fixed(5440), failure_persistence: None, ..Cases::default() })
}

#[test]
fn streams_of_messages_survive() {
    let orders = prop_oneof![Just(ObjectOrder::RequestsFirst), Just(ObjectOrder::RequestsLast)];
    let outcome = runner(1000).run(&(vec(any_message(), 1..4), orders), |(messages, order)| {
        let stream: Vec<u8> = messages.iter().flat_map(|message| encode(message, order)).collect();
        prop_assert_eq!(decode(&stream), messages.into_iter().map(Ok).collect::<Vec<_>>());
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn reports_survive_sharing_a_message() {
    let outcome = runner(200).run(&vec(report().prop_map(Message::Report), 1..6), |reports| {
        let bodies = reports.iter().flat_map(|report| encode(report, ObjectOrder::RequestsFirst).split_off(4));
        let objects: String = bodies.map(|byte| format!("{byte:02x}")).collect();
        prop_assert_eq!(decode(&message(PCRPT, &[&objects])), reports.into_iter().map(Ok).collect::<Vec<_>>());
        Ok(())
    });
    outcome.unwrap();
}

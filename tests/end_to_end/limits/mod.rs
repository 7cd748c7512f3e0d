//! Each limit refuses and counts, in a server with little memory and time. `abuse.rs` watches the other sessions meanwhile.

mod abuse;
mod files;
mod pcc;

use std::io::Write;
use std::time::Instant;

use anyhow::Result;
use signalbox_pcep::{
    Association, AssociationType, CcId, Cci, CloseReason, Closed, Config, Disjointness, Event, InstructionReport,
    Notification, PathName, PceccCapability, Traffic,
};

use self::pcc::{A, B, C, Pcc, capped, dial, expect_closed, expect_refusals, lsp, other, request};
use crate::support::SQUARE;

on_both_executors!(
    connections_without_a_session_give_way,
    sessions_are_limited_and_cannot_be_taken_over,
    a_reload_ends_the_session_of_a_peer_that_is_no_longer_allowed,
    lsps_and_remembered_routers_are_limited,
    instructions_are_limited,
    what_one_lsp_may_have_is_limited,
    nonsense_ends_a_session,
    overload_is_announced_and_cleared_and_no_request_is_lost,
);

fn closure(pcc: &mut Pcc) -> Result<Closed> {
    pcc.expect("a Close", |event| if let Event::Closed(why) = event { Some(why) } else { None })
}

fn connections_without_a_session_give_way(io: &str) -> Result<()> {
    let server = capped("limits.half_open_per_shard = 40").topology(SQUARE).start(io)?;
    let mut idle = Result::<Vec<_>>::from_iter((0..35).map(|_| dial(&server, A)))?;
    expect_refusals(&server, "half-open-per-address", 3)?;
    let mut first = Pcc::connect(&server, A)?;
    first.get_path()?;
    idle.drain(..4).try_for_each(|mut oldest| expect_closed(&mut oldest))?;

    let _crowd = Result::<Vec<_>>::from_iter((1..=40).map(|index| dial(&server, other(index))))?;
    expect_refusals(&server, "half-open", idle.len())?;
    idle.iter_mut().try_for_each(expect_closed)?;
    Pcc::connect(&server, B)?.get_path()?;
    first.get_path()
}

fn sessions_are_limited_and_cannot_be_taken_over(io: &str) -> Result<()> {
    let server = capped("limits.sessions_per_shard = 2").topology(SQUARE).start(io)?;
    let mut first = Pcc::connect(&server, A)?;
    first.report(&lsp(A, 1))?;
    first.get_path()?;
    assert_eq!(Pcc::open(&server, A, Config::pcc(10))?.error()?.0, 9);
    expect_refusals(&server, "second-session", 1)?;

    let (early, mut second) = (Pcc::open(&server, C, Config::pcc(10))?, Pcc::connect(&server, B)?);
    second.get_path()?;
    assert!(early.synchronised().and_then(|mut it| it.get_path()).is_err());
    expect_closed(&mut dial(&server, other(1))?)?;
    expect_refusals(&server, "sessions", 2)?;
    first.get_path()?;
    assert_eq!((server.api.status()?.lsps, server.metric("sessions_closed_total")?), (1, 0));
    Ok(())
}

fn a_reload_ends_the_session_of_a_peer_that_is_no_longer_allowed(io: &str) -> Result<()> {
    let server = capped("pcep.allow = ['127.2.0.0/24']").topology(SQUARE).start(io)?;
    let (mut kept, mut expelled) = (Pcc::connect(&server, A)?, Pcc::connect(&server, B)?);
    expelled.get_path()?;
    server.process.write("signalbox.toml", "pcep.allow = ['127.2.0.1']")?;
    server.process.hang_up()?;
    assert_eq!(closure(&mut expelled)?, Closed::ByPeer(CloseReason::NO_EXPLANATION));
    expect_closed(&mut dial(&server, B)?)?;
    expect_refusals(&server, "allowed-peers", 2)?;
    kept.get_path()
}

fn lsps_and_remembered_routers_are_limited(io: &str) -> Result<()> {
    let config = "limits = { lsps_per_peer = 3, lsps_per_shard = 5, sessions_per_shard = 1 }";
    let server = capped(config).topology(SQUARE).start(io)?;
    for (router, count, limit) in [(A, 4, "lsps-per-peer"), (B, 3, "lsps-per-shard")] {
        let mut pcc = Pcc::connect(&server, router)?;
        (1..=count).try_for_each(|plsp_id| pcc.report(&lsp(router, plsp_id)))?;
        assert_eq!(pcc.notification()?, Notification::ResourceLimitExceeded);
        closure(&mut pcc)?;
        expect_refusals(&server, limit, 1)?;
    }
    expect_refusals(&server, "remembered-routers", 1)?;
    assert_eq!(server.api.status()?.lsps, 3);
    Ok(())
}

fn instructions_are_limited(io: &str) -> Result<()> {
    let server = capped("limits.instructions_per_peer = 3").topology(SQUARE).start(io)?;
    let mut config = Config::pcc(10);
    config.open.offer_pcecc(PceccCapability::INGRESS_PROTECTION);
    let mut source = Pcc::open(&server, A, config)?.synchronised()?;
    let (primary_ingress, backup_ingress) = (Some(B), Some(C));
    let cci = |id| Cci {
        id: CcId(id),
        sends_to_both: true,
        detects: false,
        primary_ingress,
        backup_ingress,
        traffic: Traffic::default(),
    };
    let report = InstructionReport { srp: None, lsp: lsp(B, 1).lsp, ccis: (1..=4).map(cci).collect() };
    source.session.send_instruction_report(&report, Instant::now())?;
    assert_eq!(source.notification()?, Notification::ResourceLimitExceeded);
    expect_refusals(&server, "instructions", 1)
}

fn what_one_lsp_may_have_is_limited(io: &str) -> Result<()> {
    let disjoint = |id| {
        let mut association = Association::new(AssociationType::DISJOINT, id, A);
        association.disjointness = Some(Disjointness::default());
        association
    };
    let server = capped("[[pcep.peers]]\naddress = '127.3.0.1'\nhead_end = '127.2.0.3'").topology(SQUARE).start(io)?;
    let mut pcc = Pcc::connect(&server, A)?;
    for plsp_id in 1..=17 {
        let mut member = lsp(A, plsp_id);
        member.associations.push(disjoint(1));
        pcc.report(&member)?;
    }
    assert_eq!(pcc.error()?, (26, 2));

    for id in 2..=10 {
        let mut report = lsp(A, 18);
        report.associations.push(disjoint(id));
        pcc.report(&report)?;
    }
    assert_eq!(pcc.error()?, (26, 3));

    // Our own codec would not write an IRO (class 10) of 65 hops.
    pcc.session.send_request(&request(1), Instant::now())?;
    let hops = [0x81, 8, 127, 2, 0, 2, 32, 0].repeat(65);
    let mut message = [&pcc.take_output()[..], &[10, 0x12], &(4 + hops.len() as u16).to_be_bytes(), &hops].concat();
    let length = message.len() as u16;
    message[2..4].copy_from_slice(&length.to_be_bytes());
    pcc.stream.write_all(&message)?;
    assert_eq!(pcc.error()?, (4, 4));

    let mut report = lsp(A, 19);
    report.lsp.name = Some(PathName::new("x".repeat(60_000)));
    for lsp_id in 1..=9 {
        report.lsp.identifiers.iter_mut().for_each(|it| it.lsp_id = lsp_id);
        pcc.report(&report)?;
    }
    pcc.get_path()?;

    let mut managed = Pcc::connect(&server, other(1))?;
    [lsp(C, 1), lsp(A, 2)].iter().try_for_each(|report| managed.report(report))?;
    assert_eq!((managed.error()?, server.api.status()?.lsps), ((20, 1), 20));
    let limits = ["group-size", "associations", "lists", "name", "lsp-ids", "own-lsps"];
    limits.into_iter().try_for_each(|limit| expect_refusals(&server, limit, 1))
}

fn nonsense_ends_a_session(io: &str) -> Result<()> {
    const OF_TYPE_99: [u8; 4] = [0x20, 99, 0, 4];
    let server = capped("").topology(SQUARE).start(io)?;
    let (mut first, mut second) = (Pcc::connect(&server, A)?, Pcc::connect(&server, B)?);
    first.stream.write_all(&OF_TYPE_99.repeat(5))?;
    assert_eq!(closure(&mut first)?, Closed::ByPeer(CloseReason(5)));
    (0..5).try_for_each(|_| second.ask(&request(0)))?;
    assert_eq!(closure(&mut second)?, Closed::ByPeer(CloseReason(4)));
    ["unknown-messages", "unknown-requests"].into_iter().try_for_each(|limit| expect_refusals(&server, limit, 1))
}

fn overload_is_announced_and_cleared_and_no_request_is_lost(io: &str) -> Result<()> {
    const REQUESTS: u32 = 600;
    // Without a topology, requests wait.
    let server = capped("pcep.request_wait_s = 600").start(io)?;
    let mut pcc = Pcc::connect(&server, A)?;
    (1..=REQUESTS).try_for_each(|id| pcc.ask(&request(id)))?;
    assert_eq!(pcc.notification()?, Notification::Overloaded { duration_s: None });
    expect_refusals(&server, "requests", 1)?;

    server.api.call("PUT", "/v1/topology", SQUARE)?.accepted()?;
    let (mut paths, mut notifications) = (0, Vec::new());
    pcc.expect("every reply", |event| {
        match event {
            Event::Reply(reply) => paths += u32::from(reply.path.is_ok()),
            Event::Notification(it) => notifications.extend(it.notifications),
            _ => {}
        }
        (paths == REQUESTS).then_some(())
    })?;
    assert_eq!(notifications, [Notification::OverloadEnded]);
    Ok(())
}

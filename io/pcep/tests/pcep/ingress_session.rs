//! What the Opens allow of ingress protection, and which code points may be used.

use signalbox_pcep::*;

use crate::ingress_figures::cci;
use crate::support::*;

fn protecting(config: Config, sr: bool) -> Config {
    let capability = IngressProtectionCapability { sr, bier_te: !sr, ..Default::default() };
    with(config, |it| it.open.offer_ingress_protection(capability))
}

fn instructed(config: Config) -> Config {
    with(config, |it| it.open.offer_pcecc(PceccCapability::INGRESS_PROTECTION))
}

fn backup(labels: u32, service: Service) -> Update {
    let protection = IngressProtection { active: true, service: Some(service), ..Default::default() };
    with(update(16..16 + labels), |it| it.protection = Some(protection.into()))
}

fn instruction() -> Instruction {
    let srp = Srp::new(SrpId(7), Some(SetupType::PCECC));
    Instruction { operation: Operation::Create, srp, lsp: Lsp::new(PlspId(1)), ccis: vec![cci()] }
}

fn refusal(end: &mut End, message: Message) -> Option<ErrorCode> {
    let events = end.receive(&encode(&message, ObjectOrder::RequestsFirst));
    events.iter().find_map(|event| if let Event::Refused(error) = event { Some(error.code) } else { None })
}

#[test]
fn a_backup_needs_its_kind_of_path_in_both_opens() {
    for (ours, theirs) in [(true, false), (false, true)] {
        let (mut pce, mut pcc) = connect(protecting(Config::pce(), ours), protecting(Config::pcc(4), theirs));
        let update = backup(1, Service::Id32(1));
        assert_eq!(pce.session.send_update(&update, pce.now), Err(SendError::NotAllowed(MessageType::Update)));
        assert_eq!(refusal(&mut pcc, Message::Update(update)), Some(code(2, 0)));
        assert!(pcc.session.is_up());
    }
}

#[test]
fn a_router_counts_the_service_label_towards_its_depth() {
    let (_, mut pcc) = connect(protecting(Config::pce(), true), protecting(Config::pcc(4), true));
    let updates = [backup(3, Service::Label(99)), backup(4, Service::Label(99)), backup(4, Service::Id32(99))];
    assert_eq!(updates.map(|it| refusal(&mut pcc, Message::Update(it))), [None, Some(code(10, 3)), None]);
}

#[test]
fn an_instruction_and_its_report_cross_a_session_with_other_code_points() {
    let other =
        |config| with(instructed(config), |it| (it.code_points.cci_object_type, it.code_points.pcecc_flag) = (9, 16));
    let (mut pce, mut pcc) = connect(other(Config::pce()), other(Config::pcc(4)));
    pce.session.send_instruction(&instruction(), pce.now).unwrap();
    let bytes = pce.sent();
    assert!(bytes.ends_with(&hex("2c90000c 00000009 00000001")));
    assert_eq!(pcc.receive(&bytes), [Event::Instruction(instruction())]);
    let report = instruction().acknowledgement();
    pcc.session.send_instruction_report(&report, pcc.now).unwrap();
    assert_eq!(pce.receive(&pcc.sent()), [Event::InstructionReport(report)]);
}

#[test]
fn an_instruction_without_both_p_flags_ends_the_session() {
    let (mut pce, mut pcc) = connect(instructed(Config::pce()), Config::pcc(4));
    assert_eq!(
        pce.session.send_instruction(&instruction(), pce.now),
        Err(SendError::NotAllowed(MessageType::Initiate))
    );
    assert_eq!(refusal(&mut pcc, Message::Instruction(instruction())), Some(code(19, 16)));
    assert_eq!(refusal(&mut pce, Message::InstructionReport(instruction().acknowledgement())), Some(code(19, 16)));
    assert!(pce.session.is_closed() && pcc.session.is_closed());
}

#[test]
fn pcecc_needs_its_sub_tlv_and_the_i_flag() {
    let open = instructed(Config::pcc(4)).open;
    let faults =
        [(with(open.clone(), |it| it.pcecc = None), (10, 33)), (with(open, |it| it.stateful = None), (19, 17))];
    for (open, (kind, value)) in faults {
        let mut pce = End::opening(instructed(Config::pce()));
        pce.receive(&encode(&Message::Open(open), ObjectOrder::RequestsFirst));
        assert_eq!(pce.sent(), pcerr(kind, value));
    }
}

#[test]
fn code_points_may_not_clash_or_be_assigned() {
    let fault = |edit: fn(&mut CodePoints)| with(CodePoints::DEFAULT, edit).check().unwrap_err().to_string();
    assert_eq!(CodePoints::DEFAULT.check(), Ok(()));
    assert_eq!(fault(|it| it.fec_ipv6 = 65518), "`service_label` and `fec_ipv6` are both 65518");
    for (message, start) in [
        (fault(|it| it.ingress_protection_setup_type = 2), "`ingress_protection_setup_type` is 2,"),
        (fault(|it| it.bier_te_capability = 26), "`bier_te_capability` is 26,"),
        (fault(|it| it.ingress_protection = 28), "`ingress_protection` is 28,"),
        (fault(|it| it.service_id = 257), "`service_id` is 257,"),
        (fault(|it| it.cci_object_type = 16), "`cci_object_type` is 16,"),
        (fault(|it| it.pcecc_flag = 1), "`pcecc_flag` is 1,"),
        (fault(|it| it.pcecc_flag = 12), "`pcecc_flag` is 0xc,"),
        (fault(|it| it.bier_te_ero_subobject = 36), "`bier_te_ero_subobject` is 36,"),
        (fault(|it| it.bier_te_rro_subobject = 0x80 | 36), "`bier_te_rro_subobject` is 164,"),
    ] {
        assert!(message.starts_with(start), "{message}");
    }
}

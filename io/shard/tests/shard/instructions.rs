//! Instructions to a traffic source, which is router A here.

use std::collections::BTreeMap;

use signalbox_pcep::Operation::{self, Create, Remove, Update};
use signalbox_pcep::{self as pcep, CcId, Cci, Config, ErrorCode, Event, PcErr, PceccCapability, Report, SetupType};
use signalbox_shard::InstructionState::{self, Installed, Installing, Refused, Removing, Unsupported, Waiting};
use signalbox_shard::{Instruction, PeerSettings, PrimaryLsp, Settings};

use crate::backups::traffic;
use crate::fixture::*;
use crate::head_end::key;
use crate::lab::Lab;

/// These have one CRC-32.
const TWINS: [&str; 2] = ["plumless", "buckeroo"];

fn instruction(name: &str, backup: u8) -> Instruction {
    let primary = PrimaryLsp { plsp_id: 5, name: name.into(), source: B, destination: Z };
    let traffic = traffic("203.0.113.9/24");
    Instruction {
        key: key(name),
        primary,
        primary_ingress: B,
        backup_ingress: v4(backup),
        sends_to_both: false,
        traffic,
    }
}

struct Source {
    lab: Lab,
    settings: Settings,
    has: BTreeMap<CcId, pcep::Instruction>,
}

impl Source {
    fn new(settings: Settings) -> Self {
        Self { lab: Lab::new(topology(), settings.clone()), settings, has: BTreeMap::new() }.with(Self::connect)
    }

    /// It knows no setup type but PCECC.
    fn connect(&mut self) {
        let mut config = Config::pcc(10).with(|it| it.code_points = self.settings.code_points);
        (config.open.setup_types, config.open.sr) = Default::default();
        config.open.offer_pcecc(PceccCapability::INGRESS_PROTECTION);
        self.lab.connect(A, config);
        for order in self.has.clone().values() {
            self.report(&order.acknowledgement().with(|it| (it.srp, it.lsp.sync) = (None, true)));
        }
        self.lab.send(&Report::end_of_sync());
    }

    fn restart_pce(&mut self) {
        self.lab = Lab::new(topology(), self.settings.clone());
    }

    fn report(&mut self, report: &pcep::InstructionReport) {
        self.lab.routers.last_mut().unwrap().session.send_instruction_report(report, self.lab.now).unwrap();
    }

    fn refuse(&mut self, order: &pcep::Instruction, code: ErrorCode) {
        self.lab
            .routers
            .last_mut()
            .unwrap()
            .session
            .send_error(&PcErr::for_srp(code, order.srp), self.lab.now)
            .unwrap();
    }

    fn orders(&mut self) -> Vec<pcep::Instruction> {
        self.lab.take(self.lab.last(), |event| if let Event::Instruction(it) = event { Some(it.clone()) } else { None })
    }

    fn carry_out(&mut self, order: pcep::Instruction) -> Operation {
        let (id, operation) = (order.ccis[0].id, order.operation);
        self.report(&order.acknowledgement());
        let before = if operation == Remove { self.has.remove(&id) } else { self.has.insert(id, order) };
        assert_eq!(before.is_none(), operation == Create);
        operation
    }

    fn obey(&mut self) -> Vec<Operation> {
        let mut done = Vec::new();
        while let orders @ [_, ..] = &self.orders()[..] {
            done.extend(orders.iter().map(|order| self.carry_out(order.clone())));
        }
        done
    }

    fn set(&mut self, instruction: Instruction) {
        self.lab.shard.set_instruction(instruction, self.lab.now);
    }

    fn revoke(&mut self, name: &str) {
        self.lab.shard.revoke_instruction(&key(name), self.lab.now);
    }

    fn state(&mut self, name: &str) -> Option<InstructionState> {
        self.lab.settle();
        self.lab.shard.instruction_status(&key(name)).map(|status| status.state)
    }
}

fn source_with(names: &[&str]) -> Source {
    let mut source = Source::new(Settings::default());
    names.iter().for_each(|name| source.set(instruction(name, 2)));
    assert_eq!(source.obey().len(), names.len());
    source
}

#[test]
fn an_instruction_is_created_changed_and_removed() {
    let mut source = Source::new(Settings::default().with(|it| it.code_points.cci_object_type = 9));
    source.set(instruction("123456789", 2));
    let [order] = source.orders().try_into().unwrap();
    assert!(source.lab.shard.ingress_abilities(A).unwrap().takes_instructions);
    // The check value of CRC-32. Another ID would strand the instructions of earlier releases.
    let (id, traffic) = (CcId(0xcbf4_3926), traffic("203.0.113.0/24"));
    let cci =
        Cci { id, sends_to_both: false, detects: true, primary_ingress: Some(B), backup_ingress: Some(v4(2)), traffic };
    assert_eq!((order.srp.setup_type, order.lsp.plsp_id.0, &order.ccis), (Some(SetupType::PCECC), 5, &vec![cci]));
    let ends = order.lsp.identifiers.unwrap();
    assert_eq!((order.lsp.name.as_ref().unwrap().as_bytes(), ends.sender, ends.endpoint), (&b"123456789"[..], B, Z));

    source.set(Instruction { sends_to_both: true, ..instruction("123456789", 3) });
    source.carry_out(order);
    assert_eq!(source.state("123456789"), Some(Installing), "what it has is out of date");
    assert_eq!((source.obey(), source.state("123456789")), (vec![Update], Some(Installed)));
    let cci = &source.has[&id].ccis[0];
    assert_eq!((cci.sends_to_both, cci.detects, cci.backup_ingress), (true, false, Some(v4(3))));
    assert_eq!(source.lab.lsp_count(), 0);

    source.revoke("123456789");
    assert_eq!(source.state("123456789"), Some(Removing));
    assert_eq!((source.obey(), source.state("123456789")), (vec![Remove], None));
}

#[test]
fn a_source_without_a_session_or_the_p_flag_is_sent_nothing() {
    let mut source = source_with(&[]).with(Source::restart_pce);
    source.set(instruction("a", 2));
    source.revoke("b");
    assert_eq!((source.state("a"), source.state("b")), (Some(Waiting), Some(Removing)));
    source.lab.synchronise(Config::pcc(10), &[]);
    assert_eq!((source.state("a"), source.state("b"), source.orders()), (Some(Unsupported), None, vec![]));
    source.revoke("a");
    assert_eq!(source.state("a"), None);
}

#[test]
fn a_sync_is_adopted_corrected_completed_and_cleaned_up() {
    let mut source = source_with(&["same", "changed", "renumbered", "unwanted", "unknown"]).with(Source::restart_pce);
    source.set(instruction("same", 2));
    source.set(instruction("changed", 3));
    source.set(instruction("renumbered", 2).with(|it| it.primary.plsp_id = 6));
    source.set(instruction("missing", 2));
    source.revoke("unwanted");
    source.connect();
    assert_eq!(source.obey(), [Update, Create, Update, Remove]);
    assert_eq!(["same", "changed", "renumbered", "missing"].map(|name| source.state(name)), [Some(Installed); 4]);
    assert_eq!((source.state("unwanted"), source.has.len()), (None, 5));

    source.lab.disconnect(0);
    assert_eq!(source.state("same"), Some(Waiting));
    source.connect();
    assert_eq!(source.obey(), []);
    source.lab.disconnect(1);
    source.has.clear();
    source.connect();
    assert_eq!(source.obey(), [Create; 4]);
}

#[test]
fn names_of_one_hash_keep_their_own_ids_in_any_order() {
    for [first, second] in [TWINS, [TWINS[1], TWINS[0]]] {
        let mut source = source_with(&TWINS).with(Source::restart_pce).with(Source::connect);
        assert_eq!((source.obey(), source.has.len()), (vec![], 2));
        source.revoke(first);
        assert_eq!(source.obey(), [Remove]);
        source.set(instruction(second, 2));
        assert_eq!((source.obey(), source.state(second)), (vec![], Some(Installed)));
    }
}

#[test]
fn a_source_that_refuses_ignores_or_garbles_is_asked_three_times() {
    type Answer = fn(&mut Source, &pcep::Instruction);
    let answers: [(Answer, &str); 3] = [
        (|source, order| source.refuse(order, ErrorCode::INSTRUCTION_FAILED), "31/2"),
        (|_, _| {}, "did not acknowledge"),
        (|source, order| source.report(&order.acknowledgement().with(|it| it.ccis[0].detects = false)), "other than"),
    ];
    for (answer, reason) in answers {
        let (mut source, mut count) = (source_with(&[]), 0);
        source.set(instruction("a", 2));
        for _ in 0..60 {
            for order in source.orders() {
                answer(&mut source, &order);
                count += 1;
            }
            source.lab.wait(1);
        }
        let status = source.lab.shard.instruction_status(&key("a")).unwrap();
        assert_eq!((count, status.state), (3, Refused));
        assert!(status.last_error.unwrap().contains(reason));
        source.set(instruction("a", 2));
        assert_eq!(source.orders().len(), 1);
    }
}

#[test]
fn one_that_the_source_drops_is_sent_again() {
    let mut source = source_with(&["a"]);
    let (_, order) = source.has.pop_first().unwrap();
    source.report(&order.acknowledgement().with(|it| (it.srp, it.lsp.remove) = (None, true)));
    assert_eq!((source.obey(), source.state("a")), (vec![], Some(Installing)));
    source.lab.wait(2);
    assert_eq!((source.obey(), source.state("a")), (vec![Create], Some(Installed)));
}

#[test]
fn an_unanswered_creation_is_removed_all_the_same() {
    let mut source = source_with(&[]);
    source.set(instruction("a", 2));
    source.revoke("a");
    source.lab.wait(11);
    let [creation, removal] = source.orders().try_into().unwrap();
    assert_eq!((creation.operation, removal.operation, source.state("a")), (Create, Remove, Some(Removing)));
    source.refuse(&removal, ErrorCode::UNKNOWN_INSTRUCTION);
    assert_eq!(source.state("a"), None);
}

#[test]
fn the_window_and_the_limit_hold() {
    let settings = for_all_peers(PeerSettings { update_window: Some(2), ..PeerSettings::default() });
    let mut source = Source::new(settings.with(|it| it.limits.instructions_per_peer = 3));
    ["a", "b", "c", "d"].iter().for_each(|name| source.set(instruction(name, 2)));
    let [first, second] = source.orders().try_into().unwrap();
    source.carry_out(first.clone());
    source.carry_out(second);
    assert_eq!((source.obey(), source.state("c"), source.state("d")), (vec![Create], Some(Installed), Some(Refused)));
    source.report(&first.acknowledgement().with(|it| (it.srp, it.ccis[0].id) = (None, CcId(1))));
    source.lab.settle();
    assert!(source.lab.routers[0].session.is_closed());
}

/// RFC 8408, section 5.
#[test]
fn an_answer_of_another_setup_type_ends_the_session() {
    let mut source = Source::new(Settings::default());
    source.set(instruction("one", 2));
    let answer = source.orders()[0].acknowledgement();
    source.report(&answer.with(|it| it.srp.as_mut().unwrap().setup_type = Some(SetupType::SR_MPLS)));
    assert_eq!(
        (source.lab.errors()[0].code, source.lab.shard.gauges().sessions),
        (ErrorCode { kind: 21, value: 2 }, 0)
    );
}

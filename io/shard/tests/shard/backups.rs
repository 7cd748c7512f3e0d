//! The capabilities of ingress protection, and mandates for a backup ingress.

use signalbox_pcep::{Config, IngressProtection, IngressProtectionCapability, PceccCapability, SetupType};
use signalbox_shard::{Abilities, Backup, Fec, Flow, Interface, Mandate, MandateState, Service, Settings, Traffic};

use crate::fixture::*;
use crate::head_end::*;
use crate::lab::Lab;

fn edge(msd: u8, [sr, bier_te, detects]: [bool; 3]) -> Config {
    Config::pcc(msd).with(|it| {
        it.open.offer_ingress_protection(IngressProtectionCapability { sr, bier_te, detects, active: false })
    })
}

const ABLE: [bool; 3] = [true, false, true];

pub(crate) fn traffic(prefix: &str) -> Traffic {
    Traffic { fecs: vec![Fec { prefix: prefix.parse().unwrap(), virtual_network: None }], ..Traffic::default() }
}

fn backup(active: bool, service: Service) -> Mandate {
    let backup = Backup { active, primary_ingress: B, service: Some(service), traffic: traffic("203.0.113.0/24") };
    Mandate { backup: Some(backup), intent: strict_intent(None).backing_up(B, "A"), ..mandate("ours", None) }
}

fn on_wire(active: bool, service: Service) -> Option<Box<IngressProtection>> {
    let traffic = traffic("203.0.113.0/24");
    Some(IngressProtection { active, primary_ingress: Some(B), service: Some(service), traffic }.into())
}

#[test]
fn a_capability_is_offered_only_to_a_peer_that_has_it() {
    let agreed = |config| {
        let (lab, _) = lab_and_head(config);
        (lab.routers[0].session.peer_open().unwrap().clone(), lab.shard.ingress_abilities(A).unwrap())
    };
    let (open, abilities) = agreed(
        Config::pcc(10).with(|it| it.open.offer_pcecc(PceccCapability { labels: true, ingress_protection: false })),
    );
    assert_eq!(
        (open.ingress_protection, open.pcecc, open.bier_te, abilities),
        (None, None, false, Abilities::default())
    );
    assert_eq!(open.setup_types[..], [SetupType::RSVP_TE, SetupType::SR_MPLS]);
    for detects in [false, true] {
        let (open, abilities) = agreed(edge(10, [true, false, detects]));
        let offer = IngressProtectionCapability { sr: true, bier_te: false, detects: false, active: !detects };
        assert_eq!(
            (open.ingress_protection, abilities),
            (Some(offer), Abilities { sr: true, detects, ..Abilities::default() })
        );
    }
    assert!(!agreed(edge(10, [false, true, true])).1.bier_te, "it cannot take a tree at all");
    let (open, abilities) = agreed(edge(10, [false, true, false]).with(|it| it.open.offer_bier_te()));
    assert_eq!((open.bier_te, abilities), (true, Abilities { bier_te: true, ..Abilities::default() }));

    let mut lab = Lab::new(topology(), Settings::default());
    lab.connect(A, edge(10, ABLE));
    assert_eq!(lab.shard.ingress_abilities(A), None);
}

#[test]
fn a_router_is_not_asked_for_what_it_did_not_advertise() {
    for (config, reason) in [
        (Config::pcc(10), "ingress protection"),
        (edge(10, [false, true, true]), "ingress protection"),
        (edge(10, [true, false, false]), "detect"),
    ] {
        let (mut lab, mut head) = lab_and_head(config);
        lab.want(&backup(false, Service::Label(99)));
        assert_eq!((head.obey(&mut lab), lab.state("ours")), (vec![], Some(MandateState::Failed)));
        assert!(lab.shard.mandate_status(&key("ours")).unwrap().last_error.unwrap().contains(reason));
    }
    let (mut lab, mut head) = lab_and_head(edge(10, [true, false, false]));
    lab.want(&backup(true, Service::Label(99)));
    assert_eq!(head.obey(&mut lab), ["create"]);
    lab.want(&backup(false, Service::Label(99)));
    assert_eq!((head.obey(&mut lab), lab.state("ours")), (vec![], Some(MandateState::Failed)));
    lab.revoke("ours");
    assert_eq!(head.obey(&mut lab), ["remove"]);
}

#[test]
fn the_tlv_is_in_the_creation_and_in_every_update() {
    let (mut lab, mut head) = lab_and_head(edge(10, ABLE));
    lab.want(&backup(true, Service::Label(99)));
    let creation = lab.expect_creation();
    assert_eq!(
        (&creation.protection, creation.srp.setup_type),
        (&on_wire(true, Service::Label(99)), Some(SetupType::SR_MPLS))
    );
    head.carry_out(&mut lab, signalbox_pcep::Event::Initiate(signalbox_pcep::Initiate::Instantiate(creation)));
    lab.settle();
    lab.change("AB", |link| link.up = false);
    let update = lab.expect_update(BY_C);
    assert_eq!(update.protection, on_wire(true, Service::Label(99)));
    head.carry_out(&mut lab, signalbox_pcep::Event::Update(update));
    lab.settle();
    lab.want(&backup(false, Service::Id32(7)));
    assert_eq!(lab.expect_update(BY_C).protection, on_wire(false, Service::Id32(7)));
}

#[test]
fn a_backup_is_not_improved_while_its_primary_ingress_is_down_or_cut_off_from_the_source() {
    let failures: [fn(&mut Lab, bool); 2] = [|lab, up| lab.topology.nodes[1].up = up, |lab, up| lab.set_up("AB", up)];
    for set_up in failures {
        let (mut lab, mut head) = lab_and_head(edge(10, ABLE));
        set_up(&mut lab, false);
        lab.change("BZ", |link| link.igp = 100);
        lab.want(&backup(true, Service::Label(99)));
        head.obey(&mut lab);
        assert_eq!(head.paths(), [BY_C]);
        lab.change("DZ", |link| link.igp = 1);
        lab.expect_silence();
        set_up(&mut lab, true);
        lab.publish();
        lab.expect_update(BY_D);
    }
}

#[test]
fn a_restart_sends_only_what_has_changed() {
    for (service, echoed, expected) in
        [(1, None, &[][..]), (1, Some(1), &[]), (2, None, &["update"]), (1, Some(3), &["update"])]
    {
        let ((mut lab, mut head), mut store) = (lab_and_head(edge(10, ABLE)), Store::default());
        lab.want(&backup(true, Service::Id128([1; 16])));
        head.obey(&mut lab);
        store.save(&mut lab);
        store.restart(&mut lab);
        head.lsps.get_mut(&1).unwrap().protection = echoed.and_then(|id| on_wire(true, Service::Id128([id; 16])));
        lab.want(&backup(true, Service::Id128([service; 16])));
        head.reconnect(&mut lab);
        assert_eq!(head.obey(&mut lab), expected);
        assert_eq!(lab.state("ours"), Some(MandateState::Installed));
    }
}

#[test]
fn a_backup_that_becomes_a_primary_is_another_lsp() {
    let (mut lab, mut head) = lab_and_head(edge(10, ABLE));
    lab.want(&backup(true, Service::Label(99)));
    head.obey(&mut lab);
    lab.want(&mandate("ours", None));
    assert_eq!(head.obey(&mut lab), ["remove", "create"]);
}

#[test]
fn a_service_label_takes_one_place_of_the_msd() {
    let (label, id) = (Service::Label(99), Service::Id32(99));
    for (msd, service, state) in [
        (3, label, MandateState::Installed),
        (2, label, MandateState::NoPath),
        (1, label, MandateState::NoPath),
        (2, id, MandateState::Installed),
    ] {
        let (mut lab, mut head) = lab_and_head(edge(msd, ABLE));
        lab.want(&backup(true, service));
        head.obey(&mut lab);
        assert_eq!(lab.state("ours"), Some(state), "{msd} {service:?}");
    }
}

#[test]
fn a_stored_backup_is_still_read() {
    let stored = r#"{"active": true, "primary_ingress": "192.0.2.2", "service": {"label": 99}, "traffic": {
        "fecs": [{"prefix": "203.0.113.0/24", "virtual_network": null}],
        "interfaces": [{"index": 5}, {"address": "192.0.2.1"}],
        "flows": [{"source": null, "group": "232.1.1.1/32"}]}}"#;
    let expected = backup(true, Service::Label(99)).backup.unwrap().with(|it| {
        it.traffic.interfaces = vec![Interface::Index(5), Interface::Address(A)];
        it.traffic.flows = vec![Flow { source: None, group: "232.1.1.1/32".parse().unwrap() }];
    });
    assert_eq!(serde_json::from_str::<Backup>(stored).unwrap(), expected);
}

//! Hand-made bytes, and sessions on a virtual clock.

use std::net::Ipv6Addr;
use std::time::{Duration, Instant};

use bytes::BytesMut;
use signalbox_pcep::*;

pub(crate) const SR: Option<SetupType> = Some(SetupType::SR_MPLS);

pub(crate) const OPEN: u8 = 1;
pub(crate) const PCREQ: u8 = 3;
pub(crate) const PCREP: u8 = 4;
pub(crate) const PCNTF: u8 = 5;
pub(crate) const PCERR: u8 = 6;
pub(crate) const PCRPT: u8 = 10;
pub(crate) const PCUPD: u8 = 11;
pub(crate) const PCINITIATE: u8 = 12;

pub(crate) const KEEPALIVE: &str = "20020004";
pub(crate) const RP_1: &str = "02120014 00000000 00000001 001c0004 00000001";
pub(crate) const RP_2: &str = "02120014 00000000 00000002 001c0004 00000001";
pub(crate) const ENDS: &str = "0412000c c0000201 c0000204";
pub(crate) const SRP_7: &str = "21100014 00000000 00000007 001c0004 00000001";
pub(crate) const LSP_1: &str = "20100008 00001009";
pub(crate) const LSP_2: &str = "20100008 00002009";
/// Label 16004.
pub(crate) const ERO: &str = "0710000c 24080009 03e84000";

pub(crate) fn hex(text: &str) -> Vec<u8> {
    let digits: String = text.split_whitespace().collect();
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

/// Puts a common header on objects written in hex.
pub(crate) fn message(kind: u8, objects: &[&str]) -> Vec<u8> {
    let body = hex(&objects.concat());
    [&[0x20, kind][..], &(body.len() as u16 + 4).to_be_bytes(), &body].concat()
}

pub(crate) fn pcerr(kind: u8, value: u8) -> Vec<u8> {
    [hex("2006000c 0d100008 0000"), vec![kind, value]].concat()
}

pub(crate) fn close(reason: u8) -> Vec<u8> {
    [hex("2007000c 0f100008 000000"), vec![reason]].concat()
}

pub(crate) fn code(kind: u8, value: u8) -> ErrorCode {
    ErrorCode { kind, value }
}

pub(crate) fn ends() -> EndPoints {
    EndPoints { source: [192, 0, 2, 1].into(), destination: [192, 0, 2, 4].into() }
}

pub(crate) fn update(labels: impl IntoIterator<Item = u32>) -> Update {
    Update::new(Srp::new(SrpId(7), SR), Lsp::delegated(PlspId(1)), Route::from_labels(labels))
}

pub(crate) fn with<T>(mut value: T, change: impl FnOnce(&mut T)) -> T {
    change(&mut value);
    value
}

pub(crate) fn decode(bytes: &[u8]) -> Vec<Result<Message, DecodeError>> {
    let (mut decoder, mut input) = (Decoder::default(), BytesMut::from(bytes));
    std::iter::from_fn(|| decoder.decode(&mut input)).collect()
}

pub(crate) fn encode(message: &Message, order: ObjectOrder) -> Vec<u8> {
    let mut buffer = BytesMut::new();
    message.encode(order, &mut buffer).unwrap();
    buffer.to_vec()
}

/// Each item in short: the ID that it carries, after its error if it was refused.
pub(crate) fn outline(kind: u8, objects: &[&str]) -> Vec<String> {
    let describe = |error: &PcErr| {
        let rps = error.rps.iter().map(|rp| format!(" rp {}", rp.id));
        let about: String = rps.chain(error.srps.iter().map(|srp| format!(" srp {}", srp.id))).collect();
        format!("{}/{}{about}", error.code.kind, error.code.value)
    };
    let items = decode(&message(kind, objects)).into_iter().map(|item| match item {
        Ok(Message::Request(request)) => format!("rp {}", request.rp.id),
        Ok(Message::Reply(reply)) => format!("rp {}", reply.rp.id),
        Ok(Message::Report(report)) => format!("lsp {} srp {}", report.lsp.plsp_id, report.srp_id()),
        Ok(Message::Update(update)) => format!("lsp {}", update.lsp.plsp_id),
        Ok(Message::Error(error)) => format!("told {}", describe(&error)),
        Err(DecodeError::Refused(error)) => describe(&error),
        other => format!("{other:?}"),
    });
    items.collect()
}

pub(crate) fn report(objects: &[&str]) -> Report {
    match &decode(&message(PCRPT, objects))[..] {
        [Ok(Message::Report(report))] => report.clone(),
        other => panic!("not one report: {other:?}"),
    }
}

pub(crate) fn route(class: u8, subobjects: &str) -> String {
    format!("{class:02x}10{:04x} {subobjects}", hex(subobjects).len() + 4)
}

pub(crate) fn v6(last: u16) -> Ipv6Addr {
    Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, last)
}

/// Checks a message against objects written in hex, in both directions.
#[track_caller]
pub(crate) fn check_objects(kind: u8, expected: Message, objects: &[&str]) {
    assert_eq!(encode(&expected, ObjectOrder::RequestsFirst), message(kind, objects));
    assert_eq!(decode(&message(kind, objects)), [Ok(expected)]);
}

#[track_caller]
pub(crate) fn assert_out_of_range(message: Message, name: &'static str) {
    assert_eq!(message.encode(ObjectOrder::RequestsFirst, &mut BytesMut::new()), Err(EncodeError::OutOfRange(name)));
}

/// Puts an object header with the P flag and object type 1 on a body written in hex.
pub(crate) fn mandatory(class: u8, body: &str) -> String {
    format!("{class:02x}12{:04x} {body}", hex(body).len() + 4)
}

pub(crate) fn request(id: u32) -> Request {
    Request::new(Rp::new(RequestId(id), SR), ends())
}

pub(crate) fn net(text: &str) -> IpNet {
    text.parse().unwrap()
}

/// A session with a clock of its own.
pub(crate) struct End {
    pub(crate) session: Session,
    pub(crate) now: Instant,
}

impl End {
    pub(crate) fn new(config: Config) -> Self {
        let now = Instant::now();
        Self { session: Session::new(config, now), now }
    }

    /// A session whose Open is already out of the way.
    pub(crate) fn opening(config: Config) -> Self {
        with(Self::new(config), |end| drop(end.sent()))
    }

    pub(crate) fn events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.session.poll_event(self.now)).collect()
    }

    pub(crate) fn receive(&mut self, bytes: &[u8]) -> Vec<Event> {
        self.session.handle_input(bytes);
        self.events()
    }

    pub(crate) fn sent(&mut self) -> Vec<u8> {
        let bytes = self.session.output().to_vec();
        self.session.consume_output(bytes.len());
        bytes
    }

    pub(crate) fn wait(&mut self, seconds: u64) -> Vec<Event> {
        self.now += Duration::from_secs(seconds);
        self.session.handle_timeout(self.now);
        self.events()
    }
}

/// Carries bytes both ways until neither end has any left.
pub(crate) fn settle(pce: &mut End, pcc: &mut End) {
    while !pce.session.output().is_empty() || !pcc.session.output().is_empty() {
        pce.receive(&pcc.sent());
        pcc.receive(&pce.sent());
    }
}

pub(crate) fn connect(pce: Config, pcc: Config) -> (End, End) {
    let (mut pce, mut pcc) = (End::new(pce), End::new(pcc));
    settle(&mut pce, &mut pcc);
    assert!(pce.session.is_up() && pcc.session.is_up());
    (pce, pcc)
}

pub(crate) fn with_srv6(mut config: Config, capability: Srv6Capability) -> Config {
    config.open.setup_types.push(SetupType::SRV6);
    config.open.srv6 = Some(capability);
    config
}

/// A PCE and a router with an MSD of 4.
pub(crate) fn pair() -> (End, End) {
    connect(Config::pce(), Config::pcc(4))
}

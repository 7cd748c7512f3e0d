//! tshark reads every kind of PCEP message that the server sends, as an independent check of the encoder.

use std::fs;
use std::io::{Read, Write};
use std::net::{IpAddr, TcpStream};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use signalbox_pcep::*;
use tempfile::TempDir;

use crate::support::{SQUARE, Server, serve};

const HEAD: &str = "127.2.0.1";
const TAIL: &str = "192.0.2.4";
const NOWHERE: &str = "192.0.2.99";
/// tshark's number for the severity of a warning.
const WARNING: u32 = 0x0060_0000;

/// Messages, each with what tshark must read from it: `field=values` for fields under `pcep.`, apart by spaces.
#[derive(Default)]
struct Capture(Vec<(Vec<u8>, String)>);

/// A router that keeps the very bytes which it is sent.
struct Router<'a> {
    stream: TcpStream,
    capture: &'a mut Capture,
}

fn encode(message: &Message) -> Result<Vec<u8>> {
    let mut bytes = Default::default();
    message.encode(ObjectOrder::RequestsFirst, &mut bytes)?;
    Ok(bytes.to_vec())
}

impl<'a> Router<'a> {
    /// `form` is what tells this Open of the server's from the others.
    fn connect(server: &Server, capture: &'a mut Capture, open: Open, form: &str) -> Result<Self> {
        server.api.wait_for("the last session to end", |api| Ok(api.status()?.sessions == 0))?;
        let mut router = Self { stream: TcpStream::connect(server.pcep[0])?, capture };
        router.stream.set_read_timeout(Some(Duration::from_secs(60)))?;
        // A router that opens as plainly as FRR is not offered colour.
        let flags = if open.stateful == Some(StatefulCapability::default()) { "0x00003005" } else { "0x00003805" };
        router.send(Message::Open(open))?;
        router.expect(&format!(
            "msg=1 obj.open.keepalive=30 obj.open.deadtime=120 stateful-pce-capability.flags={flags} {form}"
        ))?;
        router.expect("msg=2 msg_length=4")?;
        router.send(Message::Keepalive)?;
        router.send(Message::Report(Report::end_of_sync()))?;
        Ok(router)
    }

    fn usual(server: &Server, capture: &'a mut Capture) -> Result<Self> {
        let form = "tlv.type=16,34 pst_capability.pst=0,1 sub-tlv.sr-pce-capability.flags=0x01 sub-tlv.sr-pce-capability.msd=0";
        Self::connect(server, capture, Config::pcc(8).open, form)
    }

    fn send(&mut self, message: Message) -> Result<()> {
        Ok(self.stream.write_all(&encode(&message)?)?)
    }

    fn expect(&mut self, fields: &str) -> Result<()> {
        let mut bytes = vec![0; 4];
        self.stream.read_exact(&mut bytes).with_context(|| format!("no message for {fields}"))?;
        bytes.resize(u16::from_be_bytes([bytes[2], bytes[3]]).into(), 0);
        self.stream.read_exact(&mut bytes[4..])?;
        self.capture.0.push((bytes, fields.into()));
        Ok(())
    }

    fn ask(&mut self, (source, destination): (&str, &str), edit: fn(&mut Request), fields: &str) -> Result<()> {
        let ends = EndPoints { source: source.parse()?, destination: destination.parse()? };
        let mut request = Request::new(Rp::new(RequestId(7), Some(SetupType::SR_MPLS)), ends);
        edit(&mut request);
        self.send(Message::Request(request))?;
        self.expect(&format!("obj.rp.requested_id_number=0x00000007 pst=1 {fields}"))
    }
}

impl Capture {
    fn check(&self) -> Result<()> {
        let folder = TempDir::new()?;
        let run = |command: &mut Command| {
            let output = command.current_dir(&folder).output().with_context(|| format!("cannot run {command:?}"))?;
            ensure!(output.status.success(), "{output:?}");
            Ok(String::from_utf8(output.stdout)?)
        };
        let line = |bytes: &[u8]| format!("0{}\n", String::from_iter(bytes.iter().map(|byte| format!(" {byte:02x}"))));
        fs::write(folder.path().join("dump"), String::from_iter(self.0.iter().map(|(bytes, _)| line(bytes))))?;
        run(Command::new("text2pcap").args(["-q", "-T", "4189,4189", "dump", "capture"]))?;

        let mut fields =
            Vec::from_iter(self.0.iter().flat_map(|(_, expected)| pairs(expected).map(|(field, _)| field)));
        fields.sort_unstable();
        fields.dedup();
        let mut tshark = Command::new("tshark");
        tshark.args(["-n", "-r", "capture", "-T", "fields", "-e", "_ws.malformed", "-e", "_ws.expert.severity"]);
        let table = run(tshark.args(fields.iter().map(|field| format!("-epcep.{field}"))))?;
        assert_eq!(table.lines().count(), self.0.len());

        for ((bytes, expected), row) in self.0.iter().zip(table.lines()) {
            // Versions after 4.0 print flags as words.
            let row = row.replace("True", "1").replace("False", "0");
            let cells = Vec::from_iter(row.split('\t'));
            let warns =
                cells[1].split_terminator(',').any(|severity| !severity.parse().is_ok_and(|it: u32| it < WARNING));
            assert!(cells[0].is_empty() && !warns, "tshark objects to {}{row}", line(bytes));
            let value = |field| cells[2 + fields.partition_point(|&other| other < field)];
            let read = Vec::from_iter(pairs(expected).map(|(field, _)| format!("{field}={}", value(field))));
            assert_eq!(&read.join(" "), expected, "in {}", line(bytes));
        }
        Ok(())
    }
}

fn pairs(expected: &str) -> impl Iterator<Item = (&str, &str)> {
    expected.split(' ').map(|pair| pair.split_once('=').expect("a field and its values"))
}

fn circuit(plsp_id: u32) -> Result<Report> {
    let (sender, endpoint): (IpAddr, IpAddr) = (HEAD.parse()?, TAIL.parse()?);
    let mut lsp = Lsp::delegated(PlspId(plsp_id));
    lsp.identifiers = Some(LspIdentifiers { sender, lsp_id: 1, tunnel_id: 1, extended_tunnel_id: sender, endpoint });
    lsp.strict_path = true;
    Ok(Report::new(Some(Srp::new(SrpId::NONE, Some(SetupType::SR_MPLS))), lsp, Route::default()))
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_each_form_of_open_and_each_end_of_a_session() -> Result<()> {
    let (server, mut capture) =
        (serve().topology(SQUARE).config("limits.lsps_per_peer = 1").start("auto")?, Capture::default());
    for (sr_form, fields) in [
        (SrForm::TopLevel, "tlv.type=16,26 tlv.sr-pce-capability.flags=0x01 tlv.sr-pce-capability.msd=0"),
        (SrForm::TopLevelWithSetupTypes, "tlv.type=16,26,34 tlv.sr-pce-capability.flags=0x01 pst_capability.pst=0,1"),
        (SrForm::SetupTypeOnly, "tlv.type=16,34 pst_capability.pst=0,1 sub-tlv.sr-pce-capability.msd="),
    ] {
        let mut open = Config::pcc(8).open;
        open.sr_form = sr_form;
        let mut router = Router::connect(&server, &mut capture, open, fields)?;
        router.stream.write_all(&[0x20, 2, 0, 3])?;
        router.expect("msg=7 obj.close.reason=3")?;
    }

    let mut router = Router::usual(&server, &mut capture)?;
    for plsp_id in [1, 2] {
        let mut report = circuit(plsp_id)?;
        report.lsp.delegate = false;
        router.send(Message::Report(report))?;
    }
    // tshark has one field for the type of the object and that of the notification.
    router.expect("msg=5 obj.notification.type=1,4 obj.notification.value=0x01")?;
    router.expect("msg=7 obj.close.reason=1")?;

    let mut router = Router::usual(&server, &mut capture)?;
    let mut report = circuit(0)?;
    report.lsp.sync = true;
    router.send(Message::Report(report))?;
    router.expect("msg=6 object=13,32 error.type=20 error.value=1 obj.lsp.plsp-id=0")?;
    router.expect("msg=7 obj.close.reason=1")?;
    capture.check()
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_each_answer_to_a_request() -> Result<()> {
    let (server, mut capture) = (serve().config("pcep.request_wait_s = 0.1").start("auto")?, Capture::default());
    let no_path = |vector: [u8; 3]| {
        let [pce, destination, source] = vector;
        format!(
            "msg=4 object=2,3 no_path_tlvs.pce={pce} no_path_tlvs.unk_dest={destination} no_path_tlvs.unk_src={source}"
        )
    };
    let mut router = Router::usual(&server, &mut capture)?;
    router.ask((HEAD, TAIL), |_| {}, &no_path([1, 0, 0]))?;
    drop(router);

    let server = serve().topology(SQUARE).start("auto")?;
    let mut router = Router::usual(&server, &mut capture)?;
    router.ask((HEAD, NOWHERE), |_| {}, &no_path([0, 1, 0]))?;
    router.ask((NOWHERE, TAIL), |_| {}, &no_path([0, 0, 1]))?;
    router.ask((HEAD, HEAD), |_| {}, "msg=4 object=2,3 no.path.flags.c=0 obj.no_path.nature_of_issue=0 tlv.type=28")?;
    router.ask(
        (HEAD, TAIL),
        |request| request.attributes.metrics.push(Metric::bound(MetricType::IGP, 19.0)),
        "msg=4 object=2,3,6 no.path.flags.c=1 metric.flags.b=1 obj.metric.metric_value=19",
    )?;
    router.ask(
        (HEAD, TAIL),
        |request| request.attributes.metrics.push(Metric::objective(MetricType::IGP)),
        "msg=4 object=2,7,6 subobj.sr.sid.label=16004 subobj.sr.flags.m=1 subobj.sr.flags.f=1 obj.metric.metric_value=20",
    )?;
    router.ask((HEAD, TAIL), |request| request.rp.o_flag = true, "msg=4 rp.flags.o=1 subobj.sr.sid.label=112,124")?;
    let unknown_metric = |request: &mut Request| request.attributes.metrics.push(Metric::objective(MetricType(99)));
    router.ask((HEAD, TAIL), unknown_metric, "msg=6 object=2,13 error.type=4 error.value=4")?;
    drop(router);

    let mut like_frr = Config::pcc(8).open;
    like_frr.stateful = Some(StatefulCapability::default());
    let mut router = Router::connect(&server, &mut capture, like_frr, "tlv.type=16,34")?;
    router.ask((HEAD, TAIL), unknown_metric, "msg=6 object=13,2 error.type=4 error.value=4")?;
    capture.check()
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_each_kind_of_update() -> Result<()> {
    let (server, mut capture) = (serve().topology(SQUARE).start("auto")?, Capture::default());
    let mut router = Router::usual(&server, &mut capture)?;
    let mut report = circuit(5)?;
    let mut lspa = Lspa::default();
    (lspa.exclude_any, lspa.setup_priority, lspa.holding_priority, lspa.local_protection) = (0x10, 3, 2, true);
    lspa.path_recomputation = Some(PathRecomputation { permanent: true, force: false });
    report.attributes.lspa = Some(lspa);
    report.attributes.bandwidth = Some(Bandwidth { bytes_per_s: 0.0, mandatory: true });
    report.attributes.metrics.extend([Metric::objective(MetricType::IGP), Metric::bound(MetricType::TE, 99.0)]);
    router.send(Message::Report(report))?;
    let update = "msg=11 object=33,32,7,9,5,6,6 pst=1 obj.lsp.plsp-id=5 tlv.type=28,64,72 tlv.data=08000000,00000002";
    router.expect(&format!(
        "{update} obj.srp.id-number=1 obj.lsp.flags.delegate=1 subobj.sr.sid.label=112,124 obj.lspa.exclude_any=0x00000010 \
         obj.lspa.setup_priority=3 obj.lspa.holding_priority=2 lspa.flags.l=1 metric.flags.b=0,1 obj.metric.metric_value=20,99"
    ))?;
    for (action, fields) in [
        ("teardown", "obj.srp.id-number=2 obj.lsp.flags.delegate=1 subobj.sr.sid.label="),
        ("release", "obj.srp.id-number=3 obj.lsp.flags.delegate=0"),
    ] {
        server.api.call("POST", &format!("/v1/lsps/127.0.0.1/5/{action}"), "")?.accepted()?;
        router.expect(&format!("{update} {fields}"))?;
    }
    capture.check()
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_the_pcinitiate_of_the_codec() -> Result<()> {
    let (srp, ends) =
        (Srp::new(SrpId(9), Some(SetupType::SR_MPLS)), EndPoints { source: HEAD.parse()?, destination: TAIL.parse()? });
    let create = Instantiate::new(srp, PathName::new("silver"), ends, Route::from_labels([16002, 124]));
    let fields = format!(
        "obj.srp.flags.remove=0 obj.lsp.plsp-id=0 tlv.symbolic-path-name=silver subobj.sr.sid.label=16002,124 \
         obj.end_point.source_ipv4_address={HEAD} obj.end_point.destination_ipv4_address={TAIL}"
    );
    let mut capture = Capture::default();
    for (initiate, fields) in [
        (Initiate::Instantiate(create), &fields[..]),
        (Initiate::Remove { srp, plsp_id: PlspId(4) }, "obj.srp.flags.remove=1 obj.lsp.plsp-id=4"),
        (Initiate::Adopt { srp, plsp_id: PlspId(4) }, "obj.srp.flags.remove=0 obj.lsp.plsp-id=4"),
    ] {
        let fields = format!("msg=12 obj.srp.id-number=9 pst=1 obj.lsp.flags.delegate=1 {fields}");
        capture.0.push((encode(&Message::Initiate(initiate))?, fields));
    }
    capture.check()
}
